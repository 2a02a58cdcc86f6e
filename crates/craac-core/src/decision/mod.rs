//! The decision: first what the rules say, then whether assurance suffices.

mod advice;
mod answer;
mod explanation;
mod grant;
mod hidden;

use std::time::SystemTime;

use serde::Serialize;

pub use advice::Advice;
pub use answer::{
    Answer, AssuranceTrace, AttributeTrace, FloorTrace, Origin, RuleOutcome, RuleTrace, SilentSource,
    StrategyTrace, Trace,
};
pub use grant::{Detail, Grant};
pub use hidden::Hidden;

use crate::policy::{Attribute, Demand};
use crate::{Levels, Policy, Request};

/// Permit or deny, and the reason. Anything more is worked out only when asked for.
#[derive(Debug, Clone, Copy)]
pub struct Decision<'p> {
    reason: Reason,
    demand: Option<Demand<'p>>,
    levels: Levels,
}

/// Why a request was permitted or denied. The first that applies is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The request came with a token that is bad, or is another subject's. Only a server gives this.
    InvalidToken,
    /// No group holds the resource.
    UnknownResource,
    /// A deny rule applies.
    DeniedByRule,
    /// A condition that matters gave neither true nor false.
    ConditionError,
    /// No permit rule applies.
    NoGrant,
    /// The RLoA is below the OLoA, or a floor is not met.
    InsufficientAssurance,
    /// The only permit.
    Granted,
    /// The request came with a token that cannot be verified now, as when its issuer's keys have not loaded.
    /// It takes the place of [`Reason::InvalidToken`], and only a server gives it.
    Unavailable,
}

impl Policy {
    /// Decides a request at the levels that [`Policy::levels`] read. Conditions see `now`.
    #[inline]
    pub fn decide(&self, request: &Request, levels: &Levels, now: SystemTime) -> Decision<'_> {
        self.grant(&request.query(), now, Detail::Verdict).decide(levels)
    }

    /// Decides as [`Policy::decide`] does, and gives the trace, the advice and an explanation too.
    pub fn explain(&self, request: &Request, levels: &Levels, now: SystemTime) -> Answer<'_> {
        let origin = |attribute: &Attribute| {
            let is_default = |default| default == levels.step(attribute.index);
            let is_stated = || request.context.get(&attribute.name).is_some_and(|level| !level.is_null());
            Origin::new(match levels.step(attribute.index) {
                0 => None,
                _ if attribute.default.is_some_and(is_default) && !is_stated() => Some("default"),
                _ => Some("request"),
            })
        };
        let query = request.query();
        let grant = self.grant(&query, now, Detail::Trace);
        grant.answer(&grant.decide(levels), &query, &origin)
    }
}

impl Decision<'_> {
    /// Whether access is permitted.
    pub fn is_permit(&self) -> bool {
        self.reason == Reason::Granted
    }

    /// Why.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The requester's level of assurance, unless the resource asks for none.
    pub fn rloa(&self) -> Option<f64> {
        self.demand?.rloa(&self.levels)
    }

    /// The level of assurance that the resource needs, if any.
    pub fn oloa(&self) -> Option<f64> {
        self.demand?.oloa()
    }

    #[doc(hidden)]
    pub fn levels(&self) -> &Levels {
        &self.levels
    }
}

impl Reason {
    /// The reason as answers and logs spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InvalidToken => "invalid_token",
            Self::UnknownResource => "unknown_resource",
            Self::DeniedByRule => "denied_by_rule",
            Self::ConditionError => "condition_error",
            Self::NoGrant => "no_grant",
            Self::InsufficientAssurance => "insufficient_assurance",
            Self::Granted => "granted",
            Self::Unavailable => "unavailable",
        }
    }
}
