//! Verifies access tokens, and reads their subjects, roles and properties.

mod algorithm;
mod binding;
mod cache;
mod dpop;
mod error;
mod introspection;
mod issuer;
mod jwk;
mod jwt;
mod key_location;
mod key_ring;
mod key_set;
mod place;
mod properties;
mod roles;
mod used_proofs;
mod verifier;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use craac_core::Entity;
use serde_json::Value;

pub use algorithm::ALGORITHM_NAMES;
pub use dpop::Proof;
pub use error::{InvalidProof, InvalidToken, TokenError, Unverifiable};
pub use key_ring::KeyStatus;
pub use used_proofs::CallId;

pub(crate) use issuer::{Issuer, StepUpMethod};
pub(crate) use jwt::{Jwt, holds_jwt};
pub(crate) use key_location::{KeyLocation, Metadata};
pub(crate) use key_ring::KeyRing;
pub(crate) use place::TokenPlace;
pub(crate) use verifier::{Verifier, VerifierState, check_signature};

use binding::Binding;
use cache::TokenCache;
use introspection::OpaqueToken;
use properties::PropertyClaims;
use used_proofs::UsedProofs;

/// The tolerated difference between craac's clock and the clock of an issuer or a client.
pub(crate) const MAX_CLOCK_SKEW_SECONDS: f64 = 60.0;

/// An unverified token, as a client presented it. It has no `Debug`, so that it cannot reach a log.
#[derive(Clone)]
pub struct Credentials<'c> {
    /// The JWT, or the opaque token.
    pub token: &'c str,
    /// The DPoP proof, if the token came under the DPoP scheme.
    pub proof: Option<Proof<'c>>,
}

impl Credentials<'_> {
    /// Whether the token came under the DPoP scheme.
    pub fn uses_dpop(&self) -> bool {
        self.proof.is_some()
    }
}

/// A token whose signature and claims have been checked. Only verification, or a simulation, can create one.
#[derive(Debug)]
pub struct Token {
    subject: Entity,
    roles: Vec<String>,
    property_claims: Arc<PropertyClaims>,
    claims: Arc<Value>,
    issuer: Arc<str>,
    binding: Binding,
    expires: f64,
    not_before: Option<f64>,
    auth_time: Option<f64>,
    opaque: Option<Box<OpaqueToken>>,
    /// The state of the revocations in which it was last found to have none.
    pub(crate) cleared_in_generation: AtomicU64,
}

impl Token {
    /// The subject that the token names, with the properties that its claims give.
    pub fn subject(&self) -> &Entity {
        &self.subject
    }

    /// The token's subject as a request describes it. The keys that the issuer's `properties` names come from the
    /// token alone, even where it lacks the claim.
    #[inline]
    pub fn complete<'s>(&'s self, subject: &'s Entity) -> Cow<'s, Entity> {
        if subject.properties.is_empty() || std::ptr::eq(subject, &self.subject) {
            return Cow::Borrowed(&self.subject);
        }
        let mut completed = Cow::Borrowed(subject);
        for key in self.property_claims.keys() {
            let properties = &mut completed.to_mut().properties;
            match self.subject.properties.get(key) {
                Some(value) => properties.insert(key.into(), value.clone()),
                None => properties.remove(key),
            };
        }
        completed
    }

    /// The roles that the token claims, whether or not the policy declares them.
    pub fn roles(&self) -> &[String] {
        &self.roles
    }

    pub(crate) fn claims(&self) -> &Value {
        &self.claims
    }

    /// The token itself, if it is an opaque one.
    pub(crate) fn opaque_text(&self) -> Option<&str> {
        self.opaque.as_ref().map(|it| &*it.text)
    }

    /// The name of its issuer.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// When it expires, in seconds since 1970.
    pub(crate) fn expiry(&self) -> u64 {
        self.expires as u64
    }

    /// How long ago the subject logged in. Returns `None` if `auth_time` is missing or in the future.
    pub(crate) fn login_age(&self, now: SystemTime) -> Option<Duration> {
        let age = unix_seconds(now) - self.auth_time?;
        (age >= -MAX_CLOCK_SKEW_SECONDS)
            .then(|| Duration::try_from_secs_f64(age.max(0.0)).unwrap_or(Duration::MAX))
    }

    /// How long it is until the login first grows older than one of these ages.
    pub(crate) fn time_until_login_age(
        &self,
        ages: impl Iterator<Item = Duration>,
        now: SystemTime,
    ) -> Option<Duration> {
        let age = unix_seconds(now) - self.auth_time?;
        ages.filter_map(|limit| Duration::try_from_secs_f64(limit.as_secs_f64() - age).ok()).min()
    }

    /// When the subject logged in, for revocations, in seconds since 1970. It is `auth_time`, or `iat` if there is no
    /// such claim. Returns `None` if that is not a time, or is in the future.
    pub(crate) fn login_time(&self, now: SystemTime) -> Option<f64> {
        let claim =
            self.claims.get("auth_time").filter(|claim| !claim.is_null()).or(self.claims.get("iat"))?;
        claim.as_f64().filter(|time| *time <= unix_seconds(now) + MAX_CLOCK_SKEW_SECONDS)
    }

    /// How long it is until the token expires, or its issuer must be asked about it again.
    pub(crate) fn time_left(&self, now: SystemTime) -> Duration {
        let seconds = (self.expires + MAX_CLOCK_SKEW_SECONDS - unix_seconds(now)).max(0.0);
        let until_asked = self.opaque.as_ref().map(|it| it.until.saturating_duration_since(Instant::now()));
        Duration::try_from_secs_f64(seconds)
            .unwrap_or(Duration::MAX)
            .min(until_asked.unwrap_or(Duration::MAX))
    }

    fn check_time(&self, now: SystemTime) -> Result<(), InvalidToken> {
        let now = unix_seconds(now);
        if now > self.expires + MAX_CLOCK_SKEW_SECONDS {
            Err(InvalidToken::Expired)
        } else if self.not_before.is_some_and(|not_before| now < not_before - MAX_CLOCK_SKEW_SECONDS) {
            Err(InvalidToken::NotYetValid)
        } else {
            Ok(())
        }
    }
}

/// Returns the seconds since 1970. An earlier time means a broken clock, and becomes infinity so that every
/// token counts as expired.
pub(crate) fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).map_or(f64::INFINITY, |since| since.as_secs_f64())
}

/// Checks that a claim such as `aud` holds one of the expected audiences.
pub(crate) fn check_audience(claim: Option<&Value>, expected: &[String]) -> Result<(), InvalidToken> {
    let audiences = claim.and_then(string_list).ok_or(InvalidToken::NoAudience)?;
    expected
        .iter()
        .any(|own| audiences.contains(&own.as_str()))
        .then_some(())
        .ok_or(InvalidToken::OtherAudience)
}

/// Reads one string, or a list of strings. Returns `None` for any other value.
fn string_list(value: &Value) -> Option<Vec<&str>> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(Value::as_str).collect()
}
