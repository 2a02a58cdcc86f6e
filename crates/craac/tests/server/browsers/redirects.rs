//! Which requests are redirected, where to, and how often.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::{
    HOST, WITHOUT_SECTION, check, check_with, login_query, open, page_text, policy, policy_with, start,
};
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac, Reply};

const WIKI: &str = "rd=https://app.example/wiki/a";
const PAYROLL: &str = "rd=https://app.example/payroll/a";

#[test]
fn only_a_navigation_is_redirected() {
    let (craac, _) = start(&policy());
    for (method, headers, status) in [
        ("GET", &[("Sec-Fetch-Mode", "navigate")][..], 302),
        ("GET", &[("Sec-Fetch-Mode", "navigate"), ("Accept", "application/json")], 302),
        ("GET", &[("Accept", "application/xml, TEXT/HTML; q=0.5")], 302),
        ("GET", &[("Accept", "image/png"), ("Accept", "text/html")], 302),
        ("GET", &[("Sec-Fetch-Mode", "cors"), ("Accept", "text/html")], 401),
        ("GET", &[("Sec-Fetch-Mode", "websocket")], 401),
        ("GET", &[("Sec-Fetch-Mode", "navigate"), ("Sec-Fetch-Mode", "cors")], 401),
        ("GET", &[("Accept", "*/*")], 401),
        ("GET", &[("Accept", "text/html-not, text/*")], 401),
        ("GET", &[("Accept", "application/json, text/html;q=0.0")], 401),
        ("HEAD", &[("Sec-Fetch-Mode", "navigate")], 401),
        ("POST", &[("Sec-Fetch-Mode", "navigate"), ("Accept", "text/html")], 401),
    ] {
        let request = check(&craac, method, "/wiki/a");
        let reply =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).ask();
        assert_eq!(reply.status, status, "{method} {headers:?}");
        assert_eq!(reply.header("set-cookie").is_some(), status == 302);
        assert_eq!(reply.header("www-authenticate").is_some(), status == 401);
    }
}

#[test]
fn a_missing_or_bad_token_leads_to_a_login_and_a_weak_one_to_a_step_up() {
    let (craac, key) = start(&policy());
    assert_eq!(login_query(open(&craac, "/wiki/a").ask()), WIKI);
    for bad in ["junk".into(), key.token(json!({ "exp": -600 })), SigningKey::new("k1").token(json!({}))] {
        assert_eq!(login_query(open(&craac, "/wiki/a").bearer_auth(bad).ask()), WIKI);
    }
    let weak = key.token(json!({ "acr": "bronze" }));
    let reply = open(&craac, "/payroll/a").bearer_auth(&weak).ask();
    assert_eq!(reply.header("x-craac-reason"), Some("insufficient_assurance"));
    assert_eq!(login_query(reply), format!("{PAYROLL} & acr_values=silver gold & prompt=login"));
    open(&craac, "/wiki/a").bearer_auth(&weak).ask().rules(200, "granted");
    open(&craac, "/public/a").ask().rules(200, "public");

    let envoy = craac.request(Method::GET, "/v1/ext-authz/wiki/a?redirect=header").header("Host", HOST);
    assert_eq!(login_query(envoy.header("Accept", "text/html").ask()), format!("{WIKI}?redirect=header"));
}

