//! The reasons for a decision.

use serde::{Serialize, Serializer};

/// Why a request was permitted or denied. If several reasons apply, the one listed first is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// The request came with a token that is bad, or is another subject's. Only a server gives this.
    InvalidToken,
    /// No group holds the resource.
    UnknownResource,
    /// A deny rule applies.
    DeniedByRule,
    /// A condition that could affect the decision gave neither true nor false.
    ConditionError,
    /// No permit rule applies.
    NoGrant,
    /// The RLoA is below the OLoA, a floor or a requirement is not met, or the granting roles are inactive.
    InsufficientAssurance,
    /// A rule permits the request, and assurance suffices. This is the only reason for a permit.
    Granted,
    /// The request came with a token that cannot be verified now, as when its issuer's keys have not loaded.
    /// It is given instead of [`Reason::InvalidToken`], and only by a server.
    Unavailable,
}

/// Generates `as_str` and [`REASONS`] from one list, so that the compiler catches a reason that is missing
/// from it.
macro_rules! reason_names {
    ($($reason:ident => $name:literal,)+) => {
        /// Every reason, in the order in which messages list them.
        pub const REASONS: &[Reason] = &[$(Reason::$reason),+];

        impl Reason {
            /// The reason as answers and logs spell it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$reason => $name,)+
                }
            }
        }
    };
}

reason_names! {
    Granted => "granted",
    InsufficientAssurance => "insufficient_assurance",
    NoGrant => "no_grant",
    ConditionError => "condition_error",
    DeniedByRule => "denied_by_rule",
    UnknownResource => "unknown_resource",
    InvalidToken => "invalid_token",
    Unavailable => "unavailable",
}

impl Serialize for Reason {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_unit_variant("Reason", *self as u32, self.as_str())
    }
}
