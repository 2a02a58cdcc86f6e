//! A stand-in for an identity provider: a key, and tokens signed with it.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self, EcdsaKeyPair, KeyPair, RsaKeyPair, VerificationAlgorithm};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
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

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Algorithm {
    Es256,
    Rs256,
}

pub enum Issuer {
    Es256(EcdsaKeyPair),
    Rs256(RsaKeyPair),
}

impl Algorithm {
    pub fn verification(self) -> &'static dyn VerificationAlgorithm {
        match self {
            Self::Es256 => &signature::ECDSA_P256_SHA256_FIXED,
            Self::Rs256 => &signature::RSA_PKCS1_2048_8192_SHA256,
        }
    }
}

impl Issuer {
    pub fn new(algorithm: Algorithm) -> Result<Self> {
        Ok(match algorithm {
            Algorithm::Es256 => {
                Self::Es256(EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING)?)
            }
            Algorithm::Rs256 => Self::Rs256(RsaKeyPair::generate(KeySize::Rsa2048)?),
        })
    }

    /// The key as aws-lc reads it, in base64.
    pub fn public_key(&self) -> String {
        match self {
            Self::Es256(key) => BASE64.encode(key.public_key()),
            Self::Rs256(key) => BASE64.encode(key.public_key()),
        }
    }

    pub fn jwks(&self) -> String {
        let key = match self {
            Self::Es256(key) => {
                let (x, y) = key.public_key().as_ref()[1..].split_at(32);
                json!({ "kty": "EC", "crv": "P-256", "kid": "1", "x": BASE64.encode(x), "y": BASE64.encode(y) })
            }
            Self::Rs256(key) => {
                let modulus = BASE64.encode(key.public_key().modulus().big_endian_without_leading_zero());
                json!({ "kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB" })
            }
        };
        json!({ "keys": [key] }).to_string()
    }

    /// Signs a doctor's token. A random `jti` makes each token unique.
    pub fn token(&self, subject: &str, etoken: usize) -> Result<String> {
        self.token_with_id(subject, etoken, &fastrand::u64(..).to_string())
    }

    pub fn token_with_id(&self, subject: &str, etoken: usize, id: &str) -> Result<String> {
        let now = now()?;
        self.sign(&json!({
            "iss": "https://idp.example", "aud": "records", "sub": subject, "roles": ["doctor"],
            "acr": format!("acr-{etoken}"), "auth_time": now, "exp": now + 3600, "jti": id,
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
        let algorithm = if let Self::Es256(_) = self { "ES256" } else { "RS256" };
        let parts = [&json!({ "alg": algorithm, "kid": "1" }), claims];
        let (signed, random) =
            (parts.map(|part| BASE64.encode(part.to_string())).join("."), SystemRandom::new());
        let signature = match self {
            Self::Es256(key) => key.sign(&random, signed.as_bytes())?.as_ref().to_vec(),
            Self::Rs256(key) => {
                let mut bytes = vec![0; key.public_modulus_len()];
                key.sign(&signature::RSA_PKCS1_SHA256, &random, signed.as_bytes(), &mut bytes)
                    .map(|()| bytes)?
            }
        };
        Ok(format!("{signed}.{}", BASE64.encode(signature)))
    }
}

/// The time as a token has it.
pub fn now() -> Result<u64> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs())
}
