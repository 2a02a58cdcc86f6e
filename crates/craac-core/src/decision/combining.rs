//! How the outcomes of rules combine. A deny overrides any permit, and a condition that fails never permits.
//!
//! Decisions, replay and every analysis combine rules through this one type.

use super::needs::RoleGrant;
use super::{Reason, RuleOutcome};
use crate::policy::{CompiledPolicy, Effect, Id};

/// The outcomes of the rules seen so far, for one subject.
#[derive(Debug)]
pub(super) struct AppliedRules<'g> {
    combined: CombinedOutcome,
    grant: Option<&'g mut RoleGrant>,
}

/// The outcomes on held roles. A flag is never cleared, so the order of the rules cannot matter.
#[derive(Debug, Clone, Copy, Default)]
struct CombinedOutcome {
    denied: bool,
    deny_failed: bool,
    permitted: bool,
    permit_failed: bool,
}

impl<'g> AppliedRules<'g> {
    /// If some role of the subject may be inactive, the permit rules that apply are kept in `grant`.
    #[inline]
    pub(super) fn new(
        policy: &CompiledPolicy,
        given: &[Id],
        held: &[Id],
        grant: &'g mut Option<RoleGrant>,
    ) -> Self {
        if policy.roles.has_requires {
            *grant = RoleGrant::new(policy, given, held);
        }
        Self { combined: CombinedOutcome::default(), grant: grant.as_mut() }
    }

    #[inline]
    pub(super) fn add(&mut self, rule: Id, effect: Effect, outcome: RuleOutcome) {
        self.combined.add(effect, outcome);
        if let (Some(grant), Effect::Permit, RuleOutcome::Applies) = (&mut self.grant, effect, outcome) {
            grant.permits.push(rule);
        }
    }

    /// Whether one more rule with this effect could change the decision. If a role may be inactive, a second
    /// permit rule can.
    #[inline]
    pub(super) fn depends_on(&self, effect: Effect) -> bool {
        let mut with_rule = self.combined;
        with_rule.add(effect, RuleOutcome::Applies);
        with_rule.reason() != self.reason() || (self.grant.is_some() && self.reason() == Reason::Granted)
    }

    /// Returns the reason so far. `Granted` only means that the rules permit, as assurance is still to be
    /// checked.
    #[inline]
    pub(super) fn reason(&self) -> Reason {
        self.combined.reason()
    }
}

impl CombinedOutcome {
    #[inline]
    fn add(&mut self, effect: Effect, outcome: RuleOutcome) {
        match (effect, outcome) {
            (_, RuleOutcome::ConditionFalse) => {}
            (Effect::Deny, RuleOutcome::Applies) => self.denied = true,
            (Effect::Deny, RuleOutcome::ConditionError) => self.deny_failed = true,
            (Effect::Permit, RuleOutcome::Applies) => self.permitted = true,
            (Effect::Permit, RuleOutcome::ConditionError) => self.permit_failed = true,
        }
    }

    #[inline]
    fn reason(self) -> Reason {
        match self {
            Self { denied: true, .. } => Reason::DeniedByRule,
            Self { deny_failed: true, .. } => Reason::ConditionError,
            Self { permitted: true, .. } => Reason::Granted,
            Self { permit_failed: true, .. } => Reason::ConditionError,
            _ => Reason::NoGrant,
        }
    }
}
