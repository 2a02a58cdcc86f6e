//! Which tokens are accepted.

use aws_lc_rs::hmac;
use serde_json::{Value, json};

use crate::harness::tokens::{SigningKey, base64url, claims, jwks};
use crate::harness::{Craac, Site, eventually, shipped};

/// Returns whether a gateway check accepts this token as valid, whatever the decision.
#[track_caller]
pub(crate) fn believes(craac: &Craac, token: &str) -> bool {
    let reply = craac.check("/statistics/2026", token);
    match (reply.status, reply.header("x-craac-reason")) {
        (401, Some("invalid_token")) => false,
        (403, Some("insufficient_assurance" | "no_grant")) => true,
        _ => panic!("{reply:#?}"),
    }
}

pub(crate) fn start(keys: Value) -> Craac {
    Site::new(&shipped("examples/gateway.yaml"))
        .with("keys.json", json!({ "keys": keys }).to_string())
        .start()
}

#[test]
fn each_asymmetric_family_verifies_and_notices_tampering() {
    let keys = ["RS256", "RS512", "PS256", "PS384", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"]
        .map(|name| SigningKey::for_algorithm(name, name));
    let craac = start(keys.iter().map(SigningKey::jwk).collect());
    for key in &keys {
        let (good, other) = (key.token(json!({})), key.token(json!({ "sub": "bob" })));
        assert!(believes(&craac, &good), "{}", key.jwk());
        let spliced = format!("{}.{}", other.rsplit_once('.').unwrap().0, good.rsplit_once('.').unwrap().1);
        assert!(!believes(&craac, &spliced), "{}", key.jwk());
    }
}

#[test]
fn unsigned_and_symmetric_tokens_are_refused() {
    let key = SigningKey::for_algorithm("one", "RS256");
    let craac = start(json!([key.jwk(), { "kty": "oct", "kid": "shared", "k": base64url([7; 32]) }]));
    let unsigned = |header: Value| {
        format!("{}.{}", base64url(header.to_string()), base64url(claims(json!({})).to_string()))
    };
    for algorithm in ["none", "None", "RS256"] {
        let message = unsigned(json!({ "alg": algorithm, "kid": "one" }));
        assert!(!believes(&craac, &message) && !believes(&craac, &format!("{message}.")));
    }
    for (id, secret) in
        [("one", key.public_bytes()), ("one", key.jwk().to_string().as_bytes()), ("shared", &[7; 32])]
    {
        let message = unsigned(json!({ "alg": "HS256", "kid": id }));
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), message.as_bytes());
        assert!(!believes(&craac, &format!("{message}.{}", base64url(tag))));
    }
    assert!(believes(&craac, &key.token(json!({}))));
}

#[test]
fn a_key_is_used_only_as_its_issuer_publishes_it() {
    let limits =
        [("use", json!("enc")), ("key_ops", json!(["encrypt"])), ("alg", json!("ES384")), ("x", json!("AA"))];
    let limited = limits.map(|(name, value)| {
        let key = SigningKey::new(name);
        let mut jwk = key.jwk();
        jwk[name] = value;
        (key, jwk)
    });
    let (good, stranger) = (SigningKey::new("good"), SigningKey::new("good"));
    let craac = start(limited.iter().map(|(_, jwk)| jwk.clone()).chain([json!(7), good.jwk()]).collect());
    limited.iter().for_each(|(key, jwk)| assert!(!believes(&craac, &key.token(json!({}))), "{jwk}"));
    let with_header = |key: &SigningKey, header| believes(&craac, &key.sign(&header, &claims(json!({}))));
    assert!(with_header(&good, json!({ "alg": "ES256", "ver": 2 })));
    assert!(!with_header(&good, json!({ "alg": "ES256", "crit": ["ver"], "ver": 2 })));
    assert!(!with_header(&stranger, json!({ "alg": "ES256", "kid": "good", "jwk": stranger.jwk() })));
}

#[test]
fn claims_are_required_and_times_have_a_minute_of_leeway() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    let good = json!([{ "exp": -20 }, { "nbf": 50 }, { "exp": 1e20 }, { "aud": ["billing", "records"] }]);
    let bad = json!([
        { "iss": null }, { "iss": "https://idp.example/realms/hospital/" },
        { "aud": null }, { "aud": "billing" }, { "aud": [] },
        { "sub": null }, { "sub": "" }, { "sub": ["alice"] },
        { "exp": null }, { "exp": -62 }, { "exp": "never" }, { "nbf": 100 }, { "nbf": "now" },
        { "realm_access": { "roles": ["doctor", 7] } },
    ]);
    for (cases, expected) in [(good, true), (bad, false)] {
        for changes in cases.as_array().unwrap() {
            assert_eq!(believes(&craac, &key.token(changes.clone())), expected, "{changes}");
        }
    }
}

#[test]
fn a_remembered_token_still_expires() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    let token = eventually("a token in its last seconds is believed", || {
        Some(key.token(json!({ "exp": -58 }))).filter(|token| believes(&craac, token))
    });
    eventually("it expires", || (!believes(&craac, &token)).then_some(()));
}

#[test]
fn each_issuer_has_its_own_keys_subjects_and_type_of_token() {
    let partner = "issuers:\n  - { issuer: partner, audience: records, jwks: partner.json, token_type: at+jwt, \
                   subject_claim: /who/id, subject_type: guest }";
    let (own, other) = (SigningKey::new("one"), SigningKey::new("one"));
    let policy = shipped("examples/gateway.yaml").replace("issuers:", partner);
    let craac = Site::gateway(&own).with("policy.yaml", policy).with("partner.json", jwks(&[&other])).start();
    let guest = |key: &SigningKey, typ| {
        key.sign(
            &json!({ "alg": "ES256", "typ": typ }),
            &claims(json!({ "iss": "partner", "who": { "id": "alice" } })),
        )
    };
    assert!(!believes(&craac, &other.token(json!({}))));
    assert!(!believes(&craac, &guest(&own, "at+jwt")));
    assert!(!believes(&craac, &guest(&other, "JWT")));
    // The guest has none of the roles of the user with the same id.
    craac.check("/patients/7/dna", &guest(&other, "application/at+JWT")).rules(403, "no_grant");
}

#[test]
fn a_token_whose_roles_are_held_elsewhere_is_refused() {
    let key = SigningKey::new("one");
    let policy = shipped("examples/gateway.yaml").replace("/realm_access/roles", "groups");
    let craac = Site::gateway(&key).with("policy.yaml", policy).start();
    assert!(!believes(&craac, &key.token(json!({ "_claim_names": { "groups": "src1" } }))));
    assert!(believes(&craac, &key.token(json!({ "_claim_names": { "address": "src1" } }))));
}
