//! Evaluates the conditions of the rules and the requirements that cover a request, and those of sources.

use std::sync::Arc;
use std::time::SystemTime;

use craac_cel::{EvalError, Evaluation};

use super::{AppliedRules, MaskedFields, RuleOutcome, RuleTrace};
use crate::condition::{Condition, Inputs, MAX_STEPS};
use crate::document::Node;
use crate::long_work;
use crate::policy::{Clause, CompiledPolicy, Effect, Id, RequirementSet};
use crate::request::{Query, StepLimits};

/// The longest that a step takes, about.
const NANOS_PER_STEP: usize = 25;

/// How much of an evaluation to keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Keep only what is needed to permit or deny.
    Decision,
    /// Evaluate every rule that covers the request, and keep its outcome.
    Trace,
}

/// What some conditions cost.
#[derive(Debug, Clone, Copy, Default)]
pub struct ConditionCost {
    /// The steps of the conditions that could change the decision.
    pub deciding_steps: usize,
    /// The steps of those that were evaluated only for a trace or a report.
    pub reporting_steps: usize,
    /// Whether one that could change the decision ran out of steps.
    pub is_over_limit: bool,
}

/// What the conditions of one decision cost, and what they noticed.
#[derive(Debug, Default)]
pub struct ConditionSummary<'p> {
    /// What they cost together.
    pub cost: ConditionCost,
    /// A rule whose condition failed. It is a deny rule, if one did.
    pub failed_rule: Option<&'p str>,
    /// The rules and the requirements whose conditions compared values of different types.
    pub mismatched_rules: Vec<&'p str>,
}

/// What is kept of the conditions beside their effect. The lists are empty without [`Detail::Trace`].
#[derive(Debug, Default)]
pub(super) struct Notes<'p> {
    pub(super) summary: ConditionSummary<'p>,
    pub(super) rules: Vec<RuleTrace<'p>>,
    /// The outcomes of the requirements' conditions. Each has the effect of a deny rule.
    pub(super) requirements: Vec<RuleTrace<'p>>,
}

/// The condition of a source.
pub struct SourceCondition(Arc<Condition>);

/// How to evaluate the conditions of one request.
pub(super) struct Conditions<'a, 'p> {
    policy: &'p CompiledPolicy,
    inputs: Inputs<'a>,
    detail: Detail,
    limits: StepLimits,
}

