//! Roles, what they inherit, and which of them are active.

use smallvec::SmallVec;

use super::{Id, Requires, ThresholdReader};
use crate::IndexMap;
use crate::document::{Node, Report, Span};
use crate::graph;
use crate::name_map::NameMap;

/// The most pairs of a role and a role that it includes. Only a chain thousands of roles deep comes near
/// this.
const MAX_INHERITED_PAIRS: usize = 20_000_000;

/// Roles in ascending order, which is also the order of their names.
pub(crate) type RoleSet = SmallVec<[Id; 32]>;

pub(crate) struct Roles {
    /// The roles, sorted by name.
    by_name: IndexMap<Box<str>, Role>,
    ids: NameMap<Id>,
    /// Whether some role has `requires`.
    pub(crate) has_requires: bool,
}

pub(crate) struct Role {
    /// The role itself and every role that it inherits, in ascending order.
    pub(crate) includes: Box<[Id]>,
    /// The roles that it names under `inherits`, in ascending order.
    pub(crate) inherits: Box<[Id]>,
    pub(crate) requires: Option<Box<Requires>>,
    pub(crate) span: Span,
}

impl Roles {
    pub(super) fn compile(root: &Node, reader: &ThresholdReader<'_>, report: &mut Report<'_>) -> Self {
        let mut entries: Vec<_> = root.entries_of("roles").collect();
        entries.sort_by_key(|(name, ..)| *name);
        let unresolved = entries.iter().map(|(name, span, node)| {
            let requires = node.get("requires").map(|node| Requires::compile(node, reader, report).into());
            ((*name).into(), Role { includes: [].into(), inherits: [].into(), requires, span: *span })
        });
        let by_name: IndexMap<Box<str>, Role> = unresolved.collect();
        let has_requires = by_name.values().any(|role| role.requires.is_some());
        let mut roles =
            Self { ids: by_name.keys().map(|name| &**name).zip(0..).collect(), has_requires, by_name };

        let mut parents: Vec<Vec<usize>> = Vec::new();
        for (name, span, node) in &entries {
            super::group::refuse_wildcard("a role", name, *span, report);
            let inherits = roles.resolve(node.names_of("inherits"), report);
            parents.push(inherits.iter().map(|id| *id as usize).collect());
            roles.by_name.entry((*name).into()).and_modify(|role| role.inherits = inherits.into());
        }
        let sorted = graph::sort(&parents);
        for cycle in &sorted.cycles {
            let shown = graph::show_cycle(cycle, |index| Some(entries.get(index)?.0));
            let span = cycle.first().and_then(|first| entries.get(*first)).map(|(_, span, _)| *span);
            report.error(
                span.unwrap_or_default(),
                format!("roles inherit in a cycle: {shown}"),
                "remove one of these links",
            );
        }

        let mut pair_count = 0;
        for index in sorted.order {
            let inherited = parents
                .get(index)
                .into_iter()
                .flatten()
                .flat_map(|parent| roles.includes(super::id(*parent)));
            let mut includes: Vec<Id> = inherited.copied().chain([super::id(index)]).collect();
            pair_count += includes.len();
            includes.sort();
            includes.dedup();
            let Some((_, role)) = roles.by_name.get_index_mut(index) else { continue };
            role.includes = includes.into();
            if pair_count > MAX_INHERITED_PAIRS {
                let message =
                    format!("inheritance expands past the limit of {MAX_INHERITED_PAIRS} pairs of roles");
                report.error(role.span, message, "make the hierarchy shallower");
                break;
            }
        }
        roles
    }

    /// Resolves role names to ids in ascending order, and reports each name that is not declared.
    pub(super) fn resolve<'n>(
        &self,
        names: impl Iterator<Item = (&'n str, Span)>,
        report: &mut Report<'_>,
    ) -> Vec<Id> {
        let mut ids = Vec::new();
        for (name, span) in names {
            match self.find(name) {
                Some(id) => ids.push(id),
                None => report.unknown_name(span, "role", name, self.iter().map(|(name, _)| name)),
            }
        }
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    pub(crate) fn find(&self, name: &str) -> Option<Id> {
        self.ids.get(name).copied()
    }

    pub(crate) fn name(&self, role: Id) -> &str {
        self.by_name.get_index(role as usize).map_or("", |(name, _)| name)
    }

    #[inline]
    pub(crate) fn includes(&self, role: Id) -> &[Id] {
        self.by_name.get_index(role as usize).map_or(&[], |(_, role)| &role.includes)
    }

    #[inline]
    pub(crate) fn requires(&self, role: Id) -> Option<&Requires> {
        self.by_name.get_index(role as usize)?.1.requires.as_deref()
    }

    pub(crate) fn inherits(&self, role: Id) -> &[Id] {
        self.by_name.get_index(role as usize).map_or(&[], |(_, role)| &role.inherits)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Role)> {
        self.by_name.iter().map(|(name, role)| (&**name, role))
    }

    /// The roles that a subject holds if it was given these: they, and all that they inherit.
    pub(crate) fn held(&self, given: &[Id]) -> RoleSet {
        let mut held = RoleSet::new();
        given.iter().for_each(|role| held.extend_from_slice(self.includes(*role)));
        held.sort_unstable();
        held.dedup();
        held
    }

    /// The active roles of a subject that was given these. A role is active if its `requires` holds, and it was
    /// given or an active role names it under `inherits`.
    pub(crate) fn active(&self, given: &[Id], mut holds: impl FnMut(&Requires) -> bool) -> RoleSet {
        let (mut active, mut pending) = (RoleSet::new(), RoleSet::from_slice(given));
        while let Some(role) = pending.pop() {
            if let Err(position) = active.binary_search(&role)
                && self.requires(role).is_none_or(&mut holds)
            {
                active.insert(position, role);
                pending.extend_from_slice(self.inherits(role));
            }
        }
        active
    }
}
