//! An issuer that signs whatever the fuzzer writes, so that its inputs get past the check of a signature.

use std::path::Path;
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use craac_context::SourcedPolicy;
use serde_json::{Value, json};

pub const NAME: &str = "https://idp.example";

static KEY: LazyLock<Ed25519KeyPair> =
    LazyLock::new(|| Ed25519KeyPair::from_seed_unchecked(&[7; 32]).expect("any 32 bytes will do"));

/// The public key, with the members that its thumbprint covers.
pub fn jwk() -> Value {
    json!({ "crv": "Ed25519", "kty": "OKP", "x": BASE64.encode(KEY.public_key()) })
}

/// Returns a policy that trusts this issuer, and the folder in which it has put the key.
pub fn policy() -> (SourcedPolicy, &'static Path) {
    let folder = tempfile::tempdir().expect("there is a folder for temporary files").keep().leak();
    std::fs::write(folder.join("keys.json"), json!({ "keys": [jwk()] }).to_string())
        .expect("it can be written");
    (SourcedPolicy::parse(include_bytes!("issuer.yaml")).expect("it is valid"), folder)
}

pub fn sign(header: &str, claims: &str) -> String {
    let signed = [header, claims].map(|part| BASE64.encode(part)).join(".");
    format!("{signed}.{}", BASE64.encode(KEY.sign(signed.as_bytes())))
}

/// A token that is good for a day. Its subject, session, device and own id are all `id`.
pub fn token(id: &str, confirmation: Value) -> String {
    let now = seconds(SystemTime::now());
    let claims = json!({
        "iss": NAME, "aud": "records", "sub": id, "sid": id, "jti": id, "device": id, "email": format!("{id}@example"),
        "acr": "weak", "auth_time": now - 100, "exp": now + 86_400, "cnf": confirmation,
    });
    sign(r#"{"alg":"EdDSA"}"#, &claims.to_string())
}

pub fn hash(text: &str) -> String {
    BASE64.encode(digest(&SHA256, text.as_bytes()))
}

pub fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).expect("it is after 1970").as_secs()
}

/// Whether a header's `typ` is this one, apart from its case, prefix, parameters and spaces.
pub fn has_type(header: &Value, wanted: &str) -> bool {
    let named = header["typ"].as_str().unwrap_or_default().to_ascii_lowercase();
    let named = named.split(';').next().unwrap_or_default();
    named.trim_start_matches("application/").trim() == wanted
}
