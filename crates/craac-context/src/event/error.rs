//! Why an event or a logout token is not accepted.

use std::fmt::Display;

use crate::store::NotStored;
use crate::token::{InvalidToken, TokenError};

/// Why an event or a logout token is not accepted. Its text never quotes the token.
#[derive(Debug, thiserror::Error)]
pub enum EventError {
    /// Sending it again would not help.
    #[error("{description}")]
    Refused {
        /// The `err` of RFC 8935.
        code: &'static str,
        /// The cause, for people.
        description: String,
    },
    /// It should be sent again.
    #[error("{0}")]
    Unavailable(String),
}

impl EventError {
    pub(crate) fn invalid(description: impl Display) -> Self {
        Self::Refused { code: "invalid_request", description: description.to_string() }
    }

    /// The sender may not speak of this subject.
    pub(super) fn denied(description: impl Display) -> Self {
        Self::Refused { code: "access_denied", description: description.to_string() }
    }

    pub(super) fn is_denial(&self) -> bool {
        matches!(self, Self::Refused { code: "access_denied", .. })
    }
}

impl From<InvalidToken> for EventError {
    fn from(error: InvalidToken) -> Self {
        use InvalidToken::*;
        let code = match error {
            NoIssuer | UntrustedIssuer => "invalid_issuer",
            NoAudience | OtherAudience => "invalid_audience",
            SymmetricAlgorithm | UnsupportedAlgorithm | UnknownKey | WrongSignature => "invalid_key",
            _ => "invalid_request",
        };
        let help = match error {
            UntrustedIssuer => {
                "; its `iss` must be exactly a transmitter's `issuer`, or for a logout an issuer's"
            }
            NoAudience | OtherAudience => {
                "; its `aud` must name the transmitter's `audience`, or for a logout the issuer's `logout_audience`"
            }
            _ => "",
        };
        Self::Refused { code, description: format!("{error}{help}") }
    }
}

impl From<TokenError> for EventError {
    fn from(error: TokenError) -> Self {
        error.code().map_or_else(|| Self::Unavailable(error.to_string()), Self::from)
    }
}

impl From<NotStored> for EventError {
    fn from(NotStored(cause): NotStored) -> Self {
        Self::Unavailable(cause.into())
    }
}
