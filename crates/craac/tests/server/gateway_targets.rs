//! Which request a gateway's check is about, when its headers disagree or its target is unusual.

use serde_json::json;

use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Site, shipped};

#[test]
fn original_headers_must_agree_with_the_forwarded_ones() {
    let craac = Site::gateway(&SigningKey::new("one")).start();
    let check = |lines: &[(&str, &str)]| {
        lines
            .iter()
            .fold(craac.forward_auth("/public/a?b"), |check, (name, value)| check.header(*name, *value))
            .ask()
    };
    let own = "https://records.hospital.example/public/a?b";
    for url in [own, "http://Records.hospital.example:8080/public/a?b", "/public/a?b"] {
        check(&[("X-Original-URL", url), ("X-Original-Method", "GET")]).rules(200, "public");
    }
    for url in [
        "https://records.hospital.example/patients/7/dna",
        "https://records.hospital.example/patients/7/dna?/public/a?b",
        "https://records.hospital.example/patients/public/a?b",
        "https://records.hospital.example/public/a?c",
        "https://other.example/public/a?b",
        "https://records.hospital.example@other.example/public/a?b",
        "/patients/public/a?b",
        "",
    ] {
        let reply = check(&[("X-Original-URL", own), ("X-Original-URL", url)]).rules(403, "bad_request");
        assert!(reply.header("x-craac-detail").unwrap().starts_with("X-Original-URL disagrees"), "{url}");
    }
    check(&[("X-Original-URL", own), ("X-Original-Method", "DELETE")]).rules(403, "bad_request");
}

#[test]
fn a_target_with_raw_quotes_and_brackets_is_judged() {
    let craac = Site::gateway(&SigningKey::new("one")).more_settings(LOGGED).start();
    let ask = |target: &[u8]| {
        craac.send_raw(
            [b"GET /v1/ext-authz", target, b" HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n"].concat(),
        )
    };
    for target in [&br#"/public/1?f={"a":1}"#[..], b"/public/1?q=<b>&caf\xe9", b"/public/<`1`>"] {
        ask(target).rules(200, "public");
    }
    assert_eq!(craac.decisions().pop().unwrap()["route"]["path"], "/public/%3C%601%60%3E");
    ask(br#"/patients/7/dna?f={"a":1}"#).rules(401, "no_token");
    ask(b"/public/1?f=\"a\"#/../x").rules(403, "ambiguous_path");
    ask(format!("/public/1?{}", "\"".repeat(20_000)).as_bytes()).rules(200, "public");
}

#[test]
fn a_refused_path_names_the_way_out_and_a_replay_does_not_guess_what_was_cut() {
    let (key, strict) = (SigningKey::new("one"), shipped("examples/gateway.yaml"));
    let literal = edited(&strict, "public: true", "public: true, literal_path: true");
    let craac = Site::gateway(&key).more_settings(LOGGED).start();
    for path in ["/public/team%2Frepo", "/public/a;jsessionid=1"] {
        let reply = craac.check(path, &key.token(json!({}))).rules(403, "ambiguous_path");
        assert!(reply.header("x-craac-detail").unwrap().ends_with("give its route `literal_path: true`"));
        assert_eq!(craac.decisions().pop().unwrap()["detail"].as_str(), reply.header("x-craac-detail"));
    }
    assert_eq!(craac.replayed(&literal), "gained 1, unlogged 1");
    craac.switch_policy(&literal);
    craac.forward_auth("/public/a;jsessionid=1").ask().rules(200, "public");
    assert!(!craac.site.read("decisions.jsonl").contains("jsessionid"));
    assert_eq!(craac.replayed(&strict), "lost 1, unchanged 2");
}
