//! Counts decisions, and the requirements that they did not meet.

use std::sync::OnceLock;

use craac_core::internal::{CompiledPolicy, REASONS, decision_name};
use prometheus_client::metrics::counter::Counter;

use super::{Metrics, PolicyRole};
use crate::outcome::{Evaluation, OutcomeReason};

/// One policy's counters. They spare each decision a look-up by name.
pub(crate) struct PolicyCounters {
    /// The decisions, by group and then reason.
    decisions: Vec<[OnceLock<Counter>; REASONS.len()]>,
    /// The decisions that did not meet each requirement. A shadow policy has none.
    requirements: Vec<Counter>,
}

impl Metrics {
    /// Each requirement's series exists from the start, so that an alert sees its first count.
    pub(crate) fn counters(&self, role: PolicyRole, policy: &CompiledPolicy) -> PolicyCounters {
        let counter = |(name, is_report_only): (&str, bool)| {
            let family = if is_report_only { &self.would_deny } else { &self.unmet };
            family.get_or_create(&[("requirement", name.into())]).clone()
        };
        PolicyCounters {
            decisions: (0..policy.group_count())
                .map(|_| [const { OnceLock::new() }; REASONS.len()])
                .collect(),
            requirements: policy
                .requirement_names()
                .filter(|_| role == PolicyRole::Live)
                .map(counter)
                .collect(),
        }
    }

    #[inline]
    pub(crate) fn count_evaluation(&self, counters: &PolicyCounters, evaluation: &Evaluation<'_>) {
        let (reason, rules) = (evaluation.decision().reason(), evaluation.rules());
        let find = || self.decisions(reason.into(), rules.group_name());
        let cached =
            rules.group_index().and_then(|group| counters.decisions.get(group)?.get(reason as usize));
        cached.map_or_else(|| find().inc(), |cached| cached.get_or_init(find).inc());
        for requirement in evaluation.unmet_requirements() {
            counters.requirements.get(requirement.index).map(Counter::inc);
        }
        for rule in &rules.conditions().mismatched_rules {
            self.type_mismatches.get_or_create(&[("rule", (*rule).into())]).inc();
        }
    }

    /// Counts an answer that was given without an evaluation, and so has no group.
    pub(crate) fn count_unevaluated(&self, reason: OutcomeReason) {
        self.decisions(reason, None).inc();
    }

    fn decisions(&self, reason: OutcomeReason, group: Option<&str>) -> Counter {
        let labels = [
            ("decision", decision_name(reason.is_permit()).into()),
            ("reason", reason.as_str().into()),
            ("group", group.unwrap_or_default().into()),
        ];
        self.decisions.get_or_create(&labels).clone()
    }
}
