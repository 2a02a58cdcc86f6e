//! `craac eval` on a policy with sources.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use serde_json::json;

use crate::program::{Folder, Outcome, shipped};

const EVIDENCE: &str =
    "--context evidence.ip=10.1.4.7 evidence.tls_version=1.3 --assume intrusion_response=3";

/// The policy is not in the working directory, since key files must be found beside it.
fn hospital() -> Folder {
    Folder::new().with("etc/policy.yaml", std::fs::read(shipped("examples/gateway.yaml")).unwrap())
}

fn eval(folder: &Folder, flags: &str) -> Outcome {
    let args = format!("eval --policy etc/policy.yaml --subject alice --action read --resource dna {flags}");
    folder.craac(&args.split_whitespace().collect::<Vec<_>>())
}

/// Signs a token for a password login, valid for the first hour of 2030.
fn token(key: &Ed25519KeyPair) -> String {
    let claims = json!({
        "iss": "https://idp.example/realms/hospital", "aud": "records", "sub": "alice", "acr": "bronze",
        "auth_time": 1_893_456_000, "exp": 1_893_459_600,
    });
    let signed = [json!({ "alg": "EdDSA", "kid": "k" }), claims].map(|part| BASE64.encode(part.to_string()));
    let signed = signed.join(".");
    format!("{signed}.{}", BASE64.encode(key.sign(signed.as_bytes())))
}

#[test]
fn levels_in_the_context_are_ignored_and_it_says_so() {
    let stated = "--context etoken=4 location=4 channel=4 intrusion_response=4";
    eval(&hospital(), stated)
        .exits(1)
        .prints("context.etoken is ignored")
        .prints("signal: it is not read offline");
    let outcome =
        eval(&hospital(), &format!("{stated} --json")).exits(1).complains("context.channel is ignored");
    assert_eq!(outcome.json()["rloa"], 0.0);
}

#[test]
fn evidence_and_assumptions_give_levels() {
    let answer = eval(&hospital(), &format!("{EVIDENCE} --assume etoken=password --json")).exits(0).json();
    let inputs = &answer["trace"]["assurance"]["inputs"];
    assert_eq!((&inputs[0]["source"], &inputs[1]["source"]), (&json!("assumed"), &json!("network")));
    // An assumed level is used even where a source would give a higher one.
    eval(&hospital(), &format!("{EVIDENCE} --assume etoken=password --assume location=zone-0")).exits(1);
}

#[test]
fn a_token_verifies_against_the_key_file() {
    let [key, stranger] = [(); 2].map(|()| Ed25519KeyPair::generate().unwrap());
    let flags =
        |key, time| format!("{EVIDENCE} --context evidence.token={} --now 2030-01-01T{time}:00Z", token(key));
    eval(&hospital(), &flags(&key, "00:30")).exits(1).prints("(unavailable)").prints("is a key file");

    let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "kid": "k", "x": BASE64.encode(key.public_key()) });
    let folder = hospital().with("etc/keys.json", json!({ "keys": [jwk] }).to_string());
    eval(&folder, &flags(&key, "00:30")).exits(0).prints("· token");
    eval(&folder, &flags(&key, "02:00")).exits(1).prints("it has expired");
    eval(&folder, &flags(&stranger, "00:30")).exits(1).prints("(invalid_token)");
}
