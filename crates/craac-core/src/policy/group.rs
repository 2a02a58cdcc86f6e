//! Groups of resources, and the assurance that each requires.

use std::sync::Arc;

use foldhash::HashMap;

use super::selector::Selectors;
use super::{Id, Threshold, ThresholdReader};
use crate::IndexMap;
use crate::document::{Node, Report, Span};
use crate::request::Entity;
use crate::spelling::excerpt;

pub(crate) struct Groups {
    by_name: IndexMap<String, Group>,
    /// The threshold of each group that has the same for every action. Groups that ask for the same share one, so that
    /// it stays in the processor's cache.
    shared_thresholds: Vec<Option<Arc<Threshold>>>,
    pub(crate) selectors: Selectors,
}

#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) id: Id,
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) threshold: Threshold,
    /// The actions with a threshold of their own, in the order written.
    pub(crate) actions: IndexMap<String, Threshold>,
}

impl Group {
    #[inline]
    pub(crate) fn threshold_for(&self, action: &str) -> &Threshold {
        if self.actions.is_empty() {
            &self.threshold
        } else {
            self.actions.get(action).unwrap_or(&self.threshold)
        }
    }
}

impl Groups {
    pub(super) fn compile(root: &Node, reader: &ThresholdReader<'_>, report: &mut Report<'_>) -> Self {
        let mut groups = Self {
            by_name: IndexMap::default(),
            shared_thresholds: Vec::new(),
            selectors: Selectors::default(),
        };
        let mut distinct = HashMap::default();
        for (name, span, node) in root.entries_of("groups") {
            refuse_wildcard("a group", name, span, report);
            let id = super::id(groups.by_name.len());
            let group_name = |id: Id| groups.by_name.get_index(id as usize).map(|(name, _)| name.as_str());
            groups.selectors.add(id, name, span, node, group_name, report);

            let threshold = reader.read(node, span, report);
            let names_strategy = node.get("strategy").is_some();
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
                actions
                    .insert(action.into(), reader.read_over(node, span, &threshold, names_strategy, report));
            }
            let share =
                || Arc::clone(distinct.entry(threshold.key()).or_insert_with(|| threshold.clone().into()));
            groups.shared_thresholds.push(actions.is_empty().then(share));
            let group =
                Group { id, name: name.into(), description: super::description(node), threshold, actions };
            groups.by_name.insert(name.into(), group);
        }
        groups
    }

    #[inline]
    pub(crate) fn for_resource(&self, resource: &Entity) -> Option<&Group> {
        self.get(self.selectors.find(&resource.kind, &resource.id)?)
    }

    /// Works like [`Group::threshold_for`], but its span may be that of another group.
    #[inline]
    pub(crate) fn shared_threshold<'g>(&'g self, id: Id, group: &'g Group, action: &str) -> &'g Threshold {
        self.shared_thresholds
            .get(id as usize)
            .and_then(Option::as_deref)
            .unwrap_or_else(|| group.threshold_for(action))
    }

    #[inline]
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
