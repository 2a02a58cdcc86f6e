//! Access tokens: whose they are, and whether to believe them.

mod algorithm;
mod binding;
mod cache;
mod dpop;
mod issuer;
mod jwk;
mod jwt;
mod key_location;
mod key_ring;
mod key_set;
mod roles;
mod used_proofs;
mod verifier;

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use craac_core::{Entity, Reason};
use serde_json::Value;

pub use algorithm::ALGORITHM_NAMES;
pub use dpop::Proof;
pub use key_ring::KeyStatus;
pub use used_proofs::CallId;

pub(crate) use issuer::Issuer;
pub(crate) use key_location::KeyLocation;
pub(crate) use key_ring::KeyRing;
pub(crate) use verifier::{TokenHistory, Verifier};

use binding::Binding;
use cache::TokenCache;
use used_proofs::UsedProofs;

/// For clocks that differ, in seconds.
const LEEWAY: f64 = 60.0;

/// A token as a client showed it. It has no `Debug`, so that it cannot reach a log.
#[derive(Clone)]
pub struct Credentials<'c> {
    /// The JWT.
    pub token: &'c str,
    /// It is there if the token came under the DPoP scheme.
    pub proof: Option<Proof<'c>>,
}

/// A token whose signature and claims have been checked. Nothing else makes one.
#[derive(Debug)]
pub struct Token {
    subject: Entity,
    roles: Vec<String>,
    claims: Arc<Value>,
    issuer: Arc<str>,
    binding: Binding,
    expires: f64,
    not_before: Option<f64>,
    auth_time: Option<f64>,
}

impl Token {
    /// Whose token it is.
    pub fn subject(&self) -> &Entity {
        &self.subject
    }

    /// The roles that it claims, declared or not.
    pub fn roles(&self) -> &[String] {
        &self.roles
    }

    pub(crate) fn claims(&self) -> &Value {
        &self.claims
    }

    pub(crate) fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Nothing if the token does not say when the login was, or puts it in the future.
    pub(crate) fn login_is_within(&self, max_age: Duration, now: SystemTime) -> Option<bool> {
        let age = seconds(now) - self.auth_time?;
        (age >= -LEEWAY).then_some(age <= max_age.as_secs_f64())
    }

    fn check_time(&self, now: SystemTime) -> Result<(), TokenError> {
        let now = seconds(now);
        if now > self.expires + LEEWAY {
            Err(TokenError::Invalid("it has expired"))
        } else if self.not_before.is_some_and(|not_before| now < not_before - LEEWAY) {
            Err(TokenError::Invalid("it is not valid yet"))
        } else {
            Ok(())
        }
    }
}

/// A clock before 1970 is broken, and expires every token.
fn seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).map_or(f64::INFINITY, |since| since.as_secs_f64())
}

/// Why a token is not believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenError {
    /// The fault is the token's.
    Invalid(&'static str),
    /// The fault is its DPoP proof's.
    InvalidProof(&'static str),
    /// The fault is ours, and the token may be good.
    Unavailable(&'static str),
}

impl TokenError {
    /// The cause. It holds nothing of the token, and is fit for a header.
    pub fn why(self) -> &'static str {
        match self {
            Self::Invalid(why) | Self::InvalidProof(why) | Self::Unavailable(why) => why,
        }
    }

    /// The reason of the denial.
    pub fn reason(self) -> Reason {
        match self {
            Self::Invalid(_) | Self::InvalidProof(_) => Reason::InvalidToken,
            Self::Unavailable(_) => Reason::Unavailable,
        }
    }
}

/// One string, or a list of nothing but strings.
fn texts(value: &Value) -> Option<Vec<&str>> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(Value::as_str).collect()
}
