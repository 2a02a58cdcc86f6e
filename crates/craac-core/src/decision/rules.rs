//! The first half of a decision: the group, the roles, the rules and the requirements that apply. It needs no
//! levels, so a caller can learn from it which levels are worth gathering.

use std::sync::LazyLock;
use std::time::SystemTime;

use smallvec::SmallVec;

use super::conditions::{Conditions, Notes};
use super::{AppliedRules, ConditionSummary, Decision, Detail, Needs, Reason, RuleOutcome};
use crate::levels::Levels;
use crate::policy::{Clause, CompiledPolicy, Effect, Group, Id, Strategy};
use crate::request::{HttpRequest, Query};

/// What the rules say about a request, and the assurance that it needs.
#[derive(Debug)]
pub struct RuleResult<'p> {
    pub(super) policy: &'p CompiledPolicy,
    /// The reason is `Granted` if the rules permit, whatever the levels turn out to be.
    reason: Reason,
    group: Option<&'p Group>,
    needs: Option<Needs<'p>>,
    /// It is `None` if there was no condition to evaluate, and no trace.
    notes: Option<Notes<'p>>,
}

impl CompiledPolicy {
    /// Finds the resource's group, and evaluates the rules and the requirements that cover the request.
    #[inline]
    pub fn apply_rules(&self, query: &Query<'_>, now: SystemTime, detail: Detail) -> RuleResult<'_> {
        let mut result = self.deny_without_rules(Reason::UnknownResource);
        self.apply_rules_to(&mut result, query, now, detail, || None);
        result
    }

    /// Does the work of [`Self::apply_rules`], on the result for an unknown resource. Copying a result would take a fifth
    /// of a decision's time.
    ///
    /// `read_http` may give `request` in place of the query's own, and is called only if a condition may read it.
    #[inline(always)]
    pub fn apply_rules_to<'p>(
        &'p self,
        result: &mut RuleResult<'p>,
        query: &Query<'_>,
        now: SystemTime,
        detail: Detail,
        read_http: impl FnOnce() -> Option<HttpRequest>,
    ) {
        let Some(id) = self.groups.selectors.find(&query.resource.kind, &query.resource.id) else { return };
        let Some(group) = self.groups.get(id) else { return };
        let action = self.action_id(&query.action.name);
        let mut deferred = SmallVec::<[Id; 8]>::new();
        let needs =
            result.needs.insert(Needs::of(self, self.groups.shared_threshold(id, group, &query.action.name)));
        let mut applied = self.with_roles(query.subject, query.token_roles, |given, held| {
            self.requirements.index.add_covering(id, action, held, &mut needs.requirements);
            let mut applied = AppliedRules::new(self, given, held, &mut needs.grant);
            self.rules.for_each_covering(
                id,
                action,
                held,
                #[inline(always)]
                |id, unconditional_effect| {
                    if let Some(effect) = unconditional_effect {
                        applied.add(id, effect, RuleOutcome::Applies);
                    }
                    if unconditional_effect.is_none() || detail == Detail::Trace {
                        deferred.push(id);
                    }
                },
            );
            applied
        });
        let has_conditional_requirement = self.requirements.index.has_condition(&needs.requirements);
        if !deferred.is_empty() || has_conditional_requirement {
            let http = read_http();
            let query = Query { http: http.as_ref().unwrap_or(query.http), ..*query };
            let (conditions, notes) =
                (Conditions::new(self, &query, now, detail), result.notes.insert(Notes::default()));
            deferred.sort_unstable();
            deferred.dedup();
            conditions.apply_rules(&deferred, &mut applied, notes);
            if has_conditional_requirement {
                conditions.drop_false(&mut needs.requirements, applied.reason() == Reason::Granted, notes);
            }
        }
        (result.reason, result.group) = (applied.reason(), Some(group));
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
        let mut needs = Needs::of(self, group.threshold_for(action_name));
        let mut applied = AppliedRules::new(self, given, &held, &mut needs.grant);
        self.rules.for_each_covering(group.id, action, &held, |id, _| {
            if let Some(rule) =
                self.rules.get(id).filter(|it| applies(&it.clause, it.effect == Effect::Permit))
            {
                applied.add(id, rule.effect, RuleOutcome::Applies);
            }
        });
        let covering = self.requirements.index.covering(group.id, action, &held);
        let requirements = self.requirements.of(&covering).filter(|(_, it)| applies(&it.clause, false));
        needs.requirements = requirements.map(|(id, _)| id).collect();
        (applied.reason() == Reason::Granted).then_some(needs)
    }

    /// Returns a denial that is made before any rule is evaluated, such as for a bad token.
    #[inline]
    pub fn deny_without_rules(&self, reason: Reason) -> RuleResult<'_> {
        let reason = if reason == Reason::Granted { Reason::NoGrant } else { reason };
        RuleResult { policy: self, reason, group: None, needs: None, notes: None }
    }

    #[inline]
    pub(crate) fn action_id(&self, name: &str) -> Option<Id> {
        self.action_ids.get(name).copied()
    }
}

impl<'p> RuleResult<'p> {
    pub(super) fn new(group: &'p Group, reason: Reason, needs: Needs<'p>) -> Self {
        Self { policy: needs.policy, reason, group: Some(group), needs: Some(needs), notes: None }
    }

    #[inline]
    pub(super) fn notes(&self) -> &Notes<'p> {
        static NONE: LazyLock<Notes<'static>> = LazyLock::new(Notes::default);
        self.notes.as_ref().unwrap_or_else(|| &NONE)
    }

    /// What the conditions cost, and what they noticed.
    #[inline]
    pub fn conditions(&self) -> &ConditionSummary<'p> {
        &self.notes().summary
    }

    /// The names of the rules that applied, sorted. They are known only with [`Detail::Trace`].
    pub fn applied_rules(&self) -> impl Iterator<Item = &'p str> {
        self.notes().rules.iter().filter(|rule| rule.outcome == RuleOutcome::Applies).map(|rule| rule.name)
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
