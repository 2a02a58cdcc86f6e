//! Finds the rules for a group, an action and some roles without looking at the others.

use super::{Coverage, Id, Scope};

const ANY: Id = Id::MAX;
/// A rule is expanded to one entry for each combination of group, action and role, if that makes at most this
/// many entries for each name that it lists. A wider rule is indexed by its groups alone and checked at
/// look-up, which keeps memory linear.
const MAX_EXPANSION_FACTOR: usize = 32;
/// Above this index size, a rule is expanded only if that makes no more entries than it lists names.
const MAX_ENTRIES: usize = 2_000_000;
/// Up to this many entries, a linear scan is faster than a binary search.
const MAX_SCANNED_ENTRIES: usize = 16;

pub(super) struct RuleIndex {
    by_group: Vec<Vec<Entry>>,
    any_group: Vec<Entry>,
}

/// One rule for one action and role. Entries sort by action and then by role.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    action: Id,
    role: Id,
    rule: Id,
    /// False if the rule was not expanded or has `except_roles`, so that its actions and roles must still be
    /// checked.
    is_exact: bool,
}

impl RuleIndex {
    pub(super) fn new<'r>(rules: impl Iterator<Item = &'r Coverage>, groups: usize) -> Self {
        let mut index = Self { by_group: vec![Vec::new(); groups], any_group: Vec::new() };
        let mut total_entries = 0;
        for (position, rule) in rules.enumerate() {
            let [groups, actions, roles] =
                [&rule.groups, &rule.actions, &rule.roles].map(|scope| match scope {
                    Scope::Any => &[ANY],
                    Scope::Only(ids) => ids.as_slice(),
                });
            let entries = groups.len().saturating_mul(actions.len()).saturating_mul(roles.len());
            let max_factor = if total_entries < MAX_ENTRIES { MAX_EXPANSION_FACTOR } else { 1 };
            let is_expanded = entries <= max_factor * (groups.len() + actions.len() + roles.len());
            total_entries += if is_expanded { entries } else { groups.len() };
            let (actions, roles): (&[Id], &[Id]) =
                if is_expanded { (actions, roles) } else { (&[ANY], &[ANY]) };
            let (rule, is_exact) = (super::id(position), is_expanded && rule.except_roles.is_empty());
            for group in groups {
                let entries = index.by_group.get_mut(*group as usize).unwrap_or(&mut index.any_group);
                for &action in actions {
                    entries.extend(roles.iter().map(|&role| Entry { action, role, rule, is_exact }));
                }
            }
        }
        index.by_group.iter_mut().chain([&mut index.any_group]).for_each(|entries| entries.sort_unstable());
        index
    }

    /// Calls `found` with each rule that may cover the request, and with whether it is certain to. `roles`
    /// must be in ascending order.
    #[inline]
    pub(super) fn candidates(
        &self,
        group: Id,
        action: Option<Id>,
        roles: &[Id],
        mut found: impl FnMut(Id, bool),
    ) {
        let for_group = self.by_group.get(group as usize).map_or(&[][..], Vec::as_slice);
        for entries in [for_group, &self.any_group] {
            if entries.len() > MAX_SCANNED_ENTRIES {
                search(entries, action, roles, &mut found);
                continue;
            }
            let action = action.unwrap_or(ANY);
            for entry in entries.iter().filter(|entry| entry.action == action || entry.action == ANY) {
                if entry.role == ANY || roles.binary_search(&entry.role).is_ok() {
                    found(entry.rule, entry.is_exact);
                }
            }
        }
    }
}

fn search(entries: &[Entry], action: Option<Id>, roles: &[Id], found: &mut impl FnMut(Id, bool)) {
    for action in action.into_iter().chain([ANY]) {
        let mut rest = starting_at(entries, (action, 0));
        if rest.first().is_none_or(|entry| entry.action != action) {
            continue;
        }
        for &role in roles.iter().chain(&[ANY]) {
            rest = starting_at(rest, (action, role));
            let matching = rest.iter().take_while(|entry| (entry.action, entry.role) == (action, role));
            matching.for_each(|entry| found(entry.rule, entry.is_exact));
        }
    }
}

fn starting_at(entries: &[Entry], key: (Id, Id)) -> &[Entry] {
    entries.get(entries.partition_point(|entry| (entry.action, entry.role) < key)..).unwrap_or_default()
}
