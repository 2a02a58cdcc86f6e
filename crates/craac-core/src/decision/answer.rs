//! A decision with its workings.

use serde::Serialize;

use super::{Advice, Decision, Grant, Reason, explanation};
use crate::policy::{Attribute, Input, Strategy};
use crate::request::Query;
use crate::{Effect, Levels, Method};

/// A decision in full. It serializes as the answer of `POST /v1/decide` does, less `id` and `revision`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Answer<'p> {
    /// Permit or deny.
    pub decision: Effect,
    /// Why.
    pub reason: Reason,
    /// Why, for people. Its wording may change.
    pub explanation: String,
    /// The requester's level of assurance, unless the resource asks for none.
    pub rloa: Option<f64>,
    /// The level of assurance that the resource needs, if any.
    pub oloa: Option<f64>,
    /// Up to five ways to turn a denial for insufficient assurance into a permit, cheapest first.
    pub advice: Vec<Advice<'p>>,
    /// The steps that led here.
    pub trace: Trace<'p>,
}

/// The steps of a decision.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trace<'p> {
    /// The group that holds the resource.
    pub group: Option<&'p str>,
    /// The subject's roles, inherited ones included, sorted.
    pub roles: Vec<&'p str>,
    /// The rules that cover these roles, the action and the group, sorted by name.
    pub rules: Vec<RuleTrace<'p>>,
    /// The floors that apply, met or not.
    pub floors: Vec<FloorTrace<'p>>,
    /// How the RLoA came about.
    pub assurance: Option<StrategyTrace<'p>>,
}

/// What one rule said.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RuleTrace<'p> {
    /// The rule's name.
    pub name: &'p str,
    /// What it does when it applies.
    pub effect: Effect,
    /// Whether it did.
    pub outcome: RuleOutcome,
    /// Why its condition failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// Whether a rule applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RuleOutcome {
    /// It has no condition, or a true one.
    Applies,
    /// Its condition is false.
    ConditionFalse,
    /// Its condition gave neither true nor false.
    ConditionError,
}

/// One floor against the level that was there.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FloorTrace<'p> {
    /// The attribute's name.
    pub attribute: &'p str,
    /// The least level.
    pub required: i64,
    /// The level, unless absent.
    pub level: Option<i64>,
    /// Whether it suffices.
    pub met: bool,
    /// Where the level came from.
    #[serde(flatten)]
    pub origin: Origin,
}

/// A strategy and its inputs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StrategyTrace<'p> {
    /// The strategy's name.
    pub name: &'p str,
    /// How it combines its inputs.
    pub method: Method,
    /// The result.
    pub rating: f64,
    /// The inputs, as the policy orders them.
    pub inputs: Vec<AssuranceTrace<'p>>,
}

/// An input of a strategy.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum AssuranceTrace<'p> {
    /// Another strategy.
    Strategy(StrategyTrace<'p>),
    /// An attribute.
    Attribute(AttributeTrace<'p>),
}

/// An attribute's level and rating.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct AttributeTrace<'p> {
    /// The attribute's name.
    pub name: &'p str,
    /// The level, unless absent.
    pub level: Option<i64>,
    /// The level's rating; 0 if absent.
    pub rating: f64,
    /// Where the level came from.
    #[serde(flatten)]
    pub origin: Origin,
}

/// Where a level came from.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Origin {
    /// `request`, `default` or another kind of source; nothing if the attribute is absent.
    pub source: Option<&'static str>,
    /// The attribute's other sources, and why each did not give the level.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_sources: Vec<SilentSource>,
}

/// A source that did not give an attribute's level.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SilentSource {
    /// The kind of source.
    pub source: &'static str,
    /// Why not, for people.
    pub why: String,
    /// Whether it failed, rather than had nothing to say.
    pub failed: bool,
}

#[doc(hidden)]
impl Origin {
    pub fn new(source: Option<&'static str>) -> Self {
        Self { source, other_sources: Vec::new() }
    }

    pub fn add_silent(&mut self, source: &'static str, why: String, failed: bool) {
        self.other_sources.push(SilentSource { source, why, failed });
    }
}

impl AssuranceTrace<'_> {
    /// The input's rating.
    pub fn rating(&self) -> f64 {
        match self {
            Self::Strategy(strategy) => strategy.rating,
            Self::Attribute(attribute) => attribute.rating,
        }
    }
}

impl<'p> Grant<'p> {
    /// Lays out the decision that this grant made. Rules show only if it was made with a trace.
    pub fn answer(
        &self,
        decision: &Decision<'p>,
        query: &Query<'_>,
        origin: &dyn Fn(&Attribute) -> Origin,
    ) -> Answer<'p> {
        let levels = &decision.levels;
        let floors = decision.demand.iter().flat_map(|demand| &demand.requirement.floors).map(|floor| {
            let step = levels.step(floor.attribute.index);
            FloorTrace {
                attribute: &floor.attribute.name,
                required: floor.attribute.level(floor.step).unwrap_or_default(),
                level: floor.attribute.level(step),
                met: step >= floor.step,
                origin: origin(&floor.attribute),
            }
        });
        let measure = decision.demand.and_then(|demand| demand.measure());
        let assurance = measure.map(|(strategy, _)| trace_strategy(strategy, levels, origin));
        let mut answer = Answer {
            decision: if decision.is_permit() { Effect::Permit } else { Effect::Deny },
            reason: decision.reason,
            explanation: String::new(),
            rloa: assurance.as_ref().map(|assurance| assurance.rating),
            oloa: decision.oloa(),
            advice: self.advice(decision),
            trace: Trace {
                group: self.group_name(),
                roles: if matches!(decision.reason, Reason::InvalidToken | Reason::Unavailable) {
                    Vec::new()
                } else {
                    self.policy.roles_of(query.subject, query.token_roles)
                },
                rules: self.rules.clone(),
                floors: floors.collect(),
                assurance,
            },
        };
        answer.explanation = explanation::write(self.policy, &answer, decision, query);
        answer
    }
}

fn trace_strategy<'p>(
    strategy: &'p Strategy,
    levels: &Levels,
    origin: &dyn Fn(&Attribute) -> Origin,
) -> StrategyTrace<'p> {
    let trace_input = |input: &'p Input| match input {
        Input::Strategy(inner) => AssuranceTrace::Strategy(trace_strategy(inner, levels, origin)),
        Input::Attribute(attribute) => {
            let step = levels.step(attribute.index);
            AssuranceTrace::Attribute(AttributeTrace {
                name: &attribute.name,
                level: attribute.level(step),
                rating: attribute.scale.rating(step).value,
                origin: origin(attribute),
            })
        }
    };
    let inputs = strategy.inputs.iter().map(trace_input).collect();
    StrategyTrace { name: &strategy.name, method: strategy.method, rating: strategy.rating(levels), inputs }
}
