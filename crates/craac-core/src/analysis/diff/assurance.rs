//! Finds the contexts that meet what one policy needs, and not what the other does.

use std::rc::Rc;

use foldhash::HashMap;

use crate::analysis::Context;
use crate::analysis::examples::{MAX_UNCOUNTED_COST, SearchOutcome};
use crate::analysis::identity::NeedsInterner;
use crate::analysis::search::{Budget, Difference, Predicate, Stop};
use crate::analysis::space::{Pair, Side, Space};
use crate::decision::Needs;
use crate::levels::Levels;
use crate::policy::{CompiledPolicy, Threshold};

/// The budget for a whole diff. It takes some seconds to spend.
const MAX_TOTAL_COST: u64 = 4_000_000_000;

/// What one request needs under each policy. A side whose rules deny has nothing, and permits no context.
pub(super) type NeedsPair<'p> = Pair<Option<Needs<'p>>>;
/// The interned ids of such a pair.
type Ids = Pair<Option<usize>>;

pub(super) struct NeedsComparer<'p> {
    space: Space<'p>,
    /// The highest context that each policy can attain.
    tops: Pair<Levels>,
    pub(super) interner: NeedsInterner<'p>,
    changes: HashMap<(Ids, Side), Rc<ChangedContexts>>,
    examples: HashMap<(Ids, Side), SearchOutcome>,
    budget: Budget,
}

/// The contexts that only one of the policies permits.
pub(super) struct ChangedContexts {
    pub(super) count: Option<u64>,
    pub(super) outcome: SearchOutcome,
}

impl ChangedContexts {
    pub(super) fn example(&self) -> Option<&Context> {
        if let SearchOutcome::Example(context) = &self.outcome { Some(context) } else { None }
    }
}

impl<'p> NeedsComparer<'p> {
    pub(super) fn new(policies: Pair<&'p CompiledPolicy>) -> Self {
        Self {
            space: Space::shared(policies),
            tops: Pair::from_fn(|side| Space::of(policies.on(side)).top().new),
            interner: NeedsInterner::default(),
            changes: HashMap::default(),
            examples: HashMap::default(),
            budget: Budget::new(MAX_TOTAL_COST),
        }
    }

    pub(super) fn contexts(&self) -> Option<u64> {
        self.space.size()
    }

    pub(super) fn are_equal(&mut self, thresholds: Pair<Option<&'p Threshold>>) -> bool {
        let [old, new] = thresholds.both().map(|it| it.map(|it| self.interner.threshold(it.under(None))));
        old == new
    }

    pub(super) fn is_either_reachable(&self, thresholds: Pair<Option<&Threshold>>) -> bool {
        Side::BOTH
            .iter()
            .any(|side| thresholds.on(*side).is_some_and(|it| it.under(None).is_met(self.tops.on(*side))))
    }

    /// Counts the contexts that only the policy on `side` permits.
    pub(super) fn count(&mut self, needs: &NeedsPair<'p>, side: Side) -> Rc<ChangedContexts> {
        let key = (self.intern(needs), side);
        if let Some(known) = self.changes.get(&key) {
            return known.clone();
        }
        let changed = match self.difference(needs, key) {
            Some(difference) => self.with_budget(|budget| self.changed_contexts(difference, budget)),
            None => ChangedContexts { count: self.contexts().map(|_| 0), outcome: SearchOutcome::Empty },
        };
        self.changes.entry(key).or_insert(changed.into()).clone()
    }

    /// Looks for one context that only the policy on `side` permits.
    pub(super) fn example(&mut self, needs: &NeedsPair<'p>, side: Side) -> SearchOutcome {
        let key = (self.intern(needs), side);
        if let Some(known) = self.changes.get(&key).map(|it| &it.outcome).or(self.examples.get(&key)) {
            return known.clone();
        }
        let search =
            |difference: Difference<'_>| self.with_budget(|budget| difference.example(&self.space, budget));
        let outcome = self.difference(needs, key).map_or(SearchOutcome::Empty, search);
        self.examples.entry(key).or_insert(outcome).clone()
    }

    fn intern(&mut self, needs: &NeedsPair<'p>) -> Ids {
        Pair::from_fn(|side| needs.on(side).as_ref().map(|needs| self.interner.needs(needs)))
    }

    /// Returns `None` if the difference is known to be empty.
    fn difference<'n>(&self, needs: &'n NeedsPair<'p>, (ids, side): (Ids, Side)) -> Option<Difference<'n>> {
        let both = ids.on(side).zip(*ids.on(side.other()));
        let predicate = |side| needs.on(side).as_ref().map(|needs| Predicate(needs, side));
        let required =
            predicate(side).filter(|_| !both.is_some_and(|(own, other)| self.interner.implies(own, other)));
        Some(Difference { required: required?, excluded: predicate(side.other()) })
    }

    fn with_budget<T>(&self, search: impl FnOnce(&Budget) -> T) -> T {
        self.budget
            .with_limit(if self.contexts().is_some() { MAX_TOTAL_COST } else { MAX_UNCOUNTED_COST }, search)
    }

    fn changed_contexts(&self, difference: Difference<'_>, budget: &Budget) -> ChangedContexts {
        let (is_countable, mut first) = (self.contexts().is_some(), None);
        let result = difference.count(&self.space, budget, &mut |region| {
            first.get_or_insert(region.low);
            if is_countable { Ok(()) } else { Err(Stop::EnoughFound) }
        });
        let outcome = match (first, result) {
            (Some(point), _) => SearchOutcome::Example(self.space.context(&point)),
            (None, Ok(_)) => difference.example_with_absences(&self.space, budget),
            (None, Err(_)) => SearchOutcome::Inconclusive,
        };
        ChangedContexts { count: result.ok().filter(|_| is_countable), outcome }
    }
}
