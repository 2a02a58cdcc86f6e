//! The parts of a decision's trace.

use serde::Serialize;

use crate::policy::{Effect, Method};

/// How a decision was reached.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Trace<'p> {
    /// The group that holds the resource.
    pub group: Option<&'p str>,
    /// The subject's roles, inherited ones included, sorted.
    pub roles: Vec<&'p str>,
    /// The roles among those that lack the assurance to be active, sorted. No permit rule counts through them.
    pub inactive_roles: Vec<&'p str>,
    /// The rules that cover these roles, the action and the group, sorted by name.
    pub rules: Vec<RuleTrace<'p>>,
    /// The entries of `requirements` that apply, met or not, sorted by name.
    pub requirements: Vec<RequirementTrace<'p>>,
    /// The levels that the unmet requirements and the inactive roles read. It is absent if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<AttributeTrace<'p>>,
    /// The group's floors that apply, met or not.
    pub floors: Vec<FloorTrace<'p>>,
    /// How the RLoA was computed. It is null if no OLoA applies to the request.
    pub assurance: Option<StrategyTrace<'p>>,
}

/// The outcome of one rule.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct RuleTrace<'p> {
    /// The rule's name.
    pub name: &'p str,
    /// What the rule does when it applies.
    pub effect: Effect,
    /// Whether the rule applied.
    pub outcome: RuleOutcome,
    /// Why the rule's condition failed. It is absent unless the condition failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "internal-openapi", schema(nullable = false))]
    pub error: Option<String>,
    /// Says that the condition compared values of different types, which are never equal. It is absent otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "internal-openapi", schema(nullable = false))]
    pub warning: Option<String>,
}

/// Whether a rule applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub enum RuleOutcome {
    /// The rule has no condition, or its condition is true.
    Applies,
    /// The rule's condition is false.
    ConditionFalse,
    /// The rule's condition gave neither true nor false.
    ConditionError,
}

/// One requirement that applies to the request.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct RequirementTrace<'p> {
    /// The requirement's name.
    pub name: &'p str,
    /// Whether the request's levels meet it.
    pub met: bool,
    /// Whether it is only reported, and changes no decision.
    pub report_only: bool,
    /// Why its condition failed, which makes it apply. It is absent unless the condition failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "internal-openapi", schema(nullable = false))]
    pub error: Option<String>,
}

/// One floor, compared with the request's level.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct FloorTrace<'p> {
    /// The attribute's name.
    pub attribute: &'p str,
    /// The lowest level that meets the floor.
    pub required: i64,
    /// The attribute's level. It is null if the attribute is absent.
    pub level: Option<i64>,
    /// Whether the level meets the floor.
    pub met: bool,
    /// Where the level came from.
    #[serde(flatten)]
    pub origin: Origin,
}

/// A strategy and its inputs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct StrategyTrace<'p> {
    /// The strategy's name.
    pub name: &'p str,
    /// How the strategy combines its inputs.
    pub method: Method,
    /// The rating that the strategy gives.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub rating: f64,
    /// The inputs, in the order written in the policy.
    pub inputs: Vec<AssuranceTrace<'p>>,
}

/// An input of a strategy.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub enum AssuranceTrace<'p> {
    /// Another strategy.
    #[cfg_attr(feature = "internal-openapi", schema(no_recursion))]
    Strategy(StrategyTrace<'p>),
    /// An attribute.
    Attribute(AttributeTrace<'p>),
}

/// An attribute's level and rating.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct AttributeTrace<'p> {
    /// The attribute's name.
    pub name: &'p str,
    /// The attribute's level. It is null if the attribute is absent.
    pub level: Option<i64>,
    /// The level's rating. It is 0 if the attribute is absent.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub rating: f64,
    /// Where the level came from.
    #[serde(flatten)]
    pub origin: Origin,
}

/// Where a level came from.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Origin {
    /// The kind of source that gave the level, such as `request`, `default` or `assumed`. It is null if the
    /// attribute is absent.
    pub source: Option<&'static str>,
    /// The attribute's other sources, and why each did not give the level.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_sources: Vec<SilentSource>,
}

/// A source that did not give an attribute's level.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct SilentSource {
    /// The kind of source.
    pub source: &'static str,
    /// Why the source did not give the level, for people to read.
    pub why: String,
    /// Whether the source failed, rather than having no level to give.
    pub failed: bool,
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
