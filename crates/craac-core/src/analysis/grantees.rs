//! Finds the roles that permit rules name for each group's own requirements.

use std::collections::BTreeSet;

use super::clauses::{ClauseIndex, Entry};
use crate::policy::{Group, Scope};

const MAX_LISTED_ROLES: usize = 20;

/// Returns the roles that are permitted `action`, and whether the list is truncated. `None` means any action
/// that uses the group's own requirement.
pub(super) fn of(clauses: &ClauseIndex<'_>, group: &Group, action: Option<&str>) -> (Vec<String>, bool) {
    let policy = clauses.policy;
    let action = action.and_then(|action| policy.action_id(action));
    let uses_group_requirement =
        |id| policy.actions.get_index(id).is_some_and(|(name, ())| !group.actions.contains_key(&**name));
    let applies = |entry: &&Entry<'_>| match (&entry.clause.coverage.actions, action) {
        (Scope::Only(actions), None) => actions.iter().any(|id| uses_group_requirement(*id as usize)),
        (actions, action) => actions.covers_any(action.as_slice()),
    };
    let mut roles = BTreeSet::new();
    for rule in
        clauses.naming(group).iter().chain(&clauses.any_group).filter(|it| it.is_permit()).filter(applies)
    {
        match &rule.clause.coverage.roles {
            Scope::Any => return (vec!["*".into()], false),
            Scope::Only(named) => roles.extend(named.iter().take(MAX_LISTED_ROLES + 1).copied()),
        }
    }
    let first = roles.iter().take(MAX_LISTED_ROLES).map(|role| policy.roles.name(*role).into());
    (first.collect(), roles.len() > MAX_LISTED_ROLES)
}
