//! Finds the roles that permit rules name for each requirement.

use std::collections::BTreeSet;

use crate::policy::{CompiledPolicy, Effect, Group, Rule, Scope, id};

const MAX_LISTED_ROLES: usize = 20;

/// The permit rules, by group.
pub(super) struct Grantees<'p> {
    policy: &'p CompiledPolicy,
    by_group: Vec<Vec<&'p Rule>>,
    any_group: Vec<&'p Rule>,
}

impl<'p> Grantees<'p> {
    pub(super) fn new(policy: &'p CompiledPolicy) -> Self {
        let (mut by_group, mut any_group) = (vec![Vec::new(); policy.groups.iter().len()], Vec::new());
        for rule in policy.rules.all.iter().filter(|rule| rule.effect == Effect::Permit) {
            match &rule.groups {
                Scope::Any => any_group.push(rule),
                Scope::Only(groups) => groups.iter().for_each(|group| {
                    by_group
                        .get_mut(*group as usize)
                        .into_iter()
                        .for_each(|group_rules| group_rules.push(rule));
                }),
            }
        }
        Self { policy, by_group, any_group }
    }

    /// Returns the roles that are permitted `action`, and whether the list is truncated. `None` means any
    /// action that uses the group's own requirement.
    pub(super) fn of(&self, group: &Group, action: Option<&str>) -> (Vec<String>, bool) {
        let names = &self.policy.rules.actions;
        let action = action.and_then(|action| names.get_index_of(action)).map(id);
        let uses_group_requirement =
            |id| names.get_index(id).is_some_and(|(name, ())| !group.actions.contains_key(&**name));
        let applies = |rule: &&&Rule| match (&rule.actions, action) {
            (Scope::Only(actions), None) => actions.iter().any(|id| uses_group_requirement(*id as usize)),
            (actions, action) => actions.covers_any(action.as_slice()),
        };
        let group_rules = self.by_group.get(group.id as usize).into_iter().flatten();
        let mut roles = BTreeSet::new();
        for rule in group_rules.chain(&self.any_group).filter(applies) {
            match &rule.roles {
                Scope::Any => return (vec!["*".into()], false),
                Scope::Only(named) => roles.extend(named.iter().take(MAX_LISTED_ROLES + 1).copied()),
            }
        }
        let first = roles.iter().take(MAX_LISTED_ROLES).map(|role| self.policy.roles.name(*role).into());
        (first.collect(), roles.len() > MAX_LISTED_ROLES)
    }
}
