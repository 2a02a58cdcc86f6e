//! The first half of a decision: the group, the roles and the rules. It needs no levels, so a caller
//! can learn from it which levels are worth gathering.

use std::time::SystemTime;

use smallvec::SmallVec;

use super::{Decision, Reason, RuleOutcome, RuleTrace};
use crate::condition::Facts;
use crate::policy::{Demand, Group, Id, RoleSet, Rule, Strategy};
use crate::request::Query;
use crate::{Effect, Entity, Levels, Policy, long_work};

/// How much of an evaluation to keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Only what decides.
    Verdict,
    /// Every rule that covers the request, with its outcome.
    Trace,
}

/// What the rules say of a request.
#[derive(Debug)]
pub struct Grant<'p> {
    pub(super) policy: &'p Policy,
    /// `Granted` if only assurance remains to be seen.
    pub(super) reason: Reason,
    pub(super) group: Option<&'p Group>,
    pub(super) demand: Option<Demand<'p>>,
    pub(super) rules: Vec<RuleTrace<'p>>,
}

impl Policy {
    /// Applies the rules.
    #[doc(hidden)]
    #[inline]
    pub fn grant(&self, query: &Query<'_>, now: SystemTime, detail: Detail) -> Grant<'_> {
        let Some(group) = self.groups.holding(query.resource) else {
            return self.refusal(Reason::UnknownResource);
        };
        let mut tally = Tally::default();
        let mut deferred = SmallVec::<[Id; 8]>::new();
        self.with_roles(query.subject, query.token_roles, |roles| {
            self.rules.covering(group.id, &query.action.name, roles, |id, plain_effect| {
                match (plain_effect, detail) {
                    (Some(effect), Detail::Verdict) => tally.count(effect, RuleOutcome::Applies),
                    _ => deferred.push(id),
                }
            });
        });
        let mut rules = Vec::new();
        if !deferred.is_empty() {
            deferred.sort_unstable();
            deferred.dedup();
            (tally, rules) = long_work::try_quickly_first(|| {
                let deferred = deferred.iter().filter_map(|id| self.rules.all.get(*id as usize));
                let mut tally = tally;
                let rules = tally.evaluate(deferred, &Facts { policy: self, query, now }, detail);
                (tally, rules)
            });
        }
        let demand = Some(group.requirement_for(&query.action.name).demand());
        Grant { policy: self, reason: tally.reason(), group: Some(group), demand, rules }
    }

    /// A denial that no rule had a part in.
    #[doc(hidden)]
    pub fn refusal(&self, reason: Reason) -> Grant<'_> {
        let reason = if reason == Reason::Granted { Reason::NoGrant } else { reason };
        Grant { policy: self, reason, group: None, demand: None, rules: Vec::new() }
    }

    /// The subject's declared roles, from all three places and with all that they inherit, sorted.
    #[doc(hidden)]
    pub fn roles_of(&self, subject: &Entity, token_roles: &[String]) -> Vec<&str> {
        self.with_roles(subject, token_roles, |roles| {
            roles.iter().map(|role| self.roles.name(*role)).collect()
        })
    }

    #[inline]
    pub(super) fn with_roles<T>(
        &self,
        subject: &Entity,
        token_roles: &[String],
        read: impl FnOnce(&[Id]) -> T,
    ) -> T {
        let stored = self.subjects.get(subject).map_or(&[][..], |stored| &stored.roles);
        let claimed = subject.claimed_roles();
        if let ([role], [], []) = (stored, claimed, token_roles) {
            return read(self.roles.includes(*role));
        }
        let names =
            claimed.iter().filter_map(|role| role.as_str()).chain(token_roles.iter().map(String::as_str));
        let mut held: RoleSet =
            stored.iter().copied().chain(names.filter_map(|name| self.roles.find(name))).collect();
        self.roles.close(&mut held);
        read(&held)
    }
}

impl<'p> Grant<'p> {
    /// Completes the decision.
    #[inline]
    pub fn decide(&self, levels: &Levels) -> Decision<'p> {
        let reason = match self.reason {
            Reason::Granted if !self.demand.is_some_and(|demand| demand.is_met(levels)) => {
                Reason::InsufficientAssurance
            }
            reason => reason,
        };
        Decision { reason, demand: self.demand, levels: *levels }
    }

    /// What the levels must meet, unless the rules have already denied.
    pub fn open_demand(&self) -> Option<Demand<'p>> {
        self.demand.filter(|_| self.reason == Reason::Granted)
    }

    /// Measures by another strategy than the policy picks, to ask "what if".
    pub fn suppose_strategy(&mut self, strategy: &'p Strategy) {
        if let Some(demand) = &mut self.demand {
            demand.strategy = Some(strategy);
        }
    }

    /// The name of the group that holds the resource.
    pub fn group_name(&self) -> Option<&'p str> {
        self.group.map(|group| group.name.as_str())
    }

    /// The group's place in [`Policy::group_names`].
    pub fn group_index(&self) -> Option<usize> {
        self.group.map(|group| group.id as usize)
    }
}

/// The outcomes seen so far. They are only ever set, so the order of rules cannot matter.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    denied: bool,
    deny_failed: bool,
    permitted: bool,
    permit_failed: bool,
}

impl Tally {
    pub(super) fn count(&mut self, effect: Effect, outcome: RuleOutcome) {
        match (effect, outcome) {
            (_, RuleOutcome::ConditionFalse) => {}
            (Effect::Deny, RuleOutcome::Applies) => self.denied = true,
            (Effect::Deny, RuleOutcome::ConditionError) => self.deny_failed = true,
            (Effect::Permit, RuleOutcome::Applies) => self.permitted = true,
            (Effect::Permit, RuleOutcome::ConditionError) => self.permit_failed = true,
        }
    }

    pub(super) fn evaluate<'p>(
        &mut self,
        rules: impl Iterator<Item = &'p Rule>,
        facts: &Facts<'_>,
        detail: Detail,
    ) -> Vec<RuleTrace<'p>> {
        let mut traces = Vec::new();
        for rule in rules {
            let is_moot =
                self.denied || (rule.effect == Effect::Permit && (self.permitted || self.deny_failed));
            if is_moot && detail == Detail::Verdict {
                continue;
            }
            let (outcome, error) = match rule.condition.as_ref().map_or(Ok(true), |when| when.evaluate(facts))
            {
                Ok(true) => (RuleOutcome::Applies, None),
                Ok(false) => (RuleOutcome::ConditionFalse, None),
                Err(error) => (RuleOutcome::ConditionError, Some(error)),
            };
            self.count(rule.effect, outcome);
            if detail == Detail::Trace {
                traces.push(RuleTrace { name: &rule.name, effect: rule.effect, outcome, error });
            }
        }
        traces
    }

    pub(super) fn reason(&self) -> Reason {
        match self {
            Self { denied: true, .. } => Reason::DeniedByRule,
            Self { deny_failed: true, .. } => Reason::ConditionError,
            Self { permitted: true, .. } => Reason::Granted,
            Self { permit_failed: true, .. } => Reason::ConditionError,
            _ => Reason::NoGrant,
        }
    }
}
