//! A client's key, the tokens that are bound to it, and its proofs.

use std::sync::atomic::{AtomicU64, Ordering};

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::{Value, json};

use super::tokens::{SigningKey, base64url, changed};

impl SigningKey {
    /// The `cnf` claim that binds a token to this key.
    pub(crate) fn confirmation(&self) -> Value {
        let mut jwk = changed(self.jwk(), json!({ "kid": null }));
        jwk.sort_all_objects();
        json!({ "jkt": base64url(digest(&SHA256, jwk.to_string().as_bytes())) })
    }

    /// Signs a new proof for a GET of this URL.
    pub(crate) fn proof(&self, token: &str, url: &str) -> String {
        self.changed_proof(token, json!({}), json!({ "htu": url }))
    }

    pub(crate) fn changed_proof(&self, token: &str, header_changes: Value, claim_changes: Value) -> String {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let header = json!({ "alg": self.algorithm, "typ": "dpop+jwt", "jwk": self.jwk() });
        let claims = json!({
            "jti": COUNT.fetch_add(1, Ordering::Relaxed).to_string(),
            "htm": "GET",
            "iat": 0,
            "ath": base64url(digest(&SHA256, token.as_bytes())),
        });
        self.sign(&changed(header, header_changes), &changed(claims, claim_changes))
    }
}
