//! What the console needs to draw its controls. It leaves out stored properties, which may be personal.

use foldhash::HashMap;
use serde::Serialize;

use super::Context;
use super::sample::resource_of_each_group;
use crate::policy::{
    AttainableLevels, Attribute, CompiledPolicy, Group, Id, Input, Method, Requires, Strategy, Threshold,
};

const MAX_LISTED_SUBJECTS: usize = 500;

/// A summary of the policy for the console. It holds no stored properties.
#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Outline<'p> {
    description: Option<&'p str>,
    attributes: Vec<AttributeOutline<'p>>,
    strategies: Vec<StrategyOutline<'p>>,
    default_strategy: Option<&'p str>,
    groups: Vec<GroupOutline<'p>>,
    roles: Vec<&'p str>,
    /// The roles that have `requires`.
    role_requirements: Vec<RequiresOutline<'p>>,
    /// The entries of `requirements`, sorted by name.
    requirements: Vec<RequiresOutline<'p>>,
    actions: Vec<&'p str>,
    /// The first 500 stored subjects.
    subjects: Vec<SubjectOutline<'p>>,
    subject_count: usize,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct AttributeOutline<'p> {
    name: &'p str,
    description: Option<&'p str>,
    raisable: bool,
    default: Option<i64>,
    levels: Vec<LevelOutline<'p>>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct LevelOutline<'p> {
    level: i64,
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    rating: f64,
    names: Vec<&'p str>,
    attainable: bool,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct StrategyOutline<'p> {
    name: &'p str,
    description: Option<&'p str>,
    method: Method,
    inputs: Vec<&'p str>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct GroupOutline<'p> {
    #[serde(flatten)]
    requirement: RequirementOutline<'p>,
    description: Option<&'p str>,
    actions: Vec<RequirementOutline<'p>>,
    /// A resource that the group holds.
    resource: Option<ResourceOutline>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct ResourceOutline {
    #[serde(rename = "type")]
    kind: String,
    id: String,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct RequirementOutline<'p> {
    name: &'p str,
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    oloa: Option<f64>,
    strategy: Option<&'p str>,
    floors: Context,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct RequiresOutline<'p> {
    name: &'p str,
    description: Option<&'p str>,
    /// What it asks for, in words.
    needs: String,
    /// The attributes whose levels it reads.
    attributes: Vec<&'p str>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
struct SubjectOutline<'p> {
    #[serde(rename = "type")]
    kind: &'p str,
    id: &'p str,
    roles: Vec<&'p str>,
}

impl CompiledPolicy {
    /// Summarizes the attributes, strategies, groups, roles and actions, and the first stored subjects.
    pub fn outline(&self) -> Outline<'_> {
        let attributes = self.attributes.iter().zip(&self.attainable);
        let subjects = self.subjects.by_type.iter().flat_map(|(kind, by_id)| {
            by_id.iter().map(move |(id, stored)| {
                let roles = stored.roles.iter().map(|role| self.roles.name(*role)).collect();
                SubjectOutline { kind, id, roles }
            })
        });
        let mut examples = self.example_resources();
        let outline = |name, description, requires: &Requires| {
            let read = self.attributes.iter().filter(|it| requires.attributes(None).contains(it.index));
            let attributes = read.map(|attribute| attribute.name.as_str()).collect();
            RequiresOutline { name, description, needs: requires.describe(None), attributes }
        };
        Outline {
            description: self.description.as_deref(),
            attributes: attributes.map(|(it, attainable)| attribute(it, *attainable)).collect(),
            strategies: self.strategies.iter().map(|it| strategy(it)).collect(),
            default_strategy: self.strategies.default.as_ref().map(|strategy| strategy.name.as_str()),
            groups: self.groups.iter().map(|it| group(it, examples.remove(&it.id))).collect(),
            roles: self.role_names().collect(),
            role_requirements: (self.roles.iter())
                .filter_map(|(name, role)| Some(outline(name, None, role.requires.as_ref()?)))
                .collect(),
            requirements: (self.requirements.all.iter())
                .map(|it| outline(&it.clause.name, it.description.as_deref(), &it.requires))
                .collect(),
            actions: self.action_names(None).collect(),
            subjects: subjects.take(MAX_LISTED_SUBJECTS).collect(),
            subject_count: self.subjects.by_type.values().map(|by_id| by_id.iter().len()).sum(),
        }
    }

    /// Returns one resource for each group. A stored one is preferred, since it has the properties that
    /// conditions read.
    fn example_resources(&self) -> HashMap<Id, ResourceOutline> {
        let by_type = self.resources.by_type.iter();
        let stored = by_type.flat_map(|(kind, by_id)| by_id.iter().map(move |(id, _)| (&**kind, id)));
        let resources = resource_of_each_group(self, stored).into_iter();
        resources.map(|(group, it)| (group, ResourceOutline { kind: it.kind, id: it.id })).collect()
    }
}

fn attribute(attribute: &Attribute, attainable: AttainableLevels) -> AttributeOutline<'_> {
    let levels = (1..=attribute.top()).map(|rank| {
        let names = attribute.values.iter().filter(|(_, named)| *named == rank);
        LevelOutline {
            level: attribute.level(rank).unwrap_or_default(),
            rating: attribute.scale.rating(rank).value,
            names: names.map(|(name, _)| name.as_str()).collect(),
            attainable: attainable.ranks().any(|other| other == rank),
        }
    });
    AttributeOutline {
        name: &attribute.name,
        description: attribute.description.as_deref(),
        raisable: attribute.is_raisable,
        default: attribute.default.and_then(|rank| attribute.level(rank)),
        levels: levels.collect(),
    }
}

fn strategy(strategy: &Strategy) -> StrategyOutline<'_> {
    let inputs = strategy.inputs.iter().map(|input| match input {
        Input::Attribute(attribute) => attribute.name.as_str(),
        Input::Strategy(inner) => inner.name.as_str(),
    });
    StrategyOutline {
        name: &strategy.name,
        description: strategy.description.as_deref(),
        method: strategy.method,
        inputs: inputs.collect(),
    }
}

fn group(group: &Group, resource: Option<ResourceOutline>) -> GroupOutline<'_> {
    GroupOutline {
        requirement: requirement(&group.name, &group.threshold),
        description: group.description.as_deref(),
        actions: group.actions.iter().map(|(name, own)| requirement(name, own)).collect(),
        resource,
    }
}

fn requirement<'p>(name: &'p str, declared: &'p Threshold) -> RequirementOutline<'p> {
    let effective = declared.under(None);
    RequirementOutline {
        name,
        oloa: effective.oloa(),
        strategy: effective.strategy_and_oloa().map(|(strategy, _)| strategy.name.as_str()),
        floors: Context::floors(declared),
    }
}
