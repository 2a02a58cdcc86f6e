//! Sender-constrained tokens: the proof of possession that a token's `cnf` claim requires (RFC 7800).

use serde_json::Value;

use super::InvalidToken;

/// The registered confirmation methods, other than DPoP's `jkt`. Any other member of `cnf`, such as Keycloak
/// adds, is informational and is ignored.
const OTHER_METHODS: [&str; 6] = ["x5t#S256", "jwk", "jwe", "jku", "kid", "osc"];

#[derive(Debug)]
pub(super) enum Binding {
    /// Whoever holds the token may use it.
    Bearer,
    /// The token needs a DPoP proof signed by the key with this thumbprint.
    Dpop(String),
    /// The token is bound in a way that craac cannot check, such as to a client certificate.
    Unsupported,
    /// The token is bound, and the issuer's `trust_bound_tokens` says that the gateway has checked the
    /// binding.
    Trusted,
}

impl Binding {
    pub(super) fn read(claims: &Value, is_trusted: bool) -> Self {
        let Some(confirmation) = claims.get("cnf").filter(|claim| !claim.is_null()) else {
            return Self::Bearer;
        };
        let has_other_method = OTHER_METHODS.iter().any(|method| confirmation.get(method).is_some());
        match confirmation.get("jkt").and_then(Value::as_str) {
            _ if is_trusted => Self::Trusted,
            Some(thumbprint) if !has_other_method => Self::Dpop(thumbprint.into()),
            _ => Self::Unsupported,
        }
    }

    /// Returns the thumbprint of the key that must have signed the DPoP proof, or `None` if no proof is
    /// needed. Fails if the binding is unsupported or does not match the scheme that the token came under.
    pub(super) fn required_proof_key(&self, uses_dpop: bool) -> Result<Option<&str>, InvalidToken> {
        match (self, uses_dpop) {
            (Self::Bearer, false) | (Self::Trusted, _) => Ok(None),
            (Self::Dpop(thumbprint), true) => Ok(Some(thumbprint)),
            (Self::Dpop(_), false) => Err(InvalidToken::MissingProof),
            (Self::Bearer, true) => Err(InvalidToken::NotBound),
            (Self::Unsupported, _) => Err(InvalidToken::UnsupportedBinding),
        }
    }
}
