//! Signing keys, tokens and gateway checks that suit `config/examples/gateway.yaml`.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaEncoding, RsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use super::replaying::edited;
use super::{Ask, Craac, Reply, Site, shipped};

pub(crate) const ISSUER: &str = "https://idp.example/realms/hospital";

/// The settings of [`Site::gateway`]. A line appended to them joins the `[gateway]` table.
pub(crate) const GATEWAY_SETTINGS: &str =
    "[gateway]\ntrust_tls_headers = true\ntrusted_proxies = [\"10.9.0.0/24\"]\n";

/// An issuer's private key. It signs without the JWT library that the server verifies with.
pub(crate) struct SigningKey {
    id: String,
    pub(crate) algorithm: &'static str,
    pair: Pair,
}

enum Pair {
    Rsa(RsaKeyPair, &'static dyn RsaEncoding),
    Ecdsa(EcdsaKeyPair, &'static str),
    Ed25519(Ed25519KeyPair),
}

impl SigningKey {
    /// An ES256 key with this `kid`.
    pub(crate) fn new(id: &str) -> Self {
        Self::for_algorithm(id, "ES256")
    }

    pub(crate) fn for_algorithm(id: &str, algorithm: &'static str) -> Self {
        let rsa = |padding| Pair::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap(), padding);
        let ecdsa = |scheme, curve| Pair::Ecdsa(EcdsaKeyPair::generate(scheme).unwrap(), curve);
        let pair = match algorithm {
            "RS256" => rsa(&signature::RSA_PKCS1_SHA256 as &'static dyn RsaEncoding),
            "RS512" => rsa(&signature::RSA_PKCS1_SHA512),
            "PS256" => rsa(&signature::RSA_PSS_SHA256),
            "PS384" => rsa(&signature::RSA_PSS_SHA384),
            "ES256" => ecdsa(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, "P-256"),
            "ES384" => ecdsa(&signature::ECDSA_P384_SHA384_FIXED_SIGNING, "P-384"),
            "ES512" => ecdsa(&signature::ECDSA_P521_SHA512_FIXED_SIGNING, "P-521"),
            "EdDSA" | "Ed25519" => Pair::Ed25519(Ed25519KeyPair::generate().unwrap()),
            _ => panic!("no key for {algorithm}"),
        };
        Self { id: id.into(), algorithm, pair }
    }

    /// The public key, as its algorithm encodes it.
    pub(crate) fn public_bytes(&self) -> &[u8] {
        match &self.pair {
            Pair::Rsa(pair, _) => pair.public_key().as_ref(),
            Pair::Ecdsa(pair, _) => pair.public_key().as_ref(),
            Pair::Ed25519(pair) => pair.public_key().as_ref(),
        }
    }

    pub(crate) fn jwk(&self) -> Value {
        let public = self.public_bytes();
        let mut jwk = match &self.pair {
            // Bytes 9 to 264 are the modulus in the DER of a 2048-bit key.
            Pair::Rsa(..) => json!({ "kty": "RSA", "n": base64url(&public[9..265]), "e": "AQAB" }),
            Pair::Ecdsa(_, curve) => {
                let (x, y) = public[1..].split_at(public.len() / 2);
                json!({ "kty": "EC", "crv": curve, "x": base64url(x), "y": base64url(y) })
            }
            Pair::Ed25519(_) => json!({ "kty": "OKP", "crv": "Ed25519", "x": base64url(public) }),
        };
        jwk["kid"] = self.id.as_str().into();
        jwk
    }

    /// Signs a token with the default [`claims`], after these changes.
    pub(crate) fn token(&self, changes: Value) -> String {
        self.sign(&json!({ "alg": self.algorithm, "typ": "JWT", "kid": self.id }), &claims(changes))
    }

    pub(crate) fn sign(&self, header: &Value, claims: &Value) -> String {
        self.sign_text(format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string())))
    }

