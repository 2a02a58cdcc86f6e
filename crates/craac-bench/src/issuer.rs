//! A stand-in for an identity provider: a key, and tokens signed with it.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Result, anyhow};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

use crate::server::long_id;

/// A policy that needs little more than a valid token, so that the check for revocations has a large share of the work.
pub const POLICY: &str = "version: 1
attributes: { login: { scale: { min: 1, max: 4 } } }
sources: { login: [{ from: token, claim: acr, map: { acr-4: 4 } }] }
issuers: [{ issuer: 'https://idp.example', audience: records, jwks: keys.json, roles_claim: roles }]
roles: { doctor: {} }
groups: { records: { oloa: none, floors: { login: 2 } } }
rules: [{ name: doctors-read, roles: [doctor], actions: [read], groups: [records] }]
routes: [{ path: /records, resource: records }]
";

pub struct Issuer(EcdsaKeyPair);

impl Issuer {
    pub fn new() -> Result<Self> {
        let random = SystemRandom::new();
        let key = EcdsaKeyPair::generate_pkcs8(&ES256, &random).map_err(|error| anyhow!("{error}"))?;
        EcdsaKeyPair::from_pkcs8(&ES256, key.as_ref(), &random).map(Self).map_err(|error| anyhow!("{error}"))
    }

    pub fn jwks(&self) -> String {
        let (x, y) = self.0.public_key().as_ref()[1..].split_at(32);
        let key =
            json!({ "kty": "EC", "crv": "P-256", "kid": "1", "x": BASE64.encode(x), "y": BASE64.encode(y) });
        json!({ "keys": [key] }).to_string()
    }

    /// Signs a doctor's token. A random `jti` makes each token unique.
    pub fn token(&self, subject: &str, etoken: usize) -> Result<String> {
        let now = now()?;
        self.sign(&json!({
            "iss": "https://idp.example", "aud": "records", "sub": subject, "roles": ["doctor"],
            "acr": format!("acr-{etoken}"), "auth_time": now, "exp": now + 3600, "jti": fastrand::u64(..).to_string(),
        }))
    }

    /// Signs the token of a doctor who has a session. [`POLICY`] permits it.
    pub fn session_token(&self, number: u64) -> Result<String> {
        let (now, id) = (now()?, long_id(number));
        self.sign(&json!({
            "iss": "https://idp.example", "aud": "records", "sub": id, "sid": id, "jti": id, "roles": ["doctor"],
            "acr": "acr-4", "auth_time": now - 7200, "exp": now + 3600,
        }))
    }

    pub fn sign(&self, claims: &Value) -> Result<String> {
        let signed = [r#"{"alg":"ES256","kid":"1"}"#.into(), claims.to_string()]
            .map(|part| BASE64.encode(part))
            .join(".");
        let signature =
            self.0.sign(&SystemRandom::new(), signed.as_bytes()).map_err(|error| anyhow!("{error}"))?;
        Ok(format!("{signed}.{}", BASE64.encode(signature)))
    }
}

/// The time as a token has it.
pub fn now() -> Result<u64> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs())
}
