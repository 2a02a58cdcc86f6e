//! Token errors. Their messages never quote the token, and are safe to put in an HTTP header.

use arrayvec::ArrayString;
use craac_core::Reason;
use serde::{Deserialize, Serialize};

/// Why a token is not accepted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    /// The token is invalid.
    #[error(transparent)]
    Invalid(#[from] InvalidToken),
    /// The claim that gives this property is not of its declared type, or is within one that is not an object.
    #[error("its claim for the property {0} has the wrong type")]
    WrongType(ArrayString<26>),
    /// The token's DPoP proof is invalid.
    #[error(transparent)]
    InvalidProof(#[from] InvalidProof),
    /// The server cannot verify the token now. The token may be valid.
    #[error(transparent)]
    Unavailable(#[from] Unverifiable),
}

/// What is wrong with a token. The decision log stores these names, so none may change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum InvalidToken {
    #[error("it is over the limit of 64 KiB")]
    TooLarge,
    #[error("it is not a signed JWT")]
    Malformed,
    #[error("its algorithm is not asymmetric")]
    SymmetricAlgorithm,
    #[error("its algorithm is not supported")]
    UnsupportedAlgorithm,
    #[error("it has a critical header that is not understood")]
    CriticalHeader,
    #[error("it names no issuer")]
    NoIssuer,
    #[error("its issuer is not trusted")]
    UntrustedIssuer,
    #[error("it is a logout token, an event or a proof")]
    NotAnAccessToken,
    #[error("it is of another type")]
    OtherType,
    #[error("its key is not one of the issuer's")]
    UnknownKey,
    #[error("its signature is wrong")]
    WrongSignature,
    #[error("it names no audience")]
    NoAudience,
    #[error("it is for another audience")]
    OtherAudience,
    #[error("it names no subject")]
    NoSubject,
    #[error("it is for another subject")]
    OtherSubject,
    #[error("it is for another subject, of the same id but another type")]
    OtherSubjectType,
    #[error("it only refers to its roles")]
    RolesByReference,
    #[error("its roles are not text")]
    MalformedRoles,
    #[error("it only refers to a claim that the policy reads")]
    PropertyByReference,
    #[error("one of its claims is not of the type that the policy declares")]
    PropertyOfOtherType,
    #[error("it has no expiry")]
    NoExpiry,
    #[error("its nbf is not a time")]
    MalformedNotBefore,
    #[error("it has expired")]
    Expired,
    #[error("it is not valid yet")]
    NotYetValid,
    #[error("it is bound to a key, and needs a DPoP proof")]
    MissingProof,
    #[error("it came as a DPoP token, but is bound to no key")]
    NotBound,
    #[error("it is bound to another key than that of its DPoP proof")]
    OtherProofKey,
    #[error("it is bound in a way that only the gateway can check")]
    UnsupportedBinding,
    #[error("the request has another token too")]
    TwoTokens,
    #[error("it came in the header or cookie of another issuer")]
    OtherPlace,
    #[error("it has been revoked")]
    Revoked,
    #[error("its issuer says that it is not active")]
    Inactive,
    #[error("it is not a JWT, and could be that of several issuers")]
    AmbiguousIssuer,
}

/// What is wrong with a token's DPoP proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum InvalidProof {
    #[error("it needs exactly one DPoP proof")]
    NotExactlyOne,
    #[error("its DPoP proof is malformed")]
    Malformed,
    #[error("the algorithm of its DPoP proof is not supported")]
    UnsupportedAlgorithm,
    #[error("the typ of its DPoP proof is not dpop+jwt")]
    OtherType,
    #[error("its DPoP proof has no usable public key")]
    NoPublicKey,
    #[error("its DPoP proof holds a private key")]
    PrivateKey,
    #[error("the signature of its DPoP proof is wrong")]
    WrongSignature,
    #[error("its DPoP proof has no jti")]
    NoId,
    #[error("its DPoP proof is for another method")]
    OtherMethod,
    #[error("its DPoP proof is for another URL")]
    OtherUrl,
    #[error("its DPoP proof is for another token")]
    OtherToken,
    #[error("the iat of its DPoP proof is not within a minute of now")]
    NotRecent,
    #[error("its DPoP proof has expired")]
    Expired,
    #[error("its DPoP proof has been used before")]
    Replayed,
}

/// Why the server cannot verify a token now.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum Unverifiable {
    #[error("the keys of its issuer have not loaded")]
    KeysNotLoaded,
    #[error("its key is not known, and the keys of its issuer cannot be fetched")]
    KeysOutOfDate,
    #[error("the server is at its limit of 1,000,000 recent DPoP proofs")]
    TooManyProofs,
    #[error("this replica is out of touch with Redis, and cannot tell whether it has been revoked")]
    RevocationsUnknown,
    #[error("its issuer gave no answer about it")]
    IntrospectionFailed,
    #[error("it is not a JWT, and its issuer is not asked offline")]
    Offline,
}

impl TokenError {
    /// It keeps as much of the property's name as fits, and only what a header can hold.
    pub(super) fn wrong_type(property: &str) -> Self {
        let mut name = ArrayString::new();
        let mut safe =
            property.chars().map(|c| if c.is_ascii_alphanumeric() || "-.".contains(c) { c } else { '_' });
        safe.try_for_each(|c| name.try_push(c)).ok();
        Self::WrongType(name)
    }

    /// The reason for the denial.
    pub fn reason(self) -> Reason {
        match self {
            Self::Invalid(_) | Self::WrongType(_) | Self::InvalidProof(_) => Reason::InvalidToken,
            Self::Unavailable(_) => Reason::Unavailable,
        }
    }

    /// What is wrong with the token itself, if it is at fault.
    pub fn code(self) -> Option<InvalidToken> {
        match self {
            Self::Invalid(code) => Some(code),
            Self::WrongType(_) => Some(InvalidToken::PropertyOfOtherType),
            Self::InvalidProof(_) | Self::Unavailable(_) => None,
        }
    }
}

impl InvalidToken {
    /// Whether a policy would refuse the token too, whatever else its `issuers` say.
    pub fn is_issuer_independent(self, takes_opaque_tokens: bool) -> bool {
        (self == Self::Malformed && !takes_opaque_tokens)
            || matches!(
                self,
                Self::Expired
                    | Self::NotYetValid
                    | Self::Revoked
                    | Self::SymmetricAlgorithm
                    | Self::TooLarge
                    | Self::NotAnAccessToken
            )
    }
}
