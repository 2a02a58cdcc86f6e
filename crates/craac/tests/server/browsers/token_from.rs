//! Tokens that a login proxy hands over in a header or a cookie.

use reqwest::header::HeaderValue;
use serde_json::json;

use super::{check, policy, policy_with, site, start};
use crate::harness::replaying::resaved;
use crate::harness::tokens::{ISSUER, SigningKey};
use crate::harness::{Ask, Reply};

const HEADER: &str = "X-Forwarded-Access-Token";
const IN_HEADER: &str = "    token_from: { header: X-Forwarded-Access-Token }\n";
const IN_COOKIE: &str = "    token_from: { cookie: session }\n";

#[track_caller]
fn is_invalid(reply: Reply, why: &str) {
    let reply = reply.rules(401, "invalid_token");
    assert!(reply.header("www-authenticate").unwrap().contains(why), "{reply:?}");
}

#[test]
fn a_header_gives_the_token_unless_it_differs_from_another() {
    let (craac, key) = start(&policy());
    let (token, other) = (key.token(json!({})), key.token(json!({ "sub": "root" })));
    let with = |value: &str| check(&craac, "GET", "/wiki").header(HEADER, value);
    for request in [
        with(&token),
        with(&format!("bearer {token}")),
        with(&token).header(HEADER, &token),
        with(&token).bearer_auth(&token),
        with(&token).basic_auth("root", Some("secret")),
        with("").bearer_auth(&token),
    ] {
        assert_eq!(request.ask().rules(200, "granted").header("x-craac-subject"), Some("alice"));
    }
    with("").ask().rules(401, "no_token");
    is_invalid(with("junk").ask(), "not a signed JWT");
    for request in [
        with(&token).bearer_auth(&other),
        with(&token).header(HEADER, &other),
        with("junk").bearer_auth(&token),
    ] {
        is_invalid(request.ask(), "another token");
    }
    let public = check(&craac, "GET", "/public").header(HEADER, &token).bearer_auth(&other).ask();
    assert_eq!(public.rules(200, "public").header("x-craac-subject"), Some("-"));
    let bound = key.token(json!({ "cnf": key.confirmation() }));
    is_invalid(with(&bound).ask(), "needs a DPoP proof");

    let token_from = json!({ "issuer": ISSUER, "place": "header:x-forwarded-access-token" });
    assert_eq!(craac.decisions()[0]["token_from"], token_from);
    assert_eq!(craac.decisions()[3].get("token_from"), None);
    assert!(!craac.site.read("decisions.jsonl").contains(token.rsplit('.').next().unwrap()));
}

#[test]
fn a_cookie_gives_the_token_unless_it_differs_from_another() {
    let (craac, key) = start(&policy_with(&[(IN_HEADER, IN_COOKIE)]));
    let (token, other) = (key.token(json!({})), key.token(json!({ "sub": "root" })));
    let with =
        |line: &[u8]| check(&craac, "GET", "/wiki").header("Cookie", HeaderValue::from_bytes(line).unwrap());
    for before in [&b""[..], b"a=b; ", b"a=\xff;", b"junk; =; old_session=x;Session=y;"] {
        with(&[before, format!("session={token}").as_bytes()].concat()).ask().rules(200, "granted");
    }
    with(b"a=b").header("Cookie", format!("session=\"{token}\"; c=d")).ask().rules(200, "granted");
    // An application could take any of these for its session.
    for line in [&b"session=a\xE9"[..], b"\xA0session=a", "\u{2000}session=a".as_bytes()] {
        is_invalid(with(line).header("Cookie", format!("session={token}")).ask(), "another token");
    }
    with(format!("\u{2000}session={token}").as_bytes()).ask().rules(401, "invalid_token");
    with(format!("a=session={token}; session=").as_bytes())
        .header(HEADER, &token)
        .ask()
        .rules(401, "no_token");
    is_invalid(with(format!("session={token}; session={other}").as_bytes()).ask(), "another token");
    is_invalid(with(format!("session={token}").as_bytes()).bearer_auth(other).ask(), "another token");
}

#[test]
fn one_issuers_place_does_not_let_in_anothers_tokens() {
    let robots = "issuers:\n  - { issuer: https://robots.example, audience: records, jwks: keys.json }";
    let (craac, key) = start(&policy_with(&[("issuers:", robots)]));
    let token = key.token(json!({ "iss": "https://robots.example" }));
    check(&craac, "GET", "/wiki").bearer_auth(&token).ask().rules(200, "granted");
    is_invalid(check(&craac, "GET", "/wiki").header(HEADER, &token).ask(), "another issuer");
}

#[test]
fn replay_and_the_shadow_policy_notice_a_lost_token_from() {
    let (key, without) = (SigningKey::new("k1"), policy_with(&[(IN_HEADER, "")]));
    let start_with_shadow = |live: &str, shadow: &str| {
        let site = site(live, &key).with("shadow.yaml", shadow);
        let settings = format!("shadow_policy = 'shadow.yaml'\n{}", site.read("craac.toml"));
        let craac = site.with("craac.toml", settings).start();
        check(&craac, "GET", "/wiki")
            .header(HEADER, key.token(json!({})))
            .header("Cookie", "session=x")
            .ask();
        craac
    };
    let craac = start_with_shadow(&policy(), &without);
    assert_eq!(craac.decisions()[0]["shadow"]["reason"], "no_token");
    assert_eq!(craac.replayed(&resaved(&policy())), "unchanged 1");
    assert_eq!(craac.replayed(&without), "lost 1");
    assert_eq!(craac.replayed(&policy_with(&[(IN_HEADER, IN_COOKIE)])), "unlogged 1");
    let other_issuer =
        format!("  - issuer: https://other.example\n    audience: a\n    jwks: keys.json\n{IN_HEADER}");
    assert_eq!(craac.replayed(&policy_with(&[(IN_HEADER, &other_issuer)])), "unlogged 1");

    let craac = start_with_shadow(&policy(), &resaved(&policy()));
    assert_eq!(
        (craac.decisions()[0].get("shadow"), craac.metric("craac_shadow_decisions_total")),
        (None, 1.0)
    );
    for (live, shadow) in [(&without, &policy()), (&policy(), &policy_with(&[(IN_HEADER, IN_COOKIE)]))] {
        assert_eq!(start_with_shadow(live, shadow).metric("craac_shadow_skipped_total"), 1.0);
    }
}
