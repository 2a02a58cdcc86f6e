//! Who may revoke, and `craac revoke`.

use reqwest::Method;
use serde_json::json;

use super::{OTHER_ISSUER, event, logout_token, other_token, site, token, user};
use crate::harness::tls::Authority;
use crate::harness::{Ask, Craac, Site};

fn with_callers() -> Site {
    ["decide", "admin", "revoke"].into_iter().fold(site(), |site, scope| {
        let caller = format!("[[callers]]\nname = '{scope}'\nkey_file = '{scope}'\nscopes = ['{scope}']");
        site.with(scope, format!("{scope}\n")).more_settings(&caller)
    })
}

/// The exit code of `craac revoke`, and all that it printed.
fn run(craac: &Craac, args: &str) -> (i32, String) {
    let output = craac.site.command(&["revoke", "--url", &craac.url]).args(args.split(' ')).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn only_the_revoke_scope_revokes_and_signed_news_needs_no_key() {
    let craac = with_callers().start();
    let status = |method: Method, path: &str, key: &str| {
        let request = craac.request(method.clone(), path).bearer_auth(key);
        if method == Method::POST { request.json(&json!({ "session": "1" })) } else { request }.ask().status
    };
    for (key, statuses) in
        [("wrong", [401; 3]), ("decide", [403; 3]), ("admin", [403, 200, 404]), ("revoke", [204, 200, 204])]
    {
        let calls = [(Method::POST, ""), (Method::GET, ""), (Method::DELETE, "?session=1")];
        assert_eq!(
            calls.map(|(method, query)| status(method, &format!("/v1/revocations{query}"), key)),
            statuses
        );
    }
    craac.push(&event("session-revoked", user("alice"), json!({}))).is(202);
    craac.log_out(&logout_token(json!({ "sub": "alice" }))).is(200);
}

#[test]
fn with_no_callers_neither_a_web_page_nor_another_host_name_revokes() {
    let craac = site().start();
    for (name, value) in [("Origin", "https://evil.example"), ("Host", "evil.example")] {
        let request = craac.request(Method::POST, "/v1/revocations").header(name, value);
        request.json(&json!({ "subject": "alice" })).ask().is_problem(403, "with no callers set");
    }
}

#[test]
fn the_command_revokes_and_lifts() {
    let craac = site().start();
    for (args, token) in [
        ("--subject alice".into(), token(json!({}))),
        ("--subject alice --subject-type client".into(), token(json!({ "client_id": "alice" }))),
        ("--session -a+b&c".into(), token(json!({ "sid": "-a+b&c" }))),
        (format!("--token-id 7 --issuer {OTHER_ISSUER}"), other_token(json!({ "jti": "7" }))),
    ] {
        let args: String = args;
        assert_eq!(run(&craac, &args), (0, "revoked\n".into()));
        craac.refuses_as_revoked(&token);
        assert_eq!(run(&craac, &format!("{args} --lift")), (0, "lifted\n".into()));
        craac.accepts(&token);
    }
    for (args, text) in [
        ("--subject bob --lift", "404"),
        ("--subject bob --issuer typo", "not one of the policy's issuers"),
        ("--subject bob --session 1", "cannot be used with"),
        ("--lift", "required"),
        ("--subject bob --key-file missing", "missing"),
    ] {
        let (code, printed) = run(&craac, args);
        assert!(code == 2 && printed.contains(text), "{args}: {printed}");
    }
}

#[test]
fn the_command_shows_a_key_or_a_certificate() {
    let authority = Authority::new();
    let issued = authority.client_certificate("desk", &["desk.example"]);
    let site = with_callers()
        .more_settings("[[callers]]\nname = 'desk'\ncertificate_name = 'desk.example'\nscopes = ['revoke']");
    let site = site.with("both.pem", issued.cert.clone() + &issued.key).with("desk.pem", issued.cert);
    let craac =
        site.with("desk.key", issued.key).with_tls(&authority).more_settings("client_ca = 'ca.pem'").start();
    for (credentials, text) in [
        ("--ca ca.pem --key-file revoke", "revoked"),
        ("--ca ca.pem --cert desk.pem --cert-key desk.key", "revoked"),
        ("--ca ca.pem --cert both.pem", "revoked"),
        ("--ca ca.pem --key-file admin", "lacks the `revoke` scope"),
        ("--key-file revoke", "out of reach"),
    ] {
        let (code, printed) = run(&craac, &format!("--subject alice {credentials}"));
        assert!((code == 0) == (text == "revoked") && printed.contains(text), "{credentials}: {printed}");
    }
}
