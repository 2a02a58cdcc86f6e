//! `/v1/decide` for applications: the token names the subject, and a denial carries its challenge.

use serde_json::{Value, json};

use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::tokens::SigningKey;
use crate::harness::{Craac, Site, shipped};

const DNA: &str = "/patients/7/dna";

fn start(key: &SigningKey) -> Craac {
    let craac = Site::gateway(key).more_settings(LOGGED).start();
    craac.signal("ids", 3);
    craac
}

fn request(token: &str) -> Value {
    let evidence = json!({ "token": token, "ip": "203.0.113.9", "tls_version": "1.3" });
    json!({ "action": "read", "resource": "dna/7", "context": { "evidence": evidence } })
}

#[test]
fn the_token_names_the_subject_and_its_type() {
    let key = SigningKey::new("one");
    let craac = start(&key);
    for (claims, kind, id, reason) in [
        (json!({}), "user", "alice", "granted"),
        (json!({ "sub": "carol" }), "user", "carol", "no_grant"),
        (json!({ "client_id": "alice" }), "client", "alice", "no_grant"),
    ] {
        let request = request(&key.token(claims));
        let (answer, subject) = (craac.decide(&request), json!({ "type": kind, "id": id }));
        assert_eq!(answer["reason"], reason);
        assert_eq!([&answer["subject"], &craac.decisions().pop().unwrap()["subject"]], [&subject; 2]);
        assert_eq!(craac.post("/v1/simulate", &request).is(200).json()["trace"]["group"], "dna");
        let event = craac.post("/v1/watch", &request).is(200).body;
        assert!(event.contains(&format!(r#""reason":"{reason}""#)), "{event}");
    }
}

#[test]
fn with_no_token_or_over_authzen_the_subject_is_needed() {
    let key = SigningKey::new("one");
    let (craac, mut request) = (start(&key), request(&key.token(json!({}))));
    (request["action"], request["resource"]) =
        (json!({ "name": "read" }), json!({ "type": "dna", "id": "7" }));
    craac.post("/access/v1/evaluation", &request).is_problem(400, "subject: is missing");
    let mut empty = request.clone();
    empty["subject"] = json!({ "type": "", "id": "" });
    craac.post("/v1/decide", &empty).is_problem(400, "subject.type");
    for (token, problem) in [(Value::Null, "subject: is missing"), (json!(7), "token: must be a string")] {
        request["context"]["evidence"]["token"] = token;
        craac.post("/v1/decide", &request).is_problem(400, problem);
    }
}

#[test]
fn a_bad_token_names_no_one_even_where_anyone_is_permitted() {
    let key = SigningKey::new("one");
    let rule = "  - { name: all, roles: ['*'], actions: [read], groups: [open] }\n  - name: staff-read";
    let policy = edited(&shipped("examples/gateway.yaml"), "  - name: staff-read", rule);
    let policy = edited(&policy, "groups:\n", "groups:\n  open: { oloa: none }\n");
    let craac = Site::gateway(&key).with("policy.yaml", &policy).more_settings(LOGGED).start();
    let forged = SigningKey::new("one").token(json!({}));
    for token in [&forged, &key.token(json!({ "exp": -600 })), ""] {
        let mut request = request(token);
        request["resource"] = "open".into();
        let answer = craac.decide(&request);
        assert_eq!((&answer["reason"], answer.get("subject")), (&json!("invalid_token"), None));
        assert_eq!(craac.decisions().pop().unwrap()["subject"], Value::Null);
    }
    assert_eq!(craac.replayed(&policy), "unchanged 3");
    assert_eq!(craac.site.replay(&resaved(&policy), &["decisions.jsonl"])["unchanged"], 2);
}

#[test]
fn the_challenge_is_the_one_that_a_gateway_gets() {
    let key = SigningKey::new("one");
    let craac = start(&key);
    for (claims, has_challenge) in [
        (json!({}), false),
        (json!({ "sub": "carol" }), false),
        (json!({ "acr": "bronze" }), true),
        (json!({ "auth_time": -100_000 }), true),
        (json!({ "exp": -600 }), true),
    ] {
        let token = key.token(claims);
        let (answer, check) = (craac.decide(&request(&token)), craac.check(DNA, &token));
        assert_eq!(answer.get("challenge").is_some(), has_challenge, "{answer}");
        assert_eq!(answer["challenge"].as_str(), check.header("www-authenticate"));
    }
    let mut weak = request(&key.token(json!({ "acr": "bronze" })));
    let answer = craac.decide(&weak);
    assert_eq!((&answer["acr_values"], &answer["max_age"]), (&json!("gold"), &json!(43_200)));
    // No login mends an old version of TLS.
    weak["context"]["evidence"]["tls_version"] = "1.2".into();
    assert_eq!(craac.decide(&weak).get("challenge"), None);
}

#[test]
fn a_bound_token_is_challenged_in_its_own_scheme() {
    let (key, client, url) =
        (SigningKey::new("one"), SigningKey::new("client"), "https://records.example/dna");
    let token = key.token(json!({ "acr": "bronze", "cnf": client.confirmation() }));
    let (craac, mut request) = (start(&key), request(&token));
    request["context"]["evidence"]["dpop"] =
        json!({ "proof": client.proof(&token, url), "method": "GET", "url": url });
    for error in ["insufficient_user_authentication", "invalid_dpop_proof"] {
        let answer = craac.decide(&request);
        assert!(
            answer["challenge"].as_str().unwrap().starts_with(&format!("DPoP error=\"{error}")),
            "{answer}"
        );
    }
}

#[test]
fn a_token_that_cannot_be_verified_now_is_not_challenged() {
    let craac = Site::new(&shipped("examples/gateway.yaml")).start();
    let answer = craac.decide(&request(&SigningKey::new("one").token(json!({}))));
    assert_eq!((&answer["reason"], answer.get("challenge")), (&json!("unavailable"), None));
}
