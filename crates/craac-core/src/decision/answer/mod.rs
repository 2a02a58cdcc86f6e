//! A decision with its explanation, advice and trace.

mod explanation;

use serde::Serialize;

use super::{
    Advice, AppliedRequirement, AssuranceTrace, AttributeTrace, Decision, FloorTrace, Origin, Reason,
    RequirementTrace, RuleResult, StrategyTrace, Trace,
};
use crate::levels::{AttributeSet, Levels};
use crate::policy::{Attribute, Effect, Input, Strategy};
use crate::request::Query;

/// A decision in full. As JSON it is the answer of `POST /v1/decide`, without `id` and `revision`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Answer<'p> {
    /// Whether the request is permitted or denied.
    pub decision: Effect,
    /// The reason for the decision.
    pub reason: Reason,
    /// The reason in words, for people to read. Its wording may change.
    pub explanation: String,
    /// The requester's level of assurance. It is null if no OLoA applies to the request.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub rloa: Option<f64>,
    /// The level of assurance that the resource needs. It is null if no OLoA applies to the request.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub oloa: Option<f64>,
    /// Up to five ways to turn a denial for insufficient assurance into a permit, cheapest first.
    #[cfg_attr(feature = "internal-openapi", schema(max_items = 5))]
    pub advice: Vec<Advice<'p>>,
    /// How the decision was reached.
    pub trace: Trace<'p>,
}

impl<'p> RuleResult<'p> {
    /// Explains a decision that came from this result. The trace lists rules only with
    /// [`Detail::Trace`](super::Detail).
    pub fn answer(
        &self,
        decision: &Decision<'p>,
        query: &Query<'_>,
        origin: &dyn Fn(&Attribute) -> Origin,
    ) -> Answer<'p> {
        let levels = &decision.levels;
        let floors =
            decision.threshold.iter().flat_map(|threshold| &threshold.declared.floors).map(|floor| {
                let rank = levels.rank(floor.attribute.index);
                FloorTrace {
                    attribute: &floor.attribute.name,
                    required: floor.attribute.level(floor.rank).unwrap_or_default(),
                    level: floor.attribute.level(rank),
                    met: floor.is_met_by(rank),
                    origin: origin(&floor.attribute),
                }
            });
        let strategy_and_oloa = decision.threshold.and_then(|threshold| threshold.strategy_and_oloa());
        let assurance = strategy_and_oloa.map(|(strategy, _)| trace_strategy(strategy, levels, origin));
        let Query { subject, token_roles, .. } = *query;
        let (roles, inactive_roles) = match decision.reason {
            Reason::InvalidToken | Reason::Unavailable => Default::default(),
            _ => (
                self.policy.roles_of(subject, token_roles),
                self.policy.inactive_roles(subject, token_roles, levels, self.assumed_strategy()),
            ),
        };
        let requirements =
            Vec::from_iter(self.needs().into_iter().flat_map(|needs| needs.requirements(levels)));
        let unmet = requirements.iter().filter(|it| !it.is_met).map(AppliedRequirement::attributes);
        let lacking: AttributeSet = unmet.chain([self.policy.role_attributes(&inactive_roles)]).collect();
        let lacking = self.policy.attributes.iter().filter(|attribute| lacking.contains(attribute.index));
        let mut answer = Answer {
            decision: Effect::of(decision.is_permit()),
            reason: decision.reason,
            explanation: String::new(),
            rloa: assurance.as_ref().map(|assurance| assurance.rating),
            oloa: decision.oloa(),
            advice: self.advice(decision),
            trace: Trace {
                group: self.group_name(),
                roles,
                inactive_roles,
                rules: self.notes().rules.clone(),
                requirements: requirements.iter().map(|it| self.trace_requirement(it)).collect(),
                levels: lacking.map(|attribute| trace_attribute(attribute, levels, origin)).collect(),
                floors: floors.collect(),
                assurance,
            },
        };
        answer.explanation = explanation::write(self, &answer, decision, query);
        answer
    }

    fn trace_requirement(&self, requirement: &AppliedRequirement<'p>) -> RequirementTrace<'p> {
        let (name, conditions) = (requirement.name(), &self.notes().requirements);
        let condition =
            conditions.binary_search_by_key(&name, |it| it.name).ok().and_then(|at| conditions.get(at));
        RequirementTrace {
            name,
            met: requirement.is_met,
            report_only: requirement.is_report_only(),
            error: condition.and_then(|condition| condition.error.clone()),
        }
    }
}

fn trace_strategy<'p>(
    strategy: &'p Strategy,
    levels: &Levels,
    origin: &dyn Fn(&Attribute) -> Origin,
) -> StrategyTrace<'p> {
    let trace_input = |input: &'p Input| match input {
        Input::Strategy(inner) => AssuranceTrace::Strategy(trace_strategy(inner, levels, origin)),
        Input::Attribute(attribute) => AssuranceTrace::Attribute(trace_attribute(attribute, levels, origin)),
    };
    let inputs: Vec<_> = strategy.inputs.iter().map(trace_input).collect();
    let rating = strategy.rating_from(levels, inputs.iter().map(AssuranceTrace::rating));
    StrategyTrace { name: &strategy.name, method: strategy.method, rating, inputs }
}

fn trace_attribute<'p>(
    attribute: &'p Attribute,
    levels: &Levels,
    origin: &dyn Fn(&Attribute) -> Origin,
) -> AttributeTrace<'p> {
    let rank = levels.rank(attribute.index);
    AttributeTrace {
        name: &attribute.name,
        level: attribute.level(rank),
        rating: attribute.scale.rating(rank).value,
        origin: origin(attribute),
    }
}
