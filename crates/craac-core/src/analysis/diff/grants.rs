//! Compares rules and requirements for each group, action and role.
//!
//! A subject with several roles is denied if any of its roles is denied, and is otherwise permitted if any is
//! permitted. So comparing single roles finds every change except one: a changed deny rule for a role that
//! has no permit of its own. That shows only in a subject who has a second role.

use std::collections::BTreeSet;

use super::Diff;
use super::assurance::{RequirementComparer, SearchOutcome};
use super::findings::{AccessKey, Findings};
use super::resources::GroupPair;
use super::rules::{RoleOutcome, RoleOutcomes, RulesByAction, RulesByGroup, SharedNames, are_equivalent};
use crate::analysis::search::{Budget, Stop};
use crate::analysis::space::{Pair, Side};
use crate::policy::{CompiledPolicy, Id, Requirement, Scope, id};

/// The most rules and roles that a diff examines, which takes some seconds. Unchanged groups cost nothing.
const MAX_TOTAL_COST: u64 = 100_000_000;

type Requirements<'p> = Pair<Option<&'p Requirement>>;

pub(super) fn compare<'p>(policies: Pair<&'p CompiledPolicy>, group_pairs: &[GroupPair<'p>]) -> Diff {
    let names = SharedNames::new(policies);
    let tables = RulesByGroup::pair(policies, &names);
    let mut comparison = Comparison {
        names: &names,
        tables: &tables,
        assurance: RequirementComparer::new(policies),
        findings: Findings::default(),
        budget: Budget::new(MAX_TOTAL_COST),
    };
    let is_complete = comparison.compare_groups(group_pairs).is_ok();
    comparison.findings.finish(comparison.assurance.contexts(), is_complete)
}

struct Comparison<'a, 'p> {
    names: &'a SharedNames<'p>,
    tables: &'a Pair<RulesByGroup<'p>>,
    assurance: RequirementComparer<'p>,
    findings: Findings<'p>,
    budget: Budget,
}

