//! Compares the rules and requirements of each action on each group that differs.

use std::collections::BTreeSet;

use super::Diff;
use super::access::AccessComparison;
use super::assurance::NeedsComparer;
use super::findings::Findings;
use super::identities::Identities;
use super::resources::GroupPair;
use crate::analysis::clauses::{ClauseIndex, Entry, OTHER_ACTION};
use crate::analysis::search::{Budget, Stop};
use crate::analysis::space::{Pair, Side};
use crate::policy::{CompiledPolicy, Threshold};

/// The most clauses and roles that a diff examines, which takes some seconds. Unchanged groups cost nothing.
const MAX_TOTAL_COST: u64 = 200_000_000;

pub(super) fn compare<'p>(policies: Pair<&'p CompiledPolicy>, group_pairs: &[GroupPair<'p>]) -> Diff {
    let indexes = Pair::from_fn(|side| ClauseIndex::new(policies.on(side)));
    let mut assurance = NeedsComparer::new(policies);
    let both = policies.both().into_iter();
    let mut comparison = Comparison {
        identities: Identities::new(&indexes, &mut assurance.interner),
        roles: both.clone().flat_map(|policy| policy.role_names()).collect(),
        actions: both.flat_map(|policy| policy.action_names(None)).collect(),
        indexes: &indexes,
        assurance,
        findings: Findings::default(),
        budget: Budget::new(MAX_TOTAL_COST),
    };
    let is_complete = comparison.compare_groups(group_pairs).is_ok();
    comparison.findings.finish(comparison.assurance.contexts(), is_complete)
}

struct Comparison<'a, 'p> {
    indexes: &'a Pair<ClauseIndex<'p>>,
    identities: Identities,
    /// The roles and the actions of either policy.
    roles: BTreeSet<&'p str>,
    actions: BTreeSet<&'p str>,
    assurance: NeedsComparer<'p>,
    findings: Findings<'p>,
    budget: Budget,
}

impl<'p> Comparison<'_, 'p> {
    fn compare_groups(&mut self, group_pairs: &[GroupPair<'p>]) -> Result<(), Stop> {
        let is_any_group_unchanged = self.are_same(Pair::from_fn(|side| &self.indexes.on(side).any_group));
        for groups in group_pairs {
            if !(is_any_group_unchanged && self.is_unchanged(*groups)) {
                self.compare_group(*groups)?;
            }
        }
        Ok(())
    }

    fn are_same<'e>(&self, entries: Pair<impl IntoIterator<Item = &'e Entry<'e>>>) -> bool {
        self.identities.sorted(Side::Old, entries.old) == self.identities.sorted(Side::New, entries.new)
    }

    fn is_unchanged(&mut self, groups: GroupPair<'p>) -> bool {
        let Pair { old: Some(old), new: Some(new) } = groups else { return false };
        let mut actions =
            old.actions.keys().chain(new.actions.keys()).map(String::as_str).chain([OTHER_ACTION]);
        self.are_same(Pair { old: self.indexes.old.naming(old), new: self.indexes.new.naming(new) })
            && actions.all(|action| self.assurance.are_equal(thresholds_for(groups, action)))
    }

    fn compare_group(&mut self, groups: GroupPair<'p>) -> Result<(), Stop> {
        let indexes = self.indexes;
        let clauses = Pair::try_from_fn(|side| {
            groups.on(side).map(|group| indexes.on(side).of_group(group, &self.budget)).transpose()
        })?;
        let present = || clauses.both().into_iter().flatten();
        let actions: Vec<&'p str> = if present().any(|clauses| clauses.permits_other_actions()) {
            [OTHER_ACTION].into_iter().chain(self.actions.iter().copied()).collect()
        } else {
            Vec::from_iter(BTreeSet::from_iter(present().flat_map(|clauses| clauses.named_actions())))
        };
        for action in actions {
            let entries =
                || Pair::from_fn(|side| clauses.on(side).iter().flat_map(move |it| it.entries(action)));
            self.budget.spend(1 + entries().old.count() + entries().new.count())?;
            let thresholds = thresholds_for(groups, action);
            let has_same_threshold = self.assurance.are_equal(thresholds);
            if (has_same_threshold && self.are_same(entries()))
                || !self.assurance.is_either_reachable(thresholds)
            {
                continue;
            }
            let accesses = Pair::try_from_fn(|side| {
                clauses.on(side).as_ref().map(|clauses| clauses.access(action, &self.budget)).transpose()
            })?;
            let Self { identities, assurance, findings, budget, .. } = self;
            let listed = Pair::default();
            let mut comparison = AccessComparison {
                accesses: &accesses,
                groups,
                action,
                identities,
                assurance,
                findings,
                budget,
                listed,
            };
            comparison.compare_single_roles(&self.roles)?;
            Side::BOTH
                .into_iter()
                .try_for_each(|side| comparison.search_scenarios(side, has_same_threshold))?;
        }
        Ok(())
    }
}

fn thresholds_for<'p>(groups: GroupPair<'p>, action: &str) -> Pair<Option<&'p Threshold>> {
    Pair::from_fn(|side| groups.on(side).map(|group| group.threshold_for(action)))
}
