//! Compares who may take one action on one group.
//!
//! First it counts the changes for a subject with one role, with every condition in its favour. Then it searches
//! for changes that show only with several roles, or with other outcomes of the conditions.

use std::collections::BTreeSet;

use super::assurance::{NeedsComparer, NeedsPair};
use super::findings::{AccessKey, Findings};
use super::identities::Identities;
use super::resources::GroupPair;
use crate::analysis::clauses::{Access, Entry, RoleEffects};
use crate::analysis::examples::SearchOutcome;
use crate::analysis::scenarios::{Refusal, Scenario, ScenarioSearch};
use crate::analysis::search::{Budget, Stop};
use crate::analysis::space::{Pair, Side};
use crate::decision::Needs;

pub(super) struct AccessComparison<'a, 'p> {
    /// A side has none if no group of its policy holds the resources.
    pub(super) accesses: &'a Pair<Option<Access<'p>>>,
    pub(super) groups: GroupPair<'p>,
    pub(super) action: &'p str,
    pub(super) identities: &'a Identities,
    pub(super) assurance: &'a mut NeedsComparer<'p>,
    pub(super) findings: &'a mut Findings<'p>,
    pub(super) budget: &'a Budget,
    /// For each side, the roles that are already known to have some access only there. `None` is no role.
    pub(super) listed: Pair<BTreeSet<Option<&'p str>>>,
}

