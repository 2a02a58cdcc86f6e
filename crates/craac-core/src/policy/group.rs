//! Groups of resources, and the assurance that each requires.

use std::sync::Arc;

use super::requirement::{Floor, Oloa, Requirement};
use super::scale::{Scale, read_rating};
use super::selector::Selectors;
use super::{Attribute, Id, Strategies, attribute, impact};
use crate::IndexMap;
use crate::document::{Node, Report, Span};
use crate::number::Rating;
use crate::request::Entity;
use crate::spelling::excerpt;

pub(crate) struct Groups {
    by_name: IndexMap<String, Group>,
    pub(crate) selectors: Selectors,
}

#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) id: Id,
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) requirement: Requirement,
    /// The actions with a requirement of their own, in the order written.
    pub(crate) actions: IndexMap<String, Requirement>,
}

impl Group {
    pub(crate) fn requirement_for(&self, action: &str) -> &Requirement {
        self.actions.get(action).unwrap_or(&self.requirement)
    }
}

impl Groups {
    pub(super) fn compile(
        root: &Node,
        attributes: &[Arc<Attribute>],
        strategies: &Strategies,
        report: &mut Report<'_>,
    ) -> Self {
        let oloa_scale = match root.get("oloa_scale") {
            Some(node) => Scale::compile(node, report),
            None => Some(Scale::centroids(1, 4)),
        };
        let reader = RequirementReader { attributes, strategies, oloa_scale };
        let mut groups = Self { by_name: IndexMap::default(), selectors: Selectors::default() };
        let has_default_strategy = root.get("default_strategy").is_some();
        for (name, span, node) in root.entries_of("groups") {
            refuse_wildcard("a group", name, span, report);
            let id = super::id(groups.by_name.len());
            let group_name = |id: Id| groups.by_name.get_index(id as usize).map(|(name, _)| name.as_str());
            groups.selectors.add(id, name, span, node, group_name, report);

            let has_strategy = has_default_strategy || node.get("strategy").is_some();
            let base =
                Requirement { oloa: None, strategy: strategies.default.clone(), floors: Vec::new(), span };
            let requirement = reader.requirement(node, base, has_strategy, report);
            let mut actions = IndexMap::default();
            node.get("actions")
                .into_iter()
                .flat_map(Node::keys)
                .for_each(|key| refuse_joined_actions(key, report));
            for (action, span, node) in node.entries_of("actions") {
                // YAML reads `{ write, delete: ... }` as giving `write` no value. Accepting that would leave
                // `write` with the group's weaker requirement.
                if node.is_null() {
                    let help = "give it `oloa`, `strategy` or `floors`, or `{}` for the group's own";
                    report.error(span, format!("the action `{}` has no requirement", excerpt(action)), help);
                }
                refuse_wildcard("an action", action, span, report);
                let base = Requirement { span, ..requirement.clone() };
                actions.insert(action.into(), reader.requirement(node, base, has_strategy, report));
            }
            let group =
                Group { id, name: name.into(), description: super::description(node), requirement, actions };
            groups.by_name.insert(name.into(), group);
        }
        groups
    }

    #[inline]
    pub(crate) fn for_resource(&self, resource: &Entity) -> Option<&Group> {
        self.get(self.selectors.find(&resource.kind, &resource.id)?)
    }

    pub(crate) fn get(&self, id: Id) -> Option<&Group> {
        self.by_name.get_index(id as usize).map(|(_, group)| group)
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Group> {
        self.by_name.get(name)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &Group> {
        self.by_name.values()
    }
}

/// Reports `*` as a name. In a rule `*` means "any", so a reader would wrongly take the name for a wildcard.
pub(super) fn refuse_wildcard(kind: &str, name: &str, span: Span, report: &mut Report<'_>) {
    if name == "*" {
        report.error(span, format!("`*` cannot name {kind}"), "it means \"any\" only in a rule's lists");
    }
}

/// Reports an unquoted action name with a comma, such as `write, delete`. Actions are not declared, so no
/// other check would notice that it matches neither action.
pub(super) fn refuse_joined_actions(action: &Node, report: &mut Report<'_>) {
    if let Some(name) = action.unquoted().filter(|name| name.contains(',')) {
        let help = "name each action by itself, or put quotes around a single name";
        report.error(action.span, format!("`{}` is read as one action", excerpt(name)), help);
    }
}

struct RequirementReader<'a> {
    attributes: &'a [Arc<Attribute>],
    strategies: &'a Strategies,
    oloa_scale: Option<Scale>,
}

impl RequirementReader<'_> {
    /// Returns `base`, overridden by the node's strategy and OLoA. The node's floors are added to those of
    /// `base`, and the higher floor wins.
    fn requirement(
        &self,
        node: &Node,
        mut base: Requirement,
        inherits_strategy: bool,
        report: &mut Report<'_>,
    ) -> Requirement {
        if let Some(name) = node.get("strategy") {
            base.strategy = self.strategies.resolve(name, report);
        }
        if let Some(oloa) = node.get("oloa") {
            base.oloa = self.oloa(oloa, report).map(|rating| Oloa::new(rating, self.attributes));
            if base.oloa.is_some() && !inherits_strategy && node.get("strategy").is_none() {
                let help = "set `default_strategy` or `strategy`; or write `oloa: none` for roles alone";
                report.error(oloa.span, "there is an OLoA but no strategy to give an RLoA", help);
            }
        }
        for (name, span, level) in node.entries_of("floors") {
            let Some(attribute) = attribute::find(self.attributes, name) else {
                report.unknown_name(
                    span,
                    "attribute",
                    name,
                    self.attributes.iter().map(|known| known.name.as_str()),
                );
                continue;
            };
            base.floors.extend(
                attribute.read_node(level, report).map(|rank| Floor { attribute: attribute.clone(), rank }),
            );
        }
        base.floors.sort_by_key(|floor| (floor.attribute.index, std::cmp::Reverse(floor.rank)));
        base.floors.dedup_by_key(|floor| floor.attribute.index);
        base
    }

    /// Returns `None` for `oloa: none`, and after reporting an error.
    fn oloa(&self, node: &Node, report: &mut Report<'_>) -> Option<Rating> {
        const FORMS: &str = "write `{ level: 2 }`, `{ value: 0.3 }`, `{ impact: ... }` or `none`";
        if let Some(text) = node.text() {
            if node.keyword().as_deref() != Some("none") {
                report.error(node.span, format!("`{}` is not an OLoA", excerpt(text)), FORMS);
            }
            return None;
        }
        match (node.get("level"), node.get("value"), node.get("impact")) {
            (Some(level), None, None) => self.level_rating(level.text()?, level.span, report),
            (None, Some(value), None) => read_rating(value, report),
            (None, None, Some(assessment)) => {
                self.level_rating(&impact::level(assessment).to_string(), assessment.span, report)
            }
            // The node has the wrong shape or a misspelt key, which the shape check has already reported.
            (None, None, None) if !node.is_map() || node.entries().next().is_some() => None,
            _ => {
                report.error(node.span, "an OLoA takes exactly one of `level`, `value` and `impact`", FORMS);
                None
            }
        }
    }

    fn level_rating(&self, level: &str, span: Span, report: &mut Report<'_>) -> Option<Rating> {
        let scale = self.oloa_scale.as_ref()?;
        let rank = scale.read(level);
        if rank.is_none() {
            let message = format!("level `{}` is not on the OLoA scale", excerpt(level));
            report.error(span, message, format!("use {}, or change `oloa_scale`", scale.describe_allowed()));
        }
        rank.map(|rank| scale.rating(rank).clone())
    }
}
