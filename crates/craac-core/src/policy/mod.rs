//! The compiled policy: immutable, with every name resolved.

mod attribute;
mod directory;
mod format;
mod graph;
mod group;
mod impact;
mod requirement;
mod role;
mod rule;
mod rule_index;
mod scale;
mod selector;
mod strategy;

use std::sync::Arc;

use sha2::{Digest, Sha256};

pub use attribute::{Attribute, Supply};
pub use format::{DESCRIPTION, policy_fields};
pub use requirement::Demand;
pub use rule::Effect;
pub use strategy::{Method, Strategy};

pub(crate) use directory::{Directory, Stored};
pub(crate) use group::{Group, Groups};
pub(crate) use requirement::{Oloa, Requirement};
pub(crate) use role::{RoleSet, Roles};
pub(crate) use rule::{Rule, Rules, Scope};
pub(crate) use strategy::{Input, Strategies};

use crate::document::{Field, Node, Report, Shape, Span, read_document};
use crate::request::Object;
use crate::{Diagnostic, Levels, LoadError, Request, RequestError};

/// The size of the largest policy file.
pub const MAX_POLICY_BYTES: usize = 64 << 20;

/// The position of a role, action, group or rule in its table.
pub(crate) type Id = u32;

/// A policy that loaded without error. Share it between threads; to change it, parse another.
pub struct Policy {
    revision: String,
    warnings: Vec<Diagnostic>,
    pub(crate) description: Option<String>,
    pub(crate) attributes: Vec<Arc<Attribute>>,
    /// One for each attribute.
    pub(crate) supplies: Vec<Supply>,
    pub(crate) strategies: Strategies,
    pub(crate) groups: Groups,
    pub(crate) roles: Roles,
    pub(crate) subjects: Directory,
    pub(crate) resources: Directory,
    pub(crate) rules: Rules,
}

