//! The forms in which issuers publish keys, and the keys that cannot be used.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use rcgen::{CertificateParams, PublicKeyData, SignatureAlgorithm};
use serde_json::{Value, json};

use crate::harness::eventually;
use crate::harness::tls::Authority;
use crate::harness::tokens::{ISSUER, SigningKey, base64url, changed, claims, jwks};
use crate::tokens::{believes, start};

fn bytes(member: &Value) -> Vec<u8> {
    BASE64_URL_SAFE_NO_PAD.decode(member.as_str().unwrap()).unwrap()
}

fn series(name: &str) -> String {
    format!("craac_{name}{{policy=\"live\",issuer=\"{ISSUER}\"}}")
}

impl PublicKeyData for SigningKey {
    fn der_bytes(&self) -> &[u8] {
        self.public_bytes()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        match self.algorithm {
            "RS256" => &rcgen::PKCS_RSA_SHA256,
            "ES384" => &rcgen::PKCS_ECDSA_P384_SHA384,
            _ => &rcgen::PKCS_ED25519,
        }
    }
}

#[test]
fn an_rsa_key_is_taken_however_it_is_spelt() {
    let key = SigningKey::for_algorithm("one", "RS256");
    let modulus = bytes(&key.jwk()["n"]);
    for changes in [
        json!({ "n": format!("{}==", base64url(&modulus)) }),
        json!({ "n": BASE64_STANDARD.encode(&modulus) }),
        json!({ "n": base64url([&[0], &modulus[..]].concat()), "e": "AAEAAQ" }),
        json!({ "alg": null, "use": null, "key_ops": null, "x5c": null, "x5t": null, "crv": null }),
        json!({ "alg": "", "use": "", "kid": "", "key_ops": [] }),
    ] {
        let mut jwk = key.jwk();
        jwk.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        assert!(believes(&start(json!([jwk])), &key.token(json!({}))), "{changes}");
    }
}

#[test]
fn a_coordinate_may_lack_its_leading_zero() {
    // Half of all P-521 coordinates start with a zero byte.
    let mut keys = std::iter::repeat_with(|| SigningKey::for_algorithm("one", "ES512"));
    let key = keys.find(|key| bytes(&key.jwk()["x"])[0] == 0).unwrap();
    let jwk = changed(key.jwk(), json!({ "x": base64url(&bytes(&key.jwk()["x"])[1..]) }));
    assert!(believes(&start(json!([jwk])), &key.token(json!({}))));
}

#[test]
fn a_key_may_come_in_a_certificate_alone() {
    let keys = ["RS256", "ES384", "EdDSA"].map(|algorithm| SigningKey::for_algorithm(algorithm, algorithm));
    let certified = |key: &SigningKey| {
        let certificate = CertificateParams::default().signed_by(key, Authority::new().issuer()).unwrap();
        json!({ "kid": key.algorithm, "x5c": [BASE64_STANDARD.encode(certificate.der())] })
    };
    let craac = start(keys.iter().map(certified).collect());
    for key in &keys {
        assert!(believes(&craac, &key.token(json!({}))), "{}", key.algorithm);
        assert!(!believes(&craac, &SigningKey::for_algorithm(key.algorithm, key.algorithm).token(json!({}))));
    }
}

#[test]
fn ed25519_has_two_names_and_any_other_algorithm_is_named_as_the_cause() {
    let key = SigningKey::for_algorithm("one", "EdDSA");
    let token = |alg: &str| key.sign(&json!({ "alg": alg }), &claims(json!({})));
    for published in ["EdDSA", "Ed25519"] {
        let craac = start(json!([changed(key.jwk(), json!({ "alg": published }))]));
        assert!(believes(&craac, &token("EdDSA")) && believes(&craac, &token("Ed25519")));
        let reply = craac.check("/statistics/1", &token("ES256K")).rules(401, "invalid_token");
        assert!(reply.header("www-authenticate").unwrap().contains("its algorithm is not supported"));
    }
}

#[test]
fn a_dropped_key_is_named_with_its_cause_and_the_rest_are_counted() {
    let key = SigningKey::new("good");
    let short_modulus = base64url([0xC1; 128]);
    let dropped = [
        (changed(key.jwk(), json!({ "use": "enc" })), "its `use` or `key_ops` is not for verifying"),
        (changed(key.jwk(), json!({ "alg": "ES256K" })), "its `alg`, \"ES256K\", is not supported"),
        (changed(key.jwk(), json!({ "crv": "secp256k1" })), "its `crv`, \"secp256k1\", is not supported"),
        (changed(key.jwk(), json!({ "alg": "RS256" })), "its `alg` does not go with"),
        (changed(key.jwk(), json!({ "y": "!" })), "its `y` is missing or malformed"),
        (changed(key.jwk(), json!({ "y": "AQ" })), "it is not a valid key"),
        (json!({ "kty": "RSA", "n": short_modulus, "e": "AQAB" }), "it is an RSA key of 1024 bits"),
        (json!({ "kty": "RSA", "x5c": ["AAAA"] }), "its `x5c` is missing or malformed"),
        (json!({ "kty": "oct", "k": "c2VjcmV0" }), "its `kty`, \"oct\", is not supported"),
    ];
    let named = dropped.iter().enumerate().map(|(kid, (jwk, _))| changed(jwk.clone(), json!({ "kid": kid })));
    let craac = start(named.chain([key.jwk()]).collect());
    let messages = craac.site.read("stderr");
    for (kid, (_, cause)) in dropped.iter().enumerate() {
        let warning = format!("WARN the key with the kid \"{kid}\" is dropped: {cause}");
        assert_eq!(messages.matches(&warning).count(), 1, "{warning:?} in {messages}");
    }
    assert!(!messages.contains("c2VjcmV0"));
    assert_eq!(craac.metric(&series("issuer_keys")), 1.0);
}

#[test]
fn a_set_with_keys_but_no_usable_one_is_a_failed_fetch() {
    let key = SigningKey::new("one");
    let unusable = json!([changed(key.jwk(), json!({ "x": "!" }))]);
    let craac = start(unusable.clone());
    craac.get("/readyz").is_problem(503, "keys");
    eventually("it warns", || craac.site.read("stderr").find("it has no usable key"));
    assert!(craac.site.read("stderr").contains("its `x` is missing or malformed"));
    assert!(craac.get("/metrics").body.contains(&format!("{} 0\n", series("issuer_keys"))));

    craac.site.write("keys.json", jwks(&[&key]));
    craac.metric_reaches(&series("issuer_keys"), 1.0);
    craac.site.write("keys.json", json!({ "keys": unusable }).to_string());
    let age = || craac.metric(&series("issuer_keys_age_seconds"));
    eventually("the keys grow old", || (age() >= 3.0).then_some(()));
    assert!(believes(&craac, &key.token(json!({}))));
    craac.site.write("keys.json", jwks(&[&key]));
    eventually("they are fresh again", || (age() == 0.0).then_some(()));
}
