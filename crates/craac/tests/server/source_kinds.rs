//! Levels from a login's age, a header, a country and a condition, and signals and look-ups by key.

use std::fs;

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::tokens::{ISSUER, SigningKey, jwks};
use crate::harness::trust::policy_with_issuers;
use crate::harness::{Ask, Craac, Site, repository};

struct Server {
    craac: Craac,
    key: SigningKey,
}

impl Server {
    fn start(sources: &str) -> Self {
        let key = SigningKey::new("one");
        let site = Site::new(&policy_with_issuers(sources)).settings(LOGGED);
        for name in ["loopback.mmdb", "flat-ipv4.mmdb"] {
            fs::copy(repository().join("crates/craac/tests/databases").join(name), site.path(name)).unwrap();
        }
        Self { craac: site.with("keys.json", jwks(&[&key])).with("other.json", jwks(&[&key])).start(), key }
    }

    #[track_caller]
    fn with_evidence(&self, evidence: Value) -> String {
        self.craac.trust("alice", json!({ "evidence": evidence }))
    }

    #[track_caller]
    fn with_claims(&self, claims: Value) -> String {
        self.with_evidence(json!({ "token": self.key.token(claims) }))
    }

    #[track_caller]
    fn at(&self, ip: &str) -> String {
        self.with_evidence(json!({ "ip": ip }))
    }
}

#[test]
fn a_login_has_the_best_level_whose_time_it_is_within() {
    let server = Server::start(&format!(
        "{{ from: login_age, map: {{ 12h: 2, 5m: high }}, otherwise: 0, issuer: '{ISSUER}' }}"
    ));
    for (claims, expected) in [
        (json!({ "auth_time": -200 }), "4 from login_age"),
        (json!({ "auth_time": -302 }), "2 from login_age"),
        (json!({ "auth_time": -43_202 }), "0 from login_age"),
        (json!({ "auth_time": 600 }), "1 from default"),
        (json!({ "auth_time": null, "iat": 0 }), "1 from default"),
        (json!({ "auth_time": "now" }), "1 from default"),
        (json!({ "iss": "https://other.example" }), "1 from default"),
    ] {
        assert_eq!(server.with_claims(claims.clone()), expected, "{claims}");
    }
}

#[test]
fn otherwise_is_for_a_value_that_is_there_and_not_mapped() {
    let server = Server::start("{ from: token, claim: client, map: { legacy: 0, own: 4 }, otherwise: 3 }");
    for (claim, expected) in [
        (json!("other"), "3 from token"),
        (json!(["other", "legacy"]), "0 from token"),
        (json!(null), "1 from default"),
        (json!(""), "1 from default"),
        (json!([]), "1 from default"),
        (json!({ "name": "legacy" }), "1 from default"),
    ] {
        assert_eq!(server.with_claims(json!({ "client": claim })), expected, "{claim}");
    }
}

#[test]
fn a_header_counts_only_if_it_came_once() {
    let server = Server::start("{ from: header, name: X-Device, map: { compliant: 4 }, otherwise: 0 }");
    for (headers, expected) in [
        (json!({ "x-device": "compliant" }), "4 from header"),
        (json!({ "X-DEVICE": "Compliant" }), "0 from header"),
        (json!({ "x-device": ["compliant", "compliant"] }), "failed"),
        (json!({ "x-other": "compliant" }), "1 from default"),
    ] {
        assert_eq!(server.with_evidence(json!({ "headers": headers })), expected, "{headers}");
    }
    assert!(!server.craac.site.read("decisions.jsonl").contains("x-other"));
    let policy = server.craac.site.read("policy.yaml");
    assert_eq!(server.craac.replayed(&resaved(&policy)), "unchanged 4");
    assert_eq!(
        server.craac.replayed(&edited(&policy, "otherwise: 0", "otherwise: 3")),
        "gained 1, unchanged 3"
    );
}