impl<'a, 'p> Comparison<'a, 'p> {
    fn compare_groups(&mut self, group_pairs: &[GroupPair<'p>]) -> Result<(), Stop> {
        let Pair { old, new } = self.tables;
        let is_any_group_unchanged = are_equivalent(&old.any_group, &new.any_group);
        let changed: Vec<_> =
            group_pairs.iter().filter(|it| !(is_any_group_unchanged && self.is_unchanged(**it))).collect();
        if changed.is_empty() {
            return Ok(());
        }
        let any_group = Pair {
            old: RulesByAction::new(&old.any_group, &self.budget)?,
            new: RulesByAction::new(&new.any_group, &self.budget)?,
        };
        changed.into_iter().try_for_each(|groups| self.compare_group(*groups, &any_group))
    }

    fn is_unchanged(&mut self, groups: GroupPair<'p>) -> bool {
        let Pair { old: Some(old), new: Some(new) } = groups else { return false };
        let mut actions = old.actions.keys().chain(new.actions.keys()).map(String::as_str).chain(["*"]);
        are_equivalent(self.tables.old.for_group(old), self.tables.new.for_group(new))
            && actions.all(|action| self.assurance.are_equal(requirements_for(groups, action)))
    }

    fn compare_group(
        &mut self,
        groups: GroupPair<'p>,
        any_group: &Pair<RulesByAction<'a, 'p>>,
    ) -> Result<(), Stop> {
        let tables = self.tables;
        let index_on = |side| {
            RulesByAction::new(groups.on(side).map_or(&[], |it| tables.on(side).for_group(it)), &self.budget)
        };
        let this_group = Pair { old: index_on(Side::Old)?, new: index_on(Side::New)? };
        let indexes = [&this_group.old, &this_group.new, &any_group.old, &any_group.new];
        let actions: BTreeSet<Option<Id>> = if indexes.iter().all(|index| index.any_action.is_empty()) {
            indexes.iter().flat_map(|index| index.by_action.keys()).map(|action| Some(*action)).collect()
        } else {
            (0..self.names.actions.len()).map(|action| Some(id(action))).chain([None]).collect()
        };
        for action in actions {
            let rules = Pair::from_fn(|side| {
                let all = this_group.on(side).covering(action).chain(any_group.on(side).covering(action));
                all.filter(|_| groups.on(side).is_some()).collect::<Vec<_>>()
            });
            self.budget.spend(1 + rules.old.len() + rules.new.len())?;
            let key = AccessKey { role: "*", action: name(&self.names.actions, action), groups };
            let requirements = requirements_for(groups, key.action);
            let is_same = are_equivalent(&rules.old, &rules.new) && self.assurance.are_equal(requirements);
            if !is_same && self.assurance.is_either_reachable(requirements) {
                let outcomes_on = |side| tables.on(side).outcomes(rules.on(side), &self.budget);
                self.compare_action(
                    key,
                    requirements,
                    &Pair { old: outcomes_on(Side::Old)?, new: outcomes_on(Side::New)? },
                )?;
            }
        }
        Ok(())
    }

    fn compare_action(
        &mut self,
        key: AccessKey<'p>,
        requirements: Requirements<'p>,
        outcomes: &Pair<RoleOutcomes<'a, 'p>>,
    ) -> Result<(), Stop> {
        let outcome_of = |role| Pair::from_fn(|side| outcomes.on(side).of(role));
        let named = || outcomes.old.by_role.keys().chain(outcomes.new.by_role.keys()).copied();
        let second_role =
            named().find(|role| outcome_of(Some(*role)).both().iter().all(|outcome| outcome.can_permit()));
        let second_role = second_role.map(|role| name(&self.names.roles, Some(role)));
        // A role that no rule names has the same outcome as a subject with no role. So all roles need
        // comparing only if that outcome has changed.
        let roles: BTreeSet<Id> = match self.compare_role(key, requirements, outcome_of(None), second_role) {
            true => (0..self.names.roles.len()).map(id).collect(),
            false => named().collect(),
        };
        for role in roles.into_iter().map(Some) {
            let outcome = outcome_of(role);
            self.budget.spend(1 + outcome.old.conditions.len() + outcome.new.conditions.len())?;
            self.compare_role(
                AccessKey { role: name(&self.names.roles, role), ..key },
                requirements,
                outcome,
                second_role,
            );
        }
        Ok(())
    }

    /// Compares one role, and returns whether anything differs. `second_role` is a role that the rules can
    /// permit in both policies.
    fn compare_role(
        &mut self,
        key: AccessKey<'p>,
        requirements: Requirements<'p>,
        outcome: Pair<&RoleOutcome<'a, 'p>>,
        second_role: Option<&'p str>,
    ) -> bool {
        let before = self.findings.count();
        let applicable =
            Pair::from_fn(|side| requirements.on(side).filter(|_| outcome.on(side).can_permit()));
        match (applicable.old, applicable.new, second_role) {
            (None, None, None) => {}
            (None, None, Some(second_role)) if outcome.old.always_denies() != outcome.new.always_denies() => {
                self.findings.note_second_role(key, second_role, outcome.old.always_denies());
            }
            // A rule for any subject also covers the second role, and is reported for that role.
            (None, None, Some(_)) => self.compare_conditions(key, outcome, |roles| *roles != Scope::Any),
            (old, new, _) => {
                let is_conditional = [Side::Old, Side::New]
                    .iter()
                    .any(|it| applicable.on(*it).is_some() && !outcome.on(*it).conditions.is_empty());
                let change = self.assurance.compare(applicable);
                self.findings.add_change(key, &change, is_conditional);
                for (is_gain, contexts) in [(true, &change.gained), (false, &change.lost)] {
                    match &contexts.outcome {
                        SearchOutcome::OnlyWithAbsences(context) => {
                            self.findings.note_absences(key, is_gain, context)
                        }
                        SearchOutcome::Inconclusive => self.findings.note_inconclusive(key, is_gain),
                        SearchOutcome::NoChange | SearchOutcome::Example(_) => {}
                    }
                }
                if old.is_some() && new.is_some() {
                    self.compare_conditions(key, outcome, |_| true);
                }
            }
        }
        self.findings.count() != before
    }

    fn compare_conditions(
        &mut self,
        key: AccessKey<'p>,
        outcome: Pair<&RoleOutcome<'a, 'p>>,
        is_wanted: fn(&Scope) -> bool,
    ) {
        for (side, other) in [(Side::Old, Side::New), (Side::New, Side::Old)] {
            for rule in
                outcome.on(side).conditions_not_in(outcome.on(other)).filter(|it| is_wanted(&it.source.roles))
            {
                self.findings.note_condition(key, side, rule.source);
            }
        }
    }
}

/// Returns each group's requirement for the action. No action is named `*`, so `*` selects the groups' own
/// requirements.
fn requirements_for<'p>(groups: GroupPair<'p>, action: &str) -> Requirements<'p> {
    Pair::from_fn(|side| groups.on(side).map(|group| group.requirement_for(action)))
}

fn name<'p>(names: &[&'p str], id: Option<Id>) -> &'p str {
    id.and_then(|id| names.get(id as usize)).unwrap_or(&"*")
}