impl Policy {
    /// Reads a policy file's bytes, as YAML or JSON.
    ///
    /// A policy with `issuers`, `sources` or `routes` is refused: this crate cannot gather evidence, and
    /// to ignore them would be to take the caller's word for levels that the policy says to check.
    pub fn parse(bytes: &[u8]) -> Result<Self, LoadError> {
        let sections = ["issuers", "sources", "routes"].map(|name| Field::optional(name, Shape::Any, ""));
        let refuse_sections = |root: &Node, _: &mut Self, report: &mut Report<'_>| {
            for (key, span, _) in
                root.entries().filter(|(key, ..)| matches!(*key, "issuers" | "sources" | "routes"))
            {
                let message = format!("`{key}` needs context management, which the embedded evaluator lacks");
                report.error(
                    span,
                    message,
                    "ask a craac server, or remove it and pass levels in the context",
                );
            }
        };
        Self::parse_with(bytes, &sections, refuse_sections).map(|(policy, ())| policy)
    }

    /// Reads a policy with further top-level sections, which `read_sections` compiles in the same pass.
    #[doc(hidden)]
    pub fn parse_with<T>(
        bytes: &[u8],
        sections: &[Field<'_>],
        read_sections: impl FnOnce(&Node, &mut Self, &mut Report<'_>) -> T,
    ) -> Result<(Self, T), LoadError> {
        if bytes.len() > MAX_POLICY_BYTES {
            let mut report = Report::new("");
            report.error(
                Span::default(),
                "the policy is over the limit of 64 MiB",
                "store fewer subjects and resources",
            );
            return Err(report.into_error());
        }
        let ((mut policy, more), warnings) = read_document(bytes, |root, report| {
            format::check(root, sections, report);
            let mut policy = Self::compile(root, report);
            let more = read_sections(root, &mut policy, report);
            if !report.has_errors() {
                crate::analysis::warn(&policy, root, report);
            }
            (policy, more)
        })?;
        policy.revision = format!("{:x}", Sha256::digest(bytes));
        policy.warnings = warnings;
        Ok((policy, more))
    }

    fn compile(root: &Node, report: &mut Report<'_>) -> Self {
        let attributes = attribute::compile(root, report);
        let strategies = Strategies::compile(root, &attributes, report);
        let groups = Groups::compile(root, &attributes, &strategies, report);
        let roles = Roles::compile(root, report);
        Self {
            revision: String::new(),
            warnings: Vec::new(),
            description: description(root),
            supplies: attributes.iter().map(|attribute| Supply::from_request(attribute)).collect(),
            subjects: Directory::compile(root.get("subjects"), &roles, report),
            resources: Directory::compile(root.get("resources"), &roles, report),
            rules: Rules::compile(root, &attributes, &groups, &roles, report),
            attributes,
            strategies,
            groups,
            roles,
        }
    }

    /// The SHA-256 of the file's bytes, in hex.
    pub fn revision(&self) -> &str {
        &self.revision
    }

    /// What is valid but unlikely to be meant, such as a group that nobody can reach.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Reads the attributes' levels from the request's context, with the policy's defaults for the rest.
    /// A level that is off its scale is an error.
    pub fn levels(&self, request: &Request) -> Result<Levels, RequestError> {
        let mut levels = self.stated_levels(&request.context)?;
        for attribute in &self.attributes {
            if let (Some(default), 0) = (attribute.default, levels.step(attribute.index)) {
                levels.set(attribute.index, default);
            }
        }
        Ok(levels)
    }
}

/// For the other craac crates.
#[doc(hidden)]
impl Policy {
    /// The levels in a context, for the attributes that take them from there. No defaults.
    pub fn stated_levels(&self, context: &Object) -> Result<Levels, RequestError> {
        let mut levels = Levels::default();
        let mut read = |attribute: &Attribute, value| -> Result<(), RequestError> {
            if self.supplies.get(attribute.index).is_some_and(|supply| supply.takes_request) {
                let bad_level = |problem| RequestError::new(format!("context.{}", attribute.name), problem);
                levels.set(attribute.index, attribute.read_json(value).map_err(bad_level)?);
            }
            Ok(())
        };
        // Names mostly differ in length, so walking a small context beats searching it.
        if context.len() <= 2 * self.attributes.len() {
            for (key, value) in context {
                self.attribute(key).map_or(Ok(()), |attribute| read(attribute, value))?;
            }
        } else {
            for attribute in &self.attributes {
                context.get(&attribute.name).map_or(Ok(()), |value| read(attribute, value))?;
            }
        }
        Ok(levels)
    }

    pub fn attributes(&self) -> &[Arc<Attribute>] {
        &self.attributes
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        attribute::find(&self.attributes, name).map(|attribute| &**attribute)
    }

    pub fn set_supply(&mut self, attribute: usize, supply: Supply) {
        if let Some(slot) = self.supplies.get_mut(attribute) {
            *slot = supply;
        }
    }

    pub fn strategy(&self, name: &str) -> Option<&Strategy> {
        self.strategies.get(name).map(|strategy| &**strategy)
    }

    pub fn strategy_names(&self) -> impl Iterator<Item = &str> {
        self.strategies.iter().map(|strategy| strategy.name.as_str())
    }

    pub fn role_names(&self) -> impl Iterator<Item = &str> {
        self.roles.iter().map(|(name, _)| name)
    }

    pub fn declares_role(&self, name: &str) -> bool {
        self.roles.find(name).is_some()
    }

    /// In the order of [`Grant::group_index`](crate::decision::Grant::group_index).
    pub fn group_names(&self) -> impl Iterator<Item = &str> {
        self.groups.iter().map(|group| group.name.as_str())
    }

    /// The types of the resources that some group holds.
    pub fn resource_types(&self) -> impl Iterator<Item = &str> {
        self.groups.selectors.types()
    }

    pub fn holds_type(&self, kind: &str) -> bool {
        self.groups.selectors.has_type(kind)
    }

    /// Whether the policy stores this property for the resource.
    pub fn stores_property(&self, resource: &crate::Entity, key: &str) -> bool {
        let stored = self.resources.get(resource).and_then(|stored| stored.properties.as_ref());
        stored.is_some_and(|properties| properties.contains_key(key))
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

    /// The actions that rules or groups name and that sort after `after`, in order.
    pub fn action_names(&self, after: Option<&str>) -> impl Iterator<Item = &str> + Send + use<'_> {
        sorted_keys_after(Some(&self.rules.actions), after)
    }
}

fn sorted_keys_after<'m, K: std::ops::Deref<Target = str> + Sync, V: Sync>(
    map: Option<&'m crate::IndexMap<K, V>>,
    after: Option<&str>,
) -> impl Iterator<Item = &'m str> + Send + use<'m, K, V> {
    let rest = map.and_then(|map| map.get_range(map.partition_point(|key, _| Some(&**key) <= after)..));
    rest.into_iter().flat_map(|rest| rest.keys().map(|key| &**key))
}

/// A position as an [`Id`]. The size limit on a policy keeps every table far below `Id::MAX`.
pub(crate) fn id(position: usize) -> Id {
    Id::try_from(position).unwrap_or(Id::MAX)
}

fn description(node: &Node) -> Option<String> {
    node.text_of("description").map(Into::into)
}

impl std::fmt::Debug for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Policy").field("revision", &self.revision).finish_non_exhaustive()
    }
}
