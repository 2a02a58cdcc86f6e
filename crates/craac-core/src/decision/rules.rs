//! The first half of a decision: the group, the roles, the rules and the requirements that apply. It needs no
//! levels, so a caller can learn from it which levels are worth gathering.

use std::time::SystemTime;

use smallvec::SmallVec;

use super::conditions::{Conditions, Notes};
use super::{AppliedRules, ConditionSummary, Decision, Detail, Needs, Reason, RuleOutcome};
use crate::levels::Levels;
use crate::policy::{Clause, CompiledPolicy, Effect, Group, Id, RequirementSet, Strategy};
use crate::request::{HttpRequest, Query};

/// What the rules say about a request, and the assurance that it needs.
#[derive(Debug)]
pub struct RuleResult<'p> {
    pub(super) policy: &'p CompiledPolicy,
    /// The reason is `Granted` if the rules permit, whatever the levels turn out to be.
    reason: Reason,
    group: Option<&'p Group>,
    needs: Option<Needs<'p>>,
    pub(super) notes: Notes<'p>,
}

impl CompiledPolicy {
    /// Finds the resource's group, and evaluates the rules and the requirements that cover the request.
    #[inline]
    pub fn apply_rules(&self, query: &Query<'_>, now: SystemTime, detail: Detail) -> RuleResult<'_> {
        self.apply_rules_reading_http(query, now, detail, || None)
    }

    /// Does the work of [`Self::apply_rules`]. `read_http` may give `request` in place of the query's own, and is
    /// called only if a condition may read it.
    #[inline]
    pub(crate) fn apply_rules_reading_http(
        &self,
        query: &Query<'_>,
        now: SystemTime,
        detail: Detail,
        read_http: impl FnOnce() -> Option<HttpRequest>,
    ) -> RuleResult<'_> {
        let Some(group) = self.groups.for_resource(query.resource) else {
            return self.deny_without_rules(Reason::UnknownResource);
        };
        let action = self.action_id(&query.action.name);
        let mut deferred = SmallVec::<[Id; 8]>::new();
        let (mut applied, mut requirements) =
            self.with_roles(query.subject, query.token_roles, |given, held| {
                let mut applied = AppliedRules::new(self, given, held);
                self.rules.for_each_covering(group.id, action, held, |id, unconditional_effect| {
                    if let Some(effect) = unconditional_effect {
                        applied.add(id, effect, RuleOutcome::Applies);
                    }
                    if unconditional_effect.is_none() || detail == Detail::Trace {
                        deferred.push(id);
                    }
                });
                (applied, self.requirements.index.covering(group.id, action, held))
            });
        let mut notes = Notes::default();
        let has_conditional_requirement = self.requirements.index.has_condition(&requirements);
        if !deferred.is_empty() || has_conditional_requirement {
            let http = read_http();
            let query = Query { http: http.as_ref().unwrap_or(query.http), ..*query };
            let conditions = Conditions::new(self, &query, now, detail);
            deferred.sort_unstable();
            deferred.dedup();
            conditions.apply_rules(&deferred, &mut applied, &mut notes);
            if has_conditional_requirement {
                conditions.drop_false(&mut requirements, applied.reason() == Reason::Granted, &mut notes);
            }
        }
        RuleResult::new(self, group, &query.action.name, applied, requirements, notes)
    }

