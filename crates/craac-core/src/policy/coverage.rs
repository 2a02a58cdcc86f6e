//! The roles, actions and groups that a rule, a requirement or an assertion covers.

use super::group::refuse_joined_actions;
use super::{Actions, Groups, Id, Roles};
use crate::document::{Node, Report, Span};

/// The most groups that are listed in place of `"*"`, over all uses of `except_groups`.
const MAX_LISTED_GROUPS: usize = 5_000_000;

#[derive(Debug)]
pub(crate) struct Coverage {
    pub(crate) roles: Scope,
    /// Whoever holds one of these roles is not covered. They are in ascending order.
    pub(crate) except_roles: Vec<Id>,
    pub(crate) actions: Scope,
    /// The groups under `except_groups` have been taken out.
    pub(crate) groups: Scope,
}

/// Some roles, actions or groups.
#[derive(Debug, PartialEq)]
pub(crate) enum Scope {
    Any,
    /// These ids, in ascending order.
    Only(Vec<Id>),
}

/// What the names in a coverage refer to.
pub(crate) struct CoverageReader<'a> {
    pub(super) roles: &'a Roles,
    pub(super) groups: &'a Groups,
    pub(super) actions: &'a Actions,
    listed_groups: usize,
}

impl Coverage {
    /// Whether it covers this action on this group. `None` is an action that the policy does not name.
    pub(crate) fn covers_access(&self, group: Id, action: Option<Id>) -> bool {
        self.groups.covers_any(&[group]) && self.actions.covers_any(action.as_slice())
    }

    /// Whether it covers a subject that holds these roles. An exception beats a match.
    #[inline]
    pub(crate) fn covers_subject(&self, held: &[Id]) -> bool {
        self.roles.covers_any(held) && !self.excepts(held)
    }

    #[inline]
    pub(crate) fn excepts(&self, held: &[Id]) -> bool {
        overlap(&self.except_roles, held)
    }

    /// Whether its exceptions leave no request that it covers.
    pub(crate) fn is_cancelled(&self, roles: &Roles) -> bool {
        !self.overlaps(self, roles)
    }

    /// Whether some request is covered by both. Its subject may need a role for each.
    pub(crate) fn overlaps(&self, other: &Self, roles: &Roles) -> bool {
        let is_left = |role: &Id| [self, other].iter().all(|it| !it.excepts(roles.includes(*role)));
        self.groups.overlaps(&other.groups)
            && self.actions.overlaps(&other.actions)
            && [self, other].iter().all(|it| it.roles.ids().is_none_or(|named| named.iter().any(is_left)))
    }
}

impl Scope {
    /// Returns `None` for a scope that covers any.
    pub(crate) fn ids(&self) -> Option<&[Id]> {
        if let Self::Only(ids) = self { Some(ids) } else { None }
    }

    #[inline]
    pub(crate) fn covers_any(&self, ids: &[Id]) -> bool {
        self.ids().is_none_or(|covered| overlap(covered, ids))
    }

    fn overlaps(&self, other: &Self) -> bool {
        match (self.ids(), other.ids()) {
            (Some(own), Some(other)) => overlap(own, other),
            (own, other) => own.or(other).is_none_or(|ids| !ids.is_empty()),
        }
    }
}

#[inline]
fn overlap(sorted: &[Id], ids: &[Id]) -> bool {
    ids.iter().any(|id| sorted.binary_search(id).is_ok())
}

impl<'a> CoverageReader<'a> {
    pub(crate) fn new(roles: &'a Roles, groups: &'a Groups, actions: &'a Actions) -> Self {
        Self { roles, groups, actions, listed_groups: 0 }
    }

    /// Reads the five keys of a coverage. One that is left out covers any, or excepts none.
    pub(crate) fn read(&mut self, node: &Node, report: &mut Report<'_>) -> Coverage {
        // The shape check has already reported commas in a single name, so only lists are checked here.
        for actions in node.get("actions").into_iter().filter(|actions| actions.text().is_none()) {
            actions.items().iter().for_each(|action| refuse_joined_actions(action, report));
        }
        for key in ["except_roles", "except_groups"] {
            for (_, span) in node.names_of(key).filter(|(name, _)| *name == "*") {
                report.error(span, format!("`{key}` cannot hold `*`"), "name each exception");
            }
        }
        let named = |key| node.names_of(key).filter(|(name, _)| *name != "*");
        let scope = |key, ids| {
            let is_any = node.get(key).is_none() || node.names_of(key).any(|(name, _)| name == "*");
            if is_any { Scope::Any } else { Scope::Only(ids) }
        };
        let actions = named("actions").filter_map(|(name, _)| self.actions.get_index_of(name)).map(super::id);
        let actions = scope("actions", sorted(actions));
        let groups = scope("groups", self.resolve_groups(named("groups"), report));
        let except_groups = self.resolve_groups(named("except_groups"), report);
        Coverage {
            roles: scope("roles", self.roles.resolve(named("roles"), report)),
            except_roles: self.roles.resolve(named("except_roles"), report),
            actions,
            groups: self.without(groups, &except_groups, node.span, report),
        }
    }

    fn resolve_groups<'n>(
        &self,
        names: impl Iterator<Item = (&'n str, Span)>,
        report: &mut Report<'_>,
    ) -> Vec<Id> {
        sorted(names.filter_map(|(name, span)| {
            let group = self.groups.named(name);
            if group.is_none() {
                report.unknown_name(span, "group", name, self.groups.iter().map(|group| group.name.as_str()));
            }
            Some(group?.id)
        }))
    }

    fn without(&mut self, groups: Scope, except: &[Id], span: Span, report: &mut Report<'_>) -> Scope {
        let mut ids = match groups {
            _ if except.is_empty() => return groups,
            Scope::Only(ids) => ids,
            Scope::Any => {
                self.listed_groups += self.groups.iter().len();
                if self.listed_groups > MAX_LISTED_GROUPS {
                    let message =
                        format!("`except_groups` expands past the limit of {MAX_LISTED_GROUPS} groups");
                    report.error(span, message, "use it less often beside `\"*\"`, or merge some groups");
                    return Scope::Any;
                }
                self.groups.iter().map(|group| group.id).collect()
            }
        };
        ids.retain(|id| !overlap(except, &[*id]));
        Scope::Only(ids)
    }
}

fn sorted(ids: impl Iterator<Item = Id>) -> Vec<Id> {
    let mut ids = Vec::from_iter(ids);
    ids.sort_unstable();
    ids.dedup();
    ids
}
