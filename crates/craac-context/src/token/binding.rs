//! What a token's `cnf` claim asks of whoever shows it (RFC 7800).

use serde_json::Value;

use super::TokenError::{self, Invalid};

/// The registered ways to name a key, other than DPoP's `jkt`. Any other member is a remark, as Keycloak adds.
const OTHER_METHODS: [&str; 6] = ["x5t#S256", "jwk", "jwe", "jku", "kid", "osc"];

#[derive(Debug)]
pub(super) enum Binding {
    /// Whoever holds the token may use it.
    Bearer,
    /// It needs a proof by the key with this thumbprint.
    Dpop(String),
    /// It is bound in a way that craac cannot check, such as to a client certificate.
    Unsupported,
    /// It is bound, and the issuer's entry says that the gateway has checked that.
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

    /// The thumbprint of the key whose proof must now be checked, if any.
    /// Fails if the token may not be shown in this way.
    pub(super) fn key_to_prove(&self, uses_dpop: bool) -> Result<Option<&str>, TokenError> {
        match (self, uses_dpop) {
            (Self::Bearer, false) | (Self::Trusted, _) => Ok(None),
            (Self::Dpop(thumbprint), true) => Ok(Some(thumbprint)),
            (Self::Dpop(_), false) => Err(Invalid("it is bound to a key, and needs a DPoP proof")),
            (Self::Bearer, true) => Err(Invalid("it came as a DPoP token, but is bound to no key")),
            (Self::Unsupported, _) => Err(Invalid("it is bound in a way that only the gateway can check")),
        }
    }
}