    /// Applies the rules for an analysis, and returns what the levels must meet if they permit. `is_true` stands
    /// for each condition. Its second argument says whether the clause is a permit rule.
    pub(crate) fn assume_rules<'p>(
        &'p self,
        group: &'p Group,
        action_name: &str,
        given: &[Id],
        is_true: impl Fn(&Clause, bool) -> bool,
    ) -> Option<Needs<'p>> {
        let (action, held) = (self.action_id(action_name), self.roles.held(given));
        let applies = |clause: &Clause, is_permit| clause.condition.is_none() || is_true(clause, is_permit);
        let mut applied = AppliedRules::new(self, given, &held);
        self.rules.for_each_covering(group.id, action, &held, |id, _| {
            if let Some(rule) =
                self.rules.get(id).filter(|it| applies(&it.clause, it.effect == Effect::Permit))
            {
                applied.add(id, rule.effect, RuleOutcome::Applies);
            }
        });
        let covering = self.requirements.index.covering(group.id, action, &held);
        let requirements = self.requirements.of(&covering).filter(|(_, it)| applies(&it.clause, false));
        let requirements = requirements.map(|(id, _)| id).collect();
        let result = RuleResult::new(self, group, action_name, applied, requirements, Notes::default());
        result.needs.filter(|_| result.reason == Reason::Granted)
    }

    /// Returns a denial that is made before any rule is evaluated, such as for a bad token.
    pub fn deny_without_rules(&self, reason: Reason) -> RuleResult<'_> {
        let reason = if reason == Reason::Granted { Reason::NoGrant } else { reason };
        RuleResult { policy: self, reason, group: None, needs: None, notes: Notes::default() }
    }

    #[inline]
    pub(crate) fn action_id(&self, name: &str) -> Option<Id> {
        self.actions.get_index_of(name).map(crate::policy::id)
    }
}

impl<'p> RuleResult<'p> {
    #[inline]
    pub(super) fn new(
        policy: &'p CompiledPolicy,
        group: &'p Group,
        action: &str,
        applied: AppliedRules,
        requirements: RequirementSet,
        notes: Notes<'p>,
    ) -> Self {
        let (reason, threshold) = (applied.reason(), group.threshold_for(action).under(None));
        let needs = Needs { policy, threshold, requirements, grant: applied.grant, assumed: None };
        Self { policy, reason, group: Some(group), needs: Some(needs), notes }
    }

    /// What the conditions cost, and what they noticed.
    #[inline]
    pub fn conditions(&self) -> &ConditionSummary<'p> {
        &self.notes.summary
    }

    /// The names of the rules that applied, sorted. They are known only with [`Detail::Trace`].
    pub fn applied_rules(&self) -> impl Iterator<Item = &'p str> {
        self.notes.rules.iter().filter(|rule| rule.outcome == RuleOutcome::Applies).map(|rule| rule.name)
    }

    /// Completes the decision at these levels.
    #[inline]
    pub fn decide(&self, levels: &Levels) -> Decision<'p> {
        let reason = match self.reason {
            Reason::Granted if !self.needs.as_ref().is_some_and(|needs| needs.is_met(levels)) => {
                Reason::InsufficientAssurance
            }
            reason => reason,
        };
        Decision { reason, threshold: self.needs.as_ref().map(Needs::threshold), levels: *levels }
    }

    /// The assurance that the request needs, whatever the rules say. It is `None` if they were not asked.
    #[inline]
    pub fn needs(&self) -> Option<&Needs<'p>> {
        self.needs.as_ref()
    }

    /// What the levels must meet, or `None` if the rules have already denied.
    pub fn pending_needs(&self) -> Option<&Needs<'p>> {
        self.needs().filter(|_| self.reason == Reason::Granted)
    }

    /// Computes every RLoA by this strategy instead of the policy's choice, for a simulation.
    pub fn assume_strategy(&mut self, strategy: &'p Strategy) {
        self.needs.iter_mut().for_each(|needs| needs.assume_strategy(Some(strategy)));
    }

    /// The strategy that [`Self::assume_strategy`] set.
    pub fn assumed_strategy(&self) -> Option<&'p Strategy> {
        self.needs()?.assumed
    }

    /// The name of the group that holds the resource.
    pub fn group_name(&self) -> Option<&'p str> {
        self.group.map(|group| group.name.as_str())
    }

    /// The index of the resource's group among the policy's groups.
    pub fn group_index(&self) -> Option<usize> {
        self.group.map(|group| group.id as usize)
    }
}
