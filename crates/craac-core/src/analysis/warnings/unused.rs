//! Warns of declarations that affect no decision.

use std::collections::BTreeSet;

use crate::document::Report;
use crate::policy::{CompiledPolicy, Effect, Group, Id, Input, Scope, Strategy, Threshold};
use crate::spelling::{excerpt, nearest};

/// The most permitted actions that are compared with an ungranted one in search of a typo.
const MAX_TYPO_CANDIDATES: usize = 64;

pub(super) fn warn(policy: &CompiledPolicy, report: &mut Report<'_>) {
    attributes_and_strategies(policy, report);
    groups_and_actions(policy, report);
    roles(policy, report);
}

fn requirements(group: &Group) -> impl Iterator<Item = &Threshold> {
    [&group.threshold].into_iter().chain(group.actions.values())
}

fn attributes_and_strategies(policy: &CompiledPolicy, report: &mut Report<'_>) {
    let (mut read, mut used) = (0_u32, BTreeSet::new());
    let of_groups = policy.groups.iter().flat_map(requirements).map(|threshold| threshold.under(None));
    for threshold in of_groups.chain(policy.all_requires().flat_map(|requires| requires.thresholds(None))) {
        read |= threshold.attributes().0;
        if let Some((strategy, _)) = threshold.strategy_and_oloa() {
            mark_used(strategy, &mut used);
        }
    }
    for attribute in policy.attributes.iter().filter(|attribute| (read >> attribute.index) & 1 == 0) {
        let message =
            format!("no group's OLoA or floors depend on the attribute `{}`", excerpt(&attribute.name));
        let help = "add it to a strategy that a group uses, give it a floor in a group or a `requires`, or remove it";
        report.warn(attribute.span, "unused", None, message, help.into());
    }
    for strategy in policy.strategies.iter().filter(|strategy| !used.contains(strategy.name.as_str())) {
        let message = format!("no OLoA is measured by the strategy `{}`", excerpt(&strategy.name));
        let help = "name it as a group's `strategy` or as `default_strategy`, or remove it";
        report.warn(strategy.span, "unused", None, message, help.into());
    }
}

fn mark_used<'p>(strategy: &'p Strategy, used: &mut BTreeSet<&'p str>) {
    if used.insert(&strategy.name) {
        for input in &strategy.inputs {
            if let Input::Strategy(inner) = input {
                mark_used(inner, used);
            }
        }
    }
}

/// The parts of a group that no permit rule seen so far covers.
struct Ungranted {
    is_whole_group: bool,
    /// The ungranted actions, among those that have their own requirement.
    actions: BTreeSet<Id>,
}

impl Ungranted {
    fn grant(&mut self, actions: &Scope) {
        self.is_whole_group = false;
        match actions {
            Scope::Only(ids) if ids.len() < self.actions.len() => ids.iter().for_each(|id| {
                self.actions.remove(id);
            }),
            _ => self.actions.retain(|id| !actions.covers_any(&[*id])),
        }
    }
}

fn groups_and_actions(policy: &CompiledPolicy, report: &mut Report<'_>) {
    let action_id = |name: &String| policy.action_id(name);
    let initial = |group: &Group| Ungranted {
        is_whole_group: true,
        actions: group.actions.keys().filter_map(action_id).collect(),
    };
    let mut ungranted: Vec<Ungranted> = policy.groups.iter().map(initial).collect();
    let (mut any_group_actions, mut named) = (Vec::new(), BTreeSet::new());
    for rule in policy.rules.all.iter().filter(|rule| rule.effect == Effect::Permit) {
        let rule = &rule.clause.coverage;
        if let Scope::Only(actions) = &rule.actions {
            named.extend(actions);
        }
        match &rule.groups {
            Scope::Any => any_group_actions.push(&rule.actions),
            Scope::Only(groups) => groups.iter().for_each(|group| {
                ungranted
                    .get_mut(*group as usize)
                    .into_iter()
                    .for_each(|remaining| remaining.grant(&rule.actions));
            }),
        }
    }
    if let Some(actions) = union(&any_group_actions) {
        ungranted.iter_mut().for_each(|remaining| remaining.grant(&actions));
    }
    let granted = named.iter().filter_map(|id: &&Id| policy.actions.get_index(**id as usize));
    let granted: Vec<&str> = granted.map(|(name, ())| &**name).take(MAX_TYPO_CANDIDATES).collect();

    for (group, remaining) in policy.groups.iter().zip(ungranted) {
        let name = excerpt(&group.name);
        if remaining.is_whole_group {
            let message = format!("no rule permits anything on the group `{name}`");
            let help = "name it in a permit rule's `groups`, or remove it";
            report.warn(group.threshold.span, "unused", Some(&group.name), message, help.into());
            continue;
        }
        let is_ungranted =
            |(action, _): &(&String, _)| action_id(action).is_some_and(|id| remaining.actions.contains(&id));
        for (action, requirement) in group.actions.iter().filter(is_ungranted) {
            let message = format!(
                "no rule permits `{}` on `{name}`, so its requirement never applies",
                excerpt(action)
            );
            let help = match nearest(action, granted.iter().copied().filter(|other| other != action)) {
                Some(suggestion) => format!("did you mean `{}`?", excerpt(suggestion)),
                None => "name it in a permit rule's `actions`, or remove it".into(),
            };
            report.warn(requirement.span, "unused", Some(&group.name), message, help);
        }
    }
}

fn union(scopes: &[&Scope]) -> Option<Scope> {
    let mut ids = BTreeSet::new();
    for scope in scopes {
        match scope {
            Scope::Any => return Some(Scope::Any),
            Scope::Only(own) => ids.extend(own),
        }
    }
    (!scopes.is_empty()).then(|| Scope::Only(ids.into_iter().collect()))
}

fn roles(policy: &CompiledPolicy, report: &mut Report<'_>) {
    let coverages = policy.clauses().map(|clause| &clause.coverage);
    let named = coverages.flat_map(|it| it.roles.ids().unwrap_or_default().iter().chain(&it.except_roles));
    let named = Scope::Only(Vec::from_iter(BTreeSet::from_iter(named.copied())));
    for (name, role) in policy.roles.iter().filter(|(_, role)| !named.covers_any(&role.includes)) {
        let message = format!("no rule names the role `{}`, or a role that it inherits", excerpt(name));
        report.warn(role.span, "unused", None, message, "name it in a rule's `roles`, or remove it".into());
    }
}