impl<'p> AccessComparison<'_, 'p> {
    pub(super) fn compare_single_roles(&mut self, all_roles: &BTreeSet<&'p str>) -> Result<(), Stop> {
        self.compare_role(None)?;
        // A role that no clause names is treated as no role is. So all roles need comparing only if that differs.
        if self.listed.both().iter().any(|roles| !roles.is_empty()) {
            return all_roles.iter().try_for_each(|role| self.compare_role(Some(role)));
        }
        let named = self.accesses.both().into_iter().flatten().flat_map(|access| access.by_role.keys());
        BTreeSet::from_iter(named).into_iter().try_for_each(|role| self.compare_role(Some(role)))
    }

    fn compare_role(&mut self, role: Option<&'p str>) -> Result<(), Stop> {
        let (key, budget) = (self.key(role), self.budget);
        let needs =
            self.on_each_side(|access| access.needs(role.as_slice(), |_, is_permit| is_permit, budget))?;
        if needs.old.is_none() && needs.new.is_none() {
            return Ok(());
        }
        let conditional = Pair::try_from_fn(|side| {
            let access = self.accesses.on(side).as_ref().filter(|_| needs.on(side).is_some());
            access.map_or(Ok(Vec::new()), |access| access.conditional(role, budget))
        })?;
        let changed = Pair::from_fn(|side| self.assurance.count(&needs, side));
        self.findings.add_change(key, &changed, conditional.both().iter().any(|all| !all.is_empty()));
        for side in [Side::New, Side::Old] {
            match &changed.on(side).outcome {
                SearchOutcome::Empty => continue,
                SearchOutcome::Example(_) => {}
                SearchOutcome::OnlyWithAbsences(context) => self.findings.note_absences(key, side, context),
                SearchOutcome::Inconclusive => self.findings.note_inconclusive(key, side),
            }
            self.listed.on_mut(side).insert(role);
        }
        if needs.old.is_some() && needs.new.is_some() {
            self.compare_conditions(role, &conditional);
        }
        Ok(())
    }

    fn compare_conditions(&mut self, role: Option<&'p str>, conditional: &Pair<Vec<Entry<'p>>>) {
        for side in Side::BOTH {
            let effect = |side, entry: &Entry<'_>| self.identities.of(side, entry).effect;
            let others =
                BTreeSet::from_iter(conditional.on(side.other()).iter().map(|it| effect(side.other(), it)));
            for entry in conditional.on(side).iter().filter(|entry| !others.contains(&effect(side, entry))) {
                self.findings.note_condition(self.key(role), side, *entry);
                self.listed.old.insert(role);
                self.listed.new.insert(role);
            }
        }
    }

    /// Searches for access that only `side` gives, to a subject none of whose roles is listed for it.
    pub(super) fn search_scenarios(&mut self, side: Side, has_same_threshold: bool) -> Result<(), Stop> {
        let (Some(permitting), other) = (self.accesses.on(side), self.accesses.on(side.other()).as_ref())
        else {
            return Ok(());
        };
        let (identities, other_entries) = (self.identities, other.map_or(&[][..], |other| &other.entries));
        let all = Pair::from_fn(|side| {
            identities.sorted(side, self.accesses.on(side).iter().flat_map(|it| &it.entries))
        });
        let is_only_on = |side: Side, entry: &Entry<'_>| {
            all.on(side.other()).binary_search(&identities.of(side, entry).whole).is_err()
        };
        // A permit rule that both have grants in both, so only another threshold could then refuse.
        let is_candidate = |entry: &Entry<'_>| !has_same_threshold || is_only_on(side, entry);
        if permitting.entries.iter().any(|entry| entry.is_permit() && is_candidate(entry)) {
            self.search(
                side,
                permitting,
                Refusal { without_grant: other, ..Refusal::default() },
                &is_candidate,
            )?;
        }
        // A deny rule or a requirement that both have refuses in both.
        for (position, entry) in other_entries.iter().enumerate() {
            if entry.is_permit() || !is_only_on(side.other(), entry) {
                continue;
            }
            let by_role = || other.into_iter().flat_map(|other| &other.by_role);
            self.budget.spend(by_role().count())?;
            let roles_in = |list: fn(&RoleEffects) -> &[usize]| {
                by_role()
                    .filter(|(_, it)| list(it).binary_search(&position).is_ok())
                    .map(|(role, _)| *role)
                    .collect()
            };
            let refusal = Refusal {
                holders: entry.clause.coverage.roles.ids().map(|_| roles_in(|it| &it.matched)),
                excepted: roles_in(|it| &it.excepted),
                clause: Some(entry.clause),
                without_grant: None,
            };
            self.search(side, permitting, refusal, &|_| true)?;
        }
        Ok(())
    }

    fn search(
        &mut self,
        side: Side,
        permitting: &Access<'p>,
        mut refusal: Refusal<'_, 'p>,
        is_candidate: &dyn Fn(&Entry<'p>) -> bool,
    ) -> Result<(), Stop> {
        self.budget.spend(self.listed.on(side).len())?;
        refusal.excepted.extend(self.listed.on(side).iter().flatten());
        let search = ScenarioSearch { permitting, refusal: &refusal, budget: self.budget };
        search.run(is_candidate, &mut |scenario| match self.unlisted_change(side, scenario)? {
            SearchOutcome::Empty => Ok(()),
            SearchOutcome::Inconclusive => {
                self.findings.note_inconclusive(self.key(scenario.roles.first().copied()), side);
                Ok(())
            }
            SearchOutcome::Example(_) | SearchOutcome::OnlyWithAbsences(_) => self.report(side, scenario),
        })
    }

    fn report(&mut self, side: Side, scenario: &Scenario<'p>) -> Result<(), Stop> {
        let scenario =
            scenario.clone().minimize(|it| Ok(self.unlisted_change(side, it)?.context().is_some()))?;
        let outcome = self.unlisted_change(side, &scenario)?;
        let mut entries = self.accesses.both().into_iter().flatten().flat_map(|access| &access.entries);
        let has_conditions = entries.any(|entry| entry.clause.condition.is_some());
        self.findings.note_scenario(self.key(None), side, &scenario, has_conditions, outcome.context());
        // The granting role is often just one of many that would do, so it stays free for further findings.
        let causes = scenario.roles.iter().map(|role| Some(*role));
        let causes = causes.filter(|role| scenario.roles.len() == 1 || *role != scenario.granting_role);
        self.listed.on_mut(side).extend(causes.chain(scenario.roles.is_empty().then_some(None)));
        Ok(())
    }

    fn unlisted_change(&mut self, side: Side, scenario: &Scenario<'p>) -> Result<SearchOutcome, Stop> {
        let listed = self.listed.on(side);
        let is_listed = match scenario.roles.as_slice() {
            [] => listed.contains(&None),
            roles => roles.iter().any(|role| listed.contains(&Some(role))),
        };
        self.budget.spend(1)?;
        if is_listed {
            return Ok(SearchOutcome::Empty);
        }
        let needs = self.on_each_side(|access| scenario.needs(access, self.budget))?;
        Ok(self.assurance.example(&needs, side))
    }

    fn on_each_side(
        &self,
        needs: impl Fn(&Access<'p>) -> Result<Option<Needs<'p>>, Stop>,
    ) -> Result<NeedsPair<'p>, Stop> {
        Pair::try_from_fn(|side| self.accesses.on(side).as_ref().map_or(Ok(None), &needs))
    }

    fn key(&self, role: Option<&'p str>) -> AccessKey<'p> {
        AccessKey { role: role.unwrap_or("*"), action: self.action, groups: self.groups }
    }
}
