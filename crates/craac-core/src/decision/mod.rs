//! The decision: first what the rules say, then whether assurance suffices.

mod advice;
mod answer;
mod combining;
mod conditions;
mod masked;
mod needs;
mod reason;
mod roles;
mod rules;
mod trace;

pub use advice::Advice;
pub use answer::Answer;
pub use conditions::{ConditionCost, ConditionSummary, Detail, SourceCondition};
pub use masked::MaskedFields;
pub use needs::{AppliedRequirement, Needs};
pub use reason::{REASONS, Reason};
pub use rules::RuleResult;
pub use trace::{
    AssuranceTrace, AttributeTrace, FloorTrace, Origin, RequirementTrace, RuleOutcome, RuleTrace,
    SilentSource, StrategyTrace, Trace,
};

pub(crate) use needs::RoleGrant;

use combining::AppliedRules;

use crate::levels::Levels;
use crate::policy::EffectiveThreshold;

/// A permit or a denial, and its reason. The RLoA is computed only when it is asked for.
#[derive(Debug, Clone, Copy)]
pub struct Decision<'p> {
    reason: Reason,
    threshold: Option<EffectiveThreshold<'p>>,
    levels: Levels,
}

impl Decision<'_> {
    /// Whether access is permitted.
    pub fn is_permit(&self) -> bool {
        self.reason == Reason::Granted
    }

    /// The reason for the decision.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The requester's level of assurance, or `None` if no OLoA applies to the request.
    pub fn rloa(&self) -> Option<f64> {
        self.threshold?.rloa(&self.levels)
    }

    /// The level of assurance that the resource needs, or `None` if no OLoA applies to the request.
    pub fn oloa(&self) -> Option<f64> {
        self.threshold?.oloa()
    }
}