#[test]
fn a_country_comes_from_the_database_and_an_unknown_one_is_not_otherwise() {
    let server = Server::start("{ from: geo, database: loopback.mmdb, map: { AQ: 0 }, otherwise: 4 }");
    let found = ["127.0.0.1", "::ffff:127.0.0.2", "127.0.0.3", "10.0.0.1"].map(|ip| server.at(ip));
    assert_eq!(found, ["4 from geo", "0 from geo", "1 from default", "1 from default"]);
    let policy = server.craac.site.read("policy.yaml");
    assert_eq!(server.craac.replayed(&edited(&policy, "AQ: 0", "US: 0")), "gained 1, lost 1, unchanged 2");
}

#[test]
fn a_pointer_reads_any_scalar_of_a_record() {
    for (pointer, value, expected) in [
        ("/country_code", "'NO'", "4 from geo"),
        ("/asn", "64496", "4 from geo"),
        ("/is_vpn", "'true'", "4 from geo"),
        ("/asn", "64497", "1 from default"),
    ] {
        let server = Server::start(&format!(
            "{{ from: geo, database: flat-ipv4.mmdb, pointer: {pointer}, map: {{ {value}: 4 }} }}"
        ));
        // A database of IPv4 addresses cannot say that an IPv6 address is harmless.
        assert_eq!([server.at("192.0.2.7"), server.at("2001:db8::1")], [expected, "failed"], "{pointer}");
    }
}

#[test]
fn a_condition_that_fails_makes_its_source_fail() {
    let server = Server::start("{ from: condition, when: 'context.score > 7', level: high }");
    let found =
        [json!({ "score": 8 }), json!({ "score": 7 }), json!({})].map(|it| server.craac.trust("alice", it));
    assert_eq!(found, ["4 from condition", "1 from default", "failed"]);
    let why =
        &server.craac.read("alice", "records", json!({}))["trace"]["floors"][0]["other_sources"][0]["why"];
    assert!(why.as_str().unwrap().contains("score"), "{why}");
}

#[test]
fn a_signal_can_be_about_a_session_a_device_or_an_address() {
    let server = Server::start(
        "{ from: signal, name: session, per: session, ttl: 1h, map: { ok: 2 } },
         { from: signal, name: device, per: { claim: /device/id }, ttl: 1h, map: { ok: 3 } },
         { from: signal, name: address, per: address, ttl: 1h, map: { ok: 4 } }",
    );
    for (name, key) in [("session", "s 1"), ("device", "7"), ("address", "::ffff:192.0.2.7")] {
        server.craac.put_signal(name, &json!({ "key": key, "value": "ok" })).is(204);
    }
    for (claims, expected) in [
        (json!({ "sid": "s 1" }), "2 from signal"),
        (json!({ "device": { "id": 7 } }), "3 from signal"),
        (json!({ "sid": "7", "device": { "id": "s 1" } }), "1 from default"),
        (json!({ "sid": ["s 1"] }), "1 from default"),
    ] {
        assert_eq!(server.with_claims(claims.clone()), expected, "{claims}");
    }
    assert_eq!([server.at("192.0.2.7"), server.at("192.0.2.8")], ["4 from signal", "1 from default"]);
    server.craac.request(Method::DELETE, "/v1/signals/session?key=s%201").ask().is(204);
    assert_eq!(server.with_claims(json!({ "sid": "s 1" })), "1 from default");

    for (name, body, problem) in [
        ("session", json!({ "value": "ok" }), "key: is missing; this signal is per session"),
        ("session", json!({ "value": "ok", "subject": "alice" }), "subject: must be left out"),
        ("device", json!({ "value": "ok", "key": "" }), "key: is empty"),
        ("device", json!({ "value": "ok", "key": "k".repeat(1025) }), "over the limit"),
        ("address", json!({ "value": "ok", "key": "192.0.2.0/24" }), "key: is not an IP address"),
    ] {
        server.craac.put_signal(name, &body).is_problem(400, problem);
    }
}

