//! How the outcomes of rules combine. A deny overrides any permit, and a condition that fails never permits.
//!
//! Decisions, replay and `diff` all combine rules through this one type.

use super::{Reason, RuleOutcome};
use crate::policy::Effect;

/// The outcomes of the rules seen so far. A flag is never cleared, so the order of the rules cannot matter.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CombinedOutcome {
    denied: bool,
    deny_failed: bool,
    permitted: bool,
    permit_failed: bool,
}

impl CombinedOutcome {
    #[inline]
    pub(crate) fn add(&mut self, effect: Effect, outcome: RuleOutcome) {
        match (effect, outcome) {
            (_, RuleOutcome::ConditionFalse) => {}
            (Effect::Deny, RuleOutcome::Applies) => self.denied = true,
            (Effect::Deny, RuleOutcome::ConditionError) => self.deny_failed = true,
            (Effect::Permit, RuleOutcome::Applies) => self.permitted = true,
            (Effect::Permit, RuleOutcome::ConditionError) => self.permit_failed = true,
        }
    }

    /// Whether one more rule with this effect could change the reason.
    #[inline]
    pub(crate) fn depends_on(self, effect: Effect) -> bool {
        let mut with_rule = self;
        with_rule.add(effect, RuleOutcome::Applies);
        with_rule.reason() != self.reason()
    }

    /// Returns the reason so far. `Granted` only means that the rules permit, as assurance is still to be
    /// checked.
    #[inline]
    pub(crate) fn reason(self) -> Reason {
        match self {
            Self { denied: true, .. } => Reason::DeniedByRule,
            Self { deny_failed: true, .. } => Reason::ConditionError,
            Self { permitted: true, .. } => Reason::Granted,
            Self { permit_failed: true, .. } => Reason::ConditionError,
            _ => Reason::NoGrant,
        }
    }
}
