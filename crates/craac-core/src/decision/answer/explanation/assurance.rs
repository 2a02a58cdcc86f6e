//! Explains what assurance is lacking, and names each level by its name.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::Writer;
use crate::decision::{AssuranceTrace, Needs, StrategyTrace};
use crate::policy::Method;

/// The most requirements, or roles, that an explanation names. The trace has them all.
const MAX_NAMED: usize = 5;

impl<'a> Writer<'a> {
    pub(super) fn insufficient_assurance(&mut self) -> fmt::Result {
        let Some(needs) = self.rules.needs() else { return Ok(()) };
        self.group_threshold(needs)?;
        self.requirements_and_roles(needs)?;
        let Some(best) = self.answer.advice.first() else {
            return self.text.write_str("Nothing that the requester can raise would be enough.");
        };
        for (position, (attribute, level)) in best.raise.iter().enumerate() {
            let separator = match position {
                0 => "Raise",
                _ if position + 1 == best.raise.len() => " and",
                _ => ",",
            };
            self.add([separator, " ", attribute, " to ", &self.level(attribute, Some(*level))]);
        }
        self.text.write_char('.')
    }

    /// Says which report-only requirements would have turned this permit into a denial.
    pub(super) fn report_only(&mut self) -> fmt::Result {
        for unmet in self.answer.trace.requirements.iter().filter(|it| !it.met).take(MAX_NAMED) {
            write!(self.text, " The requirement {} would deny, but is report-only.", unmet.name)?;
        }
        Ok(())
    }

    fn group_threshold(&mut self, needs: &Needs<'_>) -> fmt::Result {
        let misses_oloa = !needs.threshold.reaches_oloa(&self.decision.levels);
        if let Some((rloa, oloa)) = self.rloa_and_oloa().filter(|_| misses_oloa) {
            let below = if rloa == oloa { "just below" } else { "below" };
            self.add(["RLoA ", &rloa, " is ", below, " the ", &oloa, " that ", self.group(), " needs"]);
            if let Some(link) = self.answer.trace.assurance.as_ref().and_then(weakest_link) {
                self.add(["; the weakest link is ", link]);
            }
            self.text.push_str(". ");
        }
        for floor in self.answer.trace.floors.iter().filter(|floor| !floor.met) {
            let [required, level] =
                [Some(floor.required), floor.level].map(|it| self.level(floor.attribute, it));
            let at = if floor.level.is_some() { "at " } else { "" };
            write!(self.text, "The floor for {} is {required}, but it is {at}{level}. ", floor.attribute)?;
        }
        Ok(())
    }

    fn requirements_and_roles(&mut self, needs: &Needs<'_>) -> fmt::Result {
        let (levels, trace) = (&self.decision.levels, &self.answer.trace);
        let all = needs.requirements(levels).zip(&trace.requirements);
        let mut unmet = all.filter(|(it, _)| !it.is_met && !it.is_report_only());
        for (requirement, traced) in unmet.by_ref().take(MAX_NAMED) {
            write!(self.text, "The requirement {} needs {}", traced.name, requirement.describe())?;
            if let Some(error) = &traced.error {
                write!(self.text, ", and applies because its condition failed: {error}")?;
            }
            self.text.push_str(". ");
        }
        if let more @ 1.. = unmet.count() {
            write!(self.text, "The trace names {more} more. ")?;
        }
        if needs.has_active_grant(levels, &mut 0) {
            return Ok(());
        }
        let needed = |role| Some((role, self.policy.unmet_requires(role, levels, needs.assumed)?));
        for (role, requires) in trace.inactive_roles.iter().copied().filter_map(needed).take(MAX_NAMED) {
            write!(self.text, "The role {role} is inactive, as it needs {requires}. ")?;
        }
        Ok(())
    }

    fn level(&self, attribute: &str, level: Option<i64>) -> Cow<'a, str> {
        self.policy.attribute(attribute).map(|it| it.describe_level(level)).unwrap_or_default()
    }
}

fn weakest_link<'p>(strategy: &StrategyTrace<'p>) -> Option<&'p str> {
    let inputs = strategy.inputs.iter().filter(|_| strategy.method == Method::WeakestLink);
    Some(match inputs.min_by(|a, b| a.rating().total_cmp(&b.rating()))? {
        AssuranceTrace::Attribute(attribute) => attribute.name,
        AssuranceTrace::Strategy(inner) => weakest_link(inner).unwrap_or(inner.name),
    })
}