#[test]
fn a_token_without_the_claim_cannot_escape_a_signal_that_lowers() {
    let server = Server::start("{ from: signal, name: risk, per: session, ttl: 1h, map: { high: 0 } }");
    assert_eq!(
        [json!({ "sid": "s" }), json!({})].map(|it| server.with_claims(it)),
        ["1 from default", "failed"]
    );
}

#[test]
fn a_look_up_can_name_the_address_and_a_claim() {
    let mock = Mock::start(|target, stream| {
        respond(stream, "200 OK", if target.contains("good") { r#"{"state":"ok"}"# } else { "{}" });
    });
    let server = Server::start(&format!(
        "{{ from: http, url: '{}/{{claim.device}}?ip={{ip}}', pointer: /state, map: {{ ok: 3 }}, ttl: 1h, timeout: 10s }}",
        mock.url
    ));
    let ask = |device: Value, ip| {
        server.with_evidence(json!({ "token": server.key.token(json!({ "device": device })), "ip": ip }))
    };
    for _ in 0..2 {
        assert_eq!(ask(json!("good/1?"), "2001:db8::1"), "3 from http");
        assert_eq!(ask(json!("other"), "2001:db8::1"), "1 from default");
        assert_eq!(ask(json!("good/1?"), "192.0.2.7"), "3 from http");
    }
    assert_eq!(
        [ask(json!(null), "192.0.2.7"), ask(json!("../good"), "192.0.2.7")],
        ["1 from default", "failed"]
    );
    let calls =
        ["/good%2F1%3F?ip=2001%3Adb8%3A%3A1", "/other?ip=2001%3Adb8%3A%3A1", "/good%2F1%3F?ip=192.0.2.7"];
    assert_eq!(mock.calls(), calls);
}

#[test]
fn a_missing_key_fails_offline_too_and_replay_sees_that_the_default_matters() {
    for sources in [
        "{ from: signal, name: risk, per: session, ttl: 1h }",
        "{ from: http, url: 'http://127.0.0.1:1/{claim.sid}', pointer: state, ttl: 1h }",
    ] {
        let server = Server::start(sources);
        assert_eq!(server.with_claims(json!({})), "failed");
        let request =
            json!({ "claims": { "iss": ISSUER, "sub": "alice" }, "action": "read", "resource": "records" });
        let simulated = server.craac.post("/v1/simulate", &request).is(200).json();
        assert_eq!(simulated["trace"]["floors"][0]["level"], json!(null), "{simulated}");

        // With the lowest default the source would be silent, and the server would permit.
        let policy = edited(&server.craac.site.read("policy.yaml"), "trust: 3", "trust: 0");
        assert_eq!(server.craac.replayed(&policy), "unchanged 1");
        assert_eq!(server.craac.replayed(&edited(&policy, "default: 1", "default: 0")), "unlogged 1");
    }
}

#[test]
fn a_max_age_that_no_sufficient_login_needs_does_not_shorten_the_challenge() {
    let sources = "{ from: token, claim: acr, map: { gold: 3 } }, { from: token, claim: amr, map: { hwk: 4 }, max_age: 5m }";
    let policy = edited(
        &policy_with_issuers(sources),
        "sources:\n",
        "sources:\n  spare: { from: login_age, map: { 12h: 1 } }\n",
    );
    let server = Server::start(sources);
    server.craac.switch_policy(&format!(
        "{policy}requirements: [{{ name: today, requires: {{ floors: {{ spare: 1 }} }} }}]"
    ));
    let token = server.key.token(json!({ "acr": "gold", "auth_time": -50_000 }));
    let request = json!({
        "subject": { "type": "user", "id": "alice" }, "action": { "name": "read" },
        "resource": { "type": "records", "id": "1" }, "context": { "evidence": { "token": token } },
    });
    assert_eq!(
        server.craac.post("/access/v1/evaluation", &request).is(200).json()["context"]["max_age"],
        43_200
    );
}