impl<'a, 'p: 'a> Conditions<'a, 'p> {
    #[inline]
    pub(super) fn new(
        policy: &'p CompiledPolicy,
        query: &Query<'a>,
        now: SystemTime,
        detail: Detail,
    ) -> Self {
        Self { policy, inputs: Inputs::new(policy, query, now), detail, limits: query.step_limits }
    }

    /// Adds the outcomes of these rules. Without a trace, it skips those that cannot change the decision.
    #[inline]
    pub(super) fn apply_rules(&self, rules: &[Id], applied: &mut AppliedRules<'_>, notes: &mut Notes<'p>) {
        for (id, rule) in rules.iter().filter_map(|id| Some((*id, self.policy.rules.get(*id)?))) {
            let is_deciding = applied.depends_on(rule.effect);
            if !is_deciding && self.detail == Detail::Decision {
                continue;
            }
            let Notes { summary, rules: traces, .. } = notes;
            let outcome = self.outcome(&rule.clause, rule.effect, is_deciding, summary, traces);
            if outcome == RuleOutcome::ConditionError
                && (summary.failed_rule.is_none() || rule.effect == Effect::Deny)
            {
                summary.failed_rule = Some(&rule.clause.name);
            }
            applied.add(id, rule.effect, outcome);
        }
    }

    /// Removes each requirement whose condition is false. So one whose condition fails applies.
    pub(super) fn drop_false(
        &self,
        requirements: &mut RequirementSet,
        is_granted: bool,
        notes: &mut Notes<'p>,
    ) {
        let covering = requirements.clone();
        for (id, it) in self.policy.requirements.of(&covering).filter(|(_, it)| it.clause.condition.is_some())
        {
            let (is_deciding, Notes { summary, requirements: traces, .. }) =
                (is_granted && !it.is_report_only, &mut *notes);
            if self.outcome(&it.clause, Effect::Deny, is_deciding, summary, traces)
                == RuleOutcome::ConditionFalse
            {
                requirements.remove(id);
            }
        }
    }

    #[inline]
    fn outcome(
        &self,
        clause: &'p Clause,
        effect: Effect,
        is_deciding: bool,
        summary: &mut ConditionSummary<'p>,
        traces: &mut Vec<RuleTrace<'p>>,
    ) -> RuleOutcome {
        let evaluation = match &clause.condition {
            Some(condition) => self.evaluate(condition, is_deciding, &mut summary.cost),
            None => Evaluation { result: Ok(true), steps: 0, mismatch: None },
        };
        let outcome = match evaluation.result {
            Ok(true) => RuleOutcome::Applies,
            Ok(false) => RuleOutcome::ConditionFalse,
            Err(_) => RuleOutcome::ConditionError,
        };
        if evaluation.mismatch.is_some() {
            summary.mismatched_rules.push(&clause.name);
        }
        if self.detail == Detail::Trace {
            let error = evaluation.result.err().map(|error| self.describe(&error, is_deciding));
            let warning = evaluation.mismatch.map(|[left, right]| {
                format!("it compared values of different types, {left} and {right}, which are never equal")
            });
            traces.push(RuleTrace { name: &clause.name, effect, outcome, error, warning });
        }
        outcome
    }

    /// Tries the condition within what is left of the inline budget, and runs it as long work if that is too
    /// little.
    #[inline]
    fn evaluate(
        &self,
        condition: &Condition,
        is_deciding: bool,
        cost: &mut ConditionCost,
    ) -> Evaluation<bool> {
        let is_over_limit =
            |it: &Evaluation<bool>| it.result.as_ref().is_err_and(|error| error.is_over_limit());
        let limit = self.limit(is_deciding).unwrap_or(MAX_STEPS);
        // Long work lets the thread's other tasks go on elsewhere, so the inline budget then starts again.
        let (budget, spent) =
            (long_work::inline_budget() / NANOS_PER_STEP, cost.deciding_steps + cost.reporting_steps);
        let inline_limit = budget - if spent < budget { spent } else { spent % budget };
        let mut evaluation = condition.evaluate(&self.inputs, limit.min(inline_limit));
        if inline_limit < limit && is_over_limit(&evaluation) {
            evaluation = long_work::run(|| condition.evaluate(&self.inputs, limit));
        }
        if is_deciding {
            cost.deciding_steps += evaluation.steps;
            cost.is_over_limit |= is_over_limit(&evaluation);
        } else {
            cost.reporting_steps += evaluation.steps;
        }
        evaluation
    }

    fn limit(&self, is_deciding: bool) -> Option<usize> {
        if is_deciding { self.limits.deciding } else { self.limits.reporting }
    }

    fn describe(&self, error: &EvalError, is_deciding: bool) -> String {
        match self.limit(is_deciding) {
            _ if !error.is_over_limit() => error.to_string(),
            Some(_) => {
                format!("the items of this call together take more than the limit of {MAX_STEPS} steps")
            }
            None => format!("it takes more than the limit of {MAX_STEPS} steps"),
        }
    }
}

impl CompiledPolicy {
    /// The compiled form of a source's `when`. It is `None` only if that has an error.
    pub fn source_condition(&self, when: &Node) -> Option<SourceCondition> {
        self.conditions.of_sources.get(&when.span).cloned().map(SourceCondition)
    }
}

impl SourceCondition {
    /// Evaluates it, and adds to `cost`. `policy` is the one that it came from. The error says why it failed.
    #[inline]
    pub fn evaluate(
        &self,
        policy: &CompiledPolicy,
        query: &Query<'_>,
        now: SystemTime,
        cost: &mut ConditionCost,
    ) -> Result<bool, String> {
        let conditions = Conditions::new(policy, query, now, Detail::Decision);
        conditions.evaluate(&self.0, true, cost).result.map_err(|error| conditions.describe(&error, true))
    }

    /// Whether it may read something that is masked.
    pub fn reads_masked(&self, masked: &MaskedFields) -> bool {
        masked.is_read_by(&self.0)
    }
}