#[test]
fn each_issuer_is_asked_in_its_own_way() {
    let step_up = |method: &str, claims: Value| {
        let way = format!("    step_up: {method}\n    token_from:");
        let (craac, key) =
            start(&policy_with(&[("    token_from:", &way), ("gold: key }", "gold: key }, max_age: 5m")]));
        let token = key.token(claims);
        // A program gets the standard's challenge, whatever the issuer needs.
        let reply = check(&craac, "GET", "/payroll/a").bearer_auth(&token).ask().is(401);
        assert!(
            reply.header("www-authenticate").unwrap().ends_with(r#"acr_values="silver gold", max_age="300""#)
        );
        (open(&craac, "/payroll/a").bearer_auth(token).ask(), login_query(open(&craac, "/payroll/a").ask()))
    };
    let (old, first) = step_up("acr_values", json!({ "auth_time": -400 }));
    assert_eq!(first, format!("{PAYROLL} & acr_values=silver gold & max_age=300"));
    assert_eq!(login_query(old), format!("{first} & prompt=login"));

    let (weak, first) = step_up("claims", json!({ "acr": "bronze" }));
    let claims = r#"{"access_token":{"acrs":{"essential":true,"value":"silver"}}}"#;
    assert_eq!(first, format!("{PAYROLL} & claims={claims} & max_age=300"));
    assert_eq!(login_query(weak), format!("{first} & prompt=login"));

    let (weak, first) = step_up("none", json!({ "acr": "bronze" }));
    assert_eq!(first, PAYROLL);
    let text = page_text(weak);
    assert!(text.contains("Log in with a code") && !text.contains("Go to the login"), "{text}");
}

#[test]
fn the_return_address_is_the_original_url_on_a_routes_host() {
    let (craac, _) = start(&policy());
    let navigate =
        |host: &str, uri: &str| check_with(&craac, "", ["GET", host, uri]).header("Accept", "text/html");
    let reply = navigate("app.example:8443", "/wiki/a%20b?x=1&prompt=none&y=%26+é#z").ask();
    assert_eq!(
        reply.header("location").unwrap().split_once("?rd=").unwrap().1,
        "https%3A%2F%2Fapp.example%3A8443%2Fwiki%2Fa%2520b%3Fx%3D1%26prompt%3Dnone%26y%3D%2526%2B%C3%A9%23z"
    );
    for (proto, scheme) in
        [("http", "http"), ("https", "https"), ("javascript", "https"), ("http://evil.example/", "https")]
    {
        let reply = navigate(HOST, "/wiki/a").header("X-Forwarded-Proto", proto).ask();
        assert_eq!(reply.header("set-cookie").unwrap().contains("; Secure"), scheme == "https");
        assert_eq!(login_query(reply), format!("rd={scheme}://app.example/wiki/a"));
    }
    let long = navigate(HOST, &format!("/wiki/a?{}", "&".repeat(5_000))).ask();
    assert_eq!(login_query(long), "rd=https://app.example/");

    for (host, uri) in [
        ("evil.example", "/wiki/a"),
        ("app.example.evil.example", "/wiki/a"),
        ("app.example@evil.example", "/wiki/a"),
        ("app.example:1@evil.example", "/wiki/a"),
        ("evil.example/app.example", "/wiki/a"),
        ("evil.example\\.app.example", "/wiki/a"),
        ("app.example, evil.example", "/wiki/a"),
        (HOST, "@evil.example/wiki/a"),
        (HOST, ".evil.example/wiki/a"),
        (HOST, "//evil.example/wiki/a"),
        (HOST, "https://evil.example/wiki/a"),
    ] {
        let reply = navigate(host, uri).ask().is(403);
        assert!(reply.header("location").is_none() && !reply.body.contains("oauth2"), "{host} {uri}");
    }
}

#[test]
fn a_login_url_may_be_a_path_and_its_own_parameters_give_way() {
    let url = "/start?prompt=consent&rd={return_to}&acr_values=bronze&é";
    let (craac, key) = start(&policy_with(&[("https://login.example/oauth2/start?rd={return_to}", url)]));
    let location =
        |reply: Reply| reply.header("location").unwrap().replace("https%3A%2F%2Fapp.example%2F", "");
    assert_eq!(
        location(open(&craac, "/wiki").ask()),
        "https://app.example/start?prompt=consent&rd=wiki&acr_values=bronze&%C3%A9"
    );
    assert_eq!(
        location(open(&craac, "/payroll").bearer_auth(key.token(json!({ "acr": "bronze" }))).ask()),
        "https://app.example/start?rd=payroll&%C3%A9&acr_values=silver%20gold&prompt=login"
    );
}

#[test]
fn nginx_gets_the_redirect_and_the_page_in_headers() {
    let (craac, key) = start(&policy_with(&[("Call the service desk on 1234", r#""Call the\r\n\tBüro""#)]));
    let navigate =
        |options, uri| check_with(&craac, options, ["GET", HOST, uri]).header("Accept", "text/html");
    let direct = open(&craac, "/wiki/a").ask();
    let reply = navigate("?redirect=header", "/wiki/a").header("X-Craac-Login", "https://evil.example").ask();
    let reply = reply.rules(401, "no_token");
    assert_eq!((reply.header("x-craac-login"), reply.header("location")), (direct.header("location"), None));
    assert_eq!(reply.header("set-cookie"), direct.header("set-cookie"));
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    assert!(reply.header("www-authenticate").is_some());
    let script = check_with(&craac, "?redirect=header&page=header", ["GET", HOST, "/wiki/a"]).ask().is(401);
    assert_eq!((script.header("x-craac-login"), script.header("x-craac-page")), (None, None));

    let token = key.token(json!({}));
    let in_body = navigate("?redirect=header", "/vault/a").bearer_auth(&token).ask();
    let in_header = navigate("?redirect=header&page=header", "/vault/a").bearer_auth(&token).ask();
    let in_header = in_header.rules(403, "insufficient_assurance");
    let words = |reply: &Reply, page: &str| {
        let page = page.replace(reply.header("x-craac-decision-id").unwrap(), "");
        page.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        words(&in_header, str::from_utf8(in_header.headers["x-craac-page"].as_bytes()).unwrap()),
        words(&in_body, &in_body.body)
    );
    assert_eq!(in_body.header("x-craac-page"), None);
}

/// Opens a page once with each token, keeps the cookie as a browser would, and returns the statuses.
fn visits(craac: &Craac, uri: &str, tokens: &[&str]) -> Vec<u16> {
    let mut cookie = String::new();
    let visit = |token: &&str| {
        let request = open(craac, uri).header("Cookie", format!("theme=dark; {cookie}"));
        let reply = request.header("X-Forwarded-Access-Token", *token).ask();
        if let Some(set) = reply.header("set-cookie") {
            cookie = if set.contains("Max-Age=0") { "" } else { set.split(';').next().unwrap() }.into();
        }
        reply.status
    };
    tokens.iter().map(visit).collect()
}

#[test]
fn a_login_that_does_not_help_ends_on_the_page_within_two_trips() {
    let (craac, key) = start(&policy());
    let login = |acr, exp| key.token(json!({ "acr": acr, "exp": exp }));
    let [weak, weak_again, weak_still, strong] =
        [&login("bronze", 600), &login("bronze", 700), &login("bronze", 800), &login("silver", 900)];
    for (tokens, statuses) in [
        (&["", "", "", ""][..], &[302, 302, 403, 403][..]),
        (&["junk", "other-junk", "junk"], &[302, 302, 403]),
        (&["", weak, weak_again, weak_still], &[302, 302, 403, 403]),
        (&[weak, weak_again, weak_again], &[302, 403, 403]),
        // Someone who turned back at the provider still has the same token, and gets one more try.
        (&[weak, weak, weak], &[302, 302, 403]),
        // A permit ends the count.
        (&["", weak, strong, "", weak, strong], &[302, 302, 200, 302, 302, 200]),
        (&[weak, weak_again, strong, weak_still], &[302, 403, 200, 302]),
    ] {
        assert_eq!(visits(&craac, "/payroll/a?b", tokens), statuses);
    }
}

#[test]
fn the_count_is_for_one_url_and_never_changes_a_decision() {
    let (craac, key) = start(&policy());
    let cookie = |uri: &str| open(&craac, uri).ask().header("set-cookie").unwrap().to_owned();
    let uris = ["/wiki", "/wiki?a", "/wiki?b", "/wiki/a@1", "/wiki/a@2", "/wiki/a;Domain=example"];
    let cookies = uris.map(cookie);
    assert!(
        cookies.iter().all(|it| it.ends_with("=1.1.0; HttpOnly; SameSite=Lax; Secure; Path=/; Max-Age=240"))
    );
    assert_eq!(BTreeSet::from_iter(&cookies).len(), uris.len());

    let name = cookies[0].split('=').next().unwrap();
    let with = |uri, value: &str| open(&craac, uri).header("Cookie", format!("{name}=junk; {name}={value}"));
    let reply = with("/wiki", "1.2.0").ask();
    assert!(reply.body.contains("href=\"https:"), "{}", reply.body);
    assert!(page_text(reply).contains("Go to the login"));
    with("/wiki?a", "1.2.0").ask().is(302);
    with("/wiki", "1.2.0").bearer_auth(key.token(json!({}))).ask().rules(200, "granted");
    for junk in ["1.256.0", "2.2.0", "1.."] {
        with("/wiki", junk).ask().is(302);
    }
}

#[test]
fn without_a_login_url_a_person_gets_the_page() {
    let (craac, _) = start(&format!("{WITHOUT_SECTION}browser: {{}}"));
    let text = page_text(open(&craac, "/wiki/a").ask());
    assert!(text.contains("not logged in") && !text.contains("Go to the login"), "{text}");
}

#[test]
fn without_the_section_a_browser_is_answered_like_any_client() {
    let (craac, key) = start(WITHOUT_SECTION);
    let weak = key.token(json!({ "acr": "bronze" }));
    for (method, uri, token, status) in [
        ("GET", "/wiki/a", None, 401),
        ("GET", "/payroll/a", Some(&weak), 401),
        ("GET", "/vault/a", Some(&weak), 403),
        ("GET", "/nowhere", None, 403),
        ("OPTIONS", "/wiki/a", None, 401),
    ] {
        let plain = || check_with(&craac, "?redirect=header&page=header", [method, HOST, uri]);
        let browser = plain()
            .header("Sec-Fetch-Mode", "navigate")
            .header("Origin", "https://spa.example")
            .header("Access-Control-Request-Method", "GET");
        let [plain, browser] = [plain(), browser].map(|request| {
            let mut reply =
                token.into_iter().fold(request, |it, token| it.bearer_auth(token)).ask().is(status);
            assert!(reply.headers.remove("x-craac-decision-id").and(reply.headers.remove("date")).is_some());
            (reply.headers, reply.body)
        });
        assert_eq!((&browser.0, browser.1.as_str()), (&plain.0, ""));
    }
    assert!(!craac.site.read("decisions.jsonl").contains("spa.example"));
}