    /// Adds the signature to a header and claims that are encoded already.
    pub(crate) fn sign_text(&self, message: String) -> String {
        let (bytes, random) = (message.as_bytes(), SystemRandom::new());
        let signature = match &self.pair {
            Pair::Rsa(pair, padding) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(*padding, &random, bytes, &mut signature).unwrap();
                base64url(signature)
            }
            Pair::Ecdsa(pair, _) => base64url(pair.sign(&random, bytes).unwrap()),
            Pair::Ed25519(pair) => base64url(pair.sign(bytes)),
        };
        format!("{message}.{signature}")
    }
}

pub(crate) fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub(crate) fn jwks(keys: &[&SigningKey]) -> String {
    json!({ "keys": keys.iter().map(|key| key.jwk()).collect::<Vec<_>>() }).to_string()
}

/// Alice's claims after a recent `gold` login, with changes. A null removes a claim.
/// Times are given in seconds from now.
pub(crate) fn claims(changes: Value) -> Value {
    let claims = json!({ "iss": ISSUER, "aud": "records", "sub": "alice", "acr": "gold", "exp": 600, "auth_time": -60 });
    changed(claims, changes)
}

/// Applies changes to an object. A null removes a member. Times are given in seconds from now.
pub(crate) fn changed(mut claims: Value, changes: Value) -> Value {
    let all = claims.as_object_mut().unwrap();
    all.extend(changes.as_object().unwrap().clone());
    all.retain(|_, value| !value.is_null());
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs().cast_signed();
    for name in ["exp", "nbf", "iat", "auth_time"] {
        if let Some(offset) = all.get(name).and_then(Value::as_i64) {
            all[name] = (now + offset).into();
        }
    }
    claims
}

impl Site {
    /// [`Site::gateway`] with these lines in place of its issuer's `roles_claim`.
    pub(crate) fn gateway_with_issuer(key: &SigningKey, lines: &[&str]) -> Self {
        let policy = shipped("examples/gateway.yaml");
        let policy = edited(&policy, "roles_claim: /realm_access/roles", &lines.join("\n    "));
        Self::gateway(key).with("policy.yaml", policy)
    }

    /// The hospital behind a gateway, trusting this key. DNA also needs the signal `ids` at 3.
    pub(crate) fn gateway(key: &SigningKey) -> Self {
        Self::new(&shipped("examples/gateway.yaml"))
            .with("keys.json", jwks(&[key]))
            .settings(GATEWAY_SETTINGS)
    }
}

impl Craac {
    /// Sets a global signal, and asserts that the server accepts it.
    #[track_caller]
    pub(crate) fn signal(&self, name: &str, value: impl Into<Value>) {
        self.put_signal(name, &json!({ "value": value.into() })).is(204);
    }

    #[track_caller]
    pub(crate) fn put_signal(&self, name: &str, body: &Value) -> Reply {
        self.request(Method::PUT, &format!("/v1/signals/{name}")).json(body).ask()
    }

    /// Builds a forward-auth check of a GET over TLS 1.3 from a public address, without sending it.
    pub(crate) fn forward_auth(&self, uri: &str) -> RequestBuilder {
        self.request(Method::GET, "/v1/forward-auth")
            .header("X-Forwarded-Method", "GET")
            .header("X-Forwarded-Host", "records.hospital.example")
            .header("X-Forwarded-Uri", uri)
            .header("X-Forwarded-For", "203.0.113.9")
            .header("X-Craac-Tls-Version", "TLSv1.3")
    }

    /// The answer to [`Self::forward_auth`] with this token.
    #[track_caller]
    pub(crate) fn check(&self, uri: &str, token: &str) -> Reply {
        self.forward_auth(uri).bearer_auth(token).ask()
    }
}

impl Reply {
    /// Asserts a gateway's answer: the status, `X-Craac-Reason`, and no body.
    #[track_caller]
    pub(crate) fn rules(self, status: u16, reason: &str) -> Self {
        let found = (self.status, self.header("x-craac-reason"), self.body.as_str());
        assert_eq!(found, (status, Some(reason), ""), "{self:#?}");
        self
    }
}
