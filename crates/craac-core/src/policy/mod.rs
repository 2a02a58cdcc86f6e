//! The compiled policy: immutable, with every name resolved.

mod attainable;
mod attribute;
mod attribute_index;
mod clause;
mod compile;
mod coverage;
mod directory;
mod format;
mod group;
mod impact;
mod reading;
mod requirement;
mod requirement_index;
mod requires;
mod role;
mod rule;
mod rule_index;
mod scale;
mod selector;
mod strategy;
mod threshold;
mod threshold_reader;

use std::sync::Arc;

pub use attainable::AttainableLevels;
pub use attribute::{Attribute, InvalidLevel};
pub use format::{DESCRIPTION, policy_fields};
pub use reading::{CombinedLevel, Reading};
pub use rule::Effect;
pub use strategy::{Method, Strategy};
pub use threshold::EffectiveThreshold;

pub(crate) use attainable::Ranks;
pub(crate) use clause::Clause;
pub(crate) use coverage::{Coverage, CoverageReader, Scope};
pub(crate) use directory::{Directory, StoredEntity};
pub(crate) use format::{COVERAGE, REQUIRES};
pub(crate) use group::{Group, Groups};
pub(crate) use requirement::{Requirement, Requirements};
pub(crate) use requirement_index::RequirementSet;
pub(crate) use requires::Requires;
pub(crate) use role::{RoleSet, Roles};
pub(crate) use rule::{Rule, Rules};
pub(crate) use strategy::{Input, Strategies};
pub(crate) use threshold::{Floor, Oloa, Threshold};
pub(crate) use threshold_reader::ThresholdReader;

use crate::IndexMap;
use crate::condition::{CompiledConditions, DeclaredTypes, PolicyData};
use crate::diagnostic::Diagnostic;
use crate::document::Node;
use crate::levels::Levels;
use crate::name_map::NameMap;
use crate::request::{Entity, FieldError, HttpField, Object};
use crate::spelling::{did_you_mean, excerpt};
use attribute_index::AttributeIndex;
use scale::Scale;

/// The size of the largest policy file.
pub const MAX_POLICY_BYTES: usize = 64 << 20;

/// The index of a role, action, group or rule in its table.
pub(crate) type Id = u32;

/// Every action that a rule, a requirement or a group names, sorted.
pub(crate) type Actions = IndexMap<Box<str>, ()>;

/// A policy that loaded without error. The public [`Policy`](crate::Policy) wraps it.
pub struct CompiledPolicy {
    pub(crate) revision: String,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) description: Option<String>,
    pub(crate) attributes: Vec<Arc<Attribute>>,
    attribute_index: AttributeIndex,
    /// The levels of a request that states none.
    default_levels: Levels,
    /// The attainable levels of each attribute, by the attribute's index.
    pub(crate) attainable: Vec<AttainableLevels>,
    pub(crate) strategies: Strategies,
    oloa_scale: Option<Scale>,
    pub(crate) groups: Groups,
    pub(crate) actions: Actions,
    pub(crate) action_ids: NameMap<Id>,
    pub(crate) roles: Roles,
    pub(crate) subjects: Directory,
    pub(crate) resources: Directory,
    pub(crate) types: DeclaredTypes,
    pub(crate) rules: Rules,
    pub(crate) requirements: Requirements,
    pub(crate) conditions: CompiledConditions,
}

/// A name that a caller gave and the policy does not declare.
#[derive(Debug, thiserror::Error)]
#[error("unknown {kind} `{name}`; {help}")]
pub struct UnknownName {
    /// What it should have named, such as `strategy`.
    pub kind: &'static str,
    /// The name, shortened for a message.
    pub name: String,
    /// The name that was probably meant, or a list of the known names.
    pub help: String,
}

impl UnknownName {
    /// Creates the error. `kind` is a word such as `strategy`, and `known` are the declared names of that
    /// kind.
    pub fn new<'k>(kind: &'static str, name: &str, known: impl IntoIterator<Item = &'k str>) -> Self {
        let help = did_you_mean(name, known).unwrap_or_else(|| "the policy has none".into());
        Self { kind, name: excerpt(name).into(), help }
    }
}

impl CompiledPolicy {
    /// The SHA-256 of the file's bytes, in hex.
    pub fn revision(&self) -> &str {
        &self.revision
    }

    /// Warnings about what is valid but probably a mistake, such as a group that nobody can reach.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Reads the levels in a context, for the attributes that trust the caller. It applies no defaults.
    #[inline]
    pub fn stated_levels(&self, context: &Object) -> Result<Levels, FieldError> {
        let mut levels = Levels::default();
        self.attribute_index.read(context, &mut levels).map(|()| levels)
    }

    /// These levels, with the defaults in place of those that are absent.
    #[inline]
    pub fn or_defaults(&self, levels: &Levels) -> Levels {
        levels.or(&self.default_levels)
    }

