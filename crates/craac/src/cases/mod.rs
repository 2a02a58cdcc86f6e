//! A policy's test cases.

mod format;
pub(crate) mod junit;

use std::collections::BTreeSet;

use craac_core::Levels;
use craac_core::internal::decision_name;
use craac_engine::{Assumptions, Outcome, OutcomeReason, SimulatedRequest};

pub(crate) use format::parse;

use crate::offline::{Offline, notes};
use crate::trace::OutcomeView;

/// One request and what its answer must be.
pub(crate) struct TestCase {
    name: String,
    request: SimulatedRequest,
    assumed: Levels,
    is_permit: bool,
    reason: Option<OutcomeReason>,
    advice: Option<AdviceSet>,
    unmet: Option<Names>,
    would_deny: Option<Names>,
    inactive_roles: Option<Names>,
}

type Names = BTreeSet<String>;

/// Advice as sets, since a policy promises no order among ways that cost the same.
type AdviceSet = BTreeSet<BTreeSet<(String, i64)>>;

/// The result of one case.
pub(crate) struct TestResult {
    pub(crate) name: String,
    pub(crate) failure: Option<Failure>,
    /// Notes on what was ignored. A case may pass only because of that.
    pub(crate) notes: Vec<String>,
}

pub(crate) struct Failure {
    /// What was expected and what came, in one line.
    pub(crate) message: String,
    /// The decision, drawn with styles.
    pub(crate) trace: String,
}

impl TestCase {
    pub(crate) fn run(&self, offline: &Offline) -> TestResult {
        let request = &self.request;
        let outcome = &offline.decide(request, Assumptions { levels: self.assumed, strategy: None });
        let trace = || OutcomeView { request, outcome }.to_string();
        let failure = self
            .mismatch(outcome)
            .or_else(|| self.names_mismatch(outcome))
            .map(|message| Failure { message, trace: trace() });
        TestResult { name: self.name.clone(), failure, notes: notes(outcome) }
    }

    fn mismatch(&self, outcome: &Outcome<'_>) -> Option<String> {
        let (is_permit, reason) = (outcome.reason().is_permit(), outcome.reason().as_str());
        if is_permit != self.is_permit {
            return Some(format!(
                "expected {}, got {} ({reason})",
                decision_name(self.is_permit),
                decision_name(is_permit)
            ));
        }
        if let Some(expected) = self.reason.filter(|expected| *expected != outcome.reason()) {
            return Some(format!("expected the reason {}, got {reason}", expected.as_str()));
        }
        let expected = self.advice.as_ref()?;
        let owned = |(name, level): &(&str, i64)| ((*name).to_owned(), *level);
        let ways =
            if let Outcome::Evaluated(evaluation) = outcome { evaluation.advice() } else { Vec::new() };
        let advice: AdviceSet = ways.iter().map(|way| way.raise.iter().map(owned).collect()).collect();
        (*expected != advice)
            .then(|| format!("expected the advice {}, got {}", as_yaml(expected), as_yaml(&advice)))
    }

    fn names_mismatch(&self, outcome: &Outcome<'_>) -> Option<String> {
        let (unmet, inactive_roles) = match outcome {
            Outcome::Evaluated(it) => (it.unmet_requirements().collect(), it.identity().inactive_roles),
            Outcome::Public(Some(identity)) => (Vec::new(), identity.inactive_roles.clone()),
            Outcome::Public(None) | Outcome::Preflight | Outcome::Refused(_) => Default::default(),
        };
        let names = |is_report_only| {
            unmet.iter().filter(|it| it.is_report_only() == is_report_only).map(|it| it.name()).collect()
        };
        let all: [(_, _, Vec<&str>); 3] = [
            ("unmet", &self.unmet, names(false)),
            ("would_deny", &self.would_deny, names(true)),
            ("inactive_roles", &self.inactive_roles, inactive_roles),
        ];
        all.into_iter().find_map(|(key, expected, found)| {
            let expected = Vec::from_iter(expected.as_ref()?.iter().map(String::as_str));
            (expected != found)
                .then(|| format!("expected {key} [{}], got [{}]", expected.join(", "), found.join(", ")))
        })
    }
}

/// Writes advice as a test file has it, so that it can be pasted there.
fn as_yaml(ways: &AdviceSet) -> String {
    let way = |way: &BTreeSet<(String, i64)>| {
        let raises: Vec<_> = way.iter().map(|(name, level)| format!("{name}: {level}")).collect();
        format!("{{ {} }}", raises.join(", "))
    };
    format!("[{}]", ways.iter().map(way).collect::<Vec<_>>().join(", "))
}