    /// Works like [`Self::stated_levels`], with the defaults for the rest.
    #[inline]
    pub(crate) fn levels_or_defaults(&self, context: &Object) -> Result<Levels, FieldError> {
        let mut levels = self.default_levels;
        self.attribute_index.read(context, &mut levels).map(|()| levels)
    }

    /// Reads the levels in a context for a simulation, which trusts the caller for every attribute.
    pub fn assumed_levels(&self, context: &Object) -> Result<Levels, FieldError> {
        let mut levels = Levels::default();
        attribute_index::look_up(&self.attributes, context, &mut levels).map(|()| levels)
    }

    /// The declared types.
    #[inline]
    pub fn types(&self) -> &DeclaredTypes {
        &self.types
    }

    /// The fields of `request` that some condition or source reads, sorted.
    #[inline]
    pub fn http_fields(&self) -> &[HttpField] {
        &self.conditions.http_fields
    }

    /// Whether some condition reads `now`.
    pub fn reads_clock(&self) -> bool {
        self.conditions.reads_clock
    }

    /// The attributes, in the order written.
    pub fn attributes(&self) -> &[Arc<Attribute>] {
        &self.attributes
    }

    /// The attribute of this name.
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        attribute::find(&self.attributes, name).map(|attribute| &**attribute)
    }

    /// The attributes' names, in the order written.
    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|attribute| attribute.name.as_str())
    }

    /// The strategy of this name.
    pub fn strategy(&self, name: &str) -> Result<&Strategy, UnknownName> {
        let known = self.strategies.iter().map(|strategy| strategy.name.as_str());
        let found = self.strategies.get(name).map(|strategy| &**strategy);
        found.ok_or_else(|| UnknownName::new("strategy", name, known))
    }

    /// The declared roles, sorted.
    pub fn role_names(&self) -> impl Iterator<Item = &str> {
        self.roles.iter().map(|(name, _)| name)
    }

    /// Whether the policy declares a role of this name.
    pub fn declares_role(&self, name: &str) -> bool {
        self.roles.find(name).is_some()
    }

    /// The names of the entries of `requirements`, sorted, and whether each is report-only.
    pub fn requirement_names(&self) -> impl Iterator<Item = (&str, bool)> {
        self.requirements.all.iter().map(|it| (it.clause.name.as_str(), it.is_report_only))
    }

    /// The number of groups, which bounds
    /// [`RuleResult::group_index`](crate::decision::RuleResult::group_index).
    pub fn group_count(&self) -> usize {
        self.groups.iter().len()
    }

    /// The types of the resources that some group holds.
    pub fn resource_types(&self) -> impl Iterator<Item = &str> {
        self.groups.selectors.types()
    }

    /// Whether some group holds resources of this type.
    pub fn has_resource_type(&self, kind: &str) -> bool {
        self.groups.selectors.has_type(kind)
    }

    /// Whether the policy stores this property for the resource.
    pub fn stores_property(&self, resource: &Entity, key: &str) -> bool {
        self.resource_properties(resource).is_some_and(|properties| properties.contains_key(key))
    }

    /// The ids of the stored subjects of a type that sort after `after`, in order.
    pub fn subject_ids(
        &self,
        kind: &str,
        after: Option<&str>,
    ) -> impl Iterator<Item = &str> + Send + use<'_> {
        self.subjects.ids(kind, after)
    }

    /// The ids of the stored resources of a type that sort after `after`, in order.
    pub fn resource_ids(
        &self,
        kind: &str,
        after: Option<&str>,
    ) -> impl Iterator<Item = &str> + Send + use<'_> {
        self.resources.ids(kind, after)
    }

    /// The actions that the policy names and that sort after `after`, in order.
    pub fn action_names(&self, after: Option<&str>) -> impl Iterator<Item = &str> + Send + use<'_> {
        let start = self.actions.partition_point(|name, ()| Some(&**name) <= after);
        self.actions.keys().skip(start).map(|name| &**name)
    }
}

impl PolicyData for CompiledPolicy {
    fn subject_properties(&self, subject: &Entity) -> Option<&Object> {
        self.subjects.get(subject)?.properties.as_deref()
    }

    fn resource_properties(&self, resource: &Entity) -> Option<&Object> {
        self.resources.get(resource)?.properties.as_deref()
    }

    fn is_attribute(&self, name: &str) -> bool {
        self.attribute(name).is_some()
    }

    fn types(&self) -> &DeclaredTypes {
        &self.types
    }
}

/// Converts an index to an [`Id`]. The size limit on a policy keeps every table far below `Id::MAX`.
pub(crate) fn id(index: usize) -> Id {
    Id::try_from(index).unwrap_or(Id::MAX)
}

fn description(node: &Node) -> Option<String> {
    node.text_of("description").map(Into::into)
}

impl std::fmt::Debug for CompiledPolicy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CompiledPolicy").field("revision", &self.revision).finish_non_exhaustive()
    }
}
