//! The cheapest ways to turn insufficient assurance into a permit.
//!
//! The search picks sets of attributes, smallest first, and then levels within each set. Raising a level
//! never turns a permit into a denial. So a branch is pruned if it is denied even with all its remaining
//! attributes at their highest levels.

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use super::{Decision, Needs, Reason, RuleResult};
use crate::levels::{Levels, Rank};
use crate::long_work;
use crate::policy::{Attribute, Ranks};

const MAX_SOLUTIONS: usize = 5;
/// Up to this many combinations of levels the search is complete.
const MAX_EXHAUSTIVE_COMBINATIONS: usize = 10_000;
/// In a larger space, each of the three search phases stops at about this cost.
const MAX_PHASE_COST: usize = 100_000;
/// The time of a test without exact arithmetic, which charges for its own time.
const NANOS_PER_INPUT: usize = 10;

/// One way to turn the denial into a permit.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Advice<'p> {
    /// The attributes to raise, each with the level that it needs.
    #[serde(serialize_with = "as_map")]
    #[cfg_attr(feature = "internal-openapi", schema(value_type = HashMap<String, i64>))]
    pub raise: Vec<(&'p str, i64)>,
    /// The RLoA after raising these attributes. It is null if no OLoA applies to the request.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub rloa: Option<f64>,
}

fn as_map<S: Serializer>(pairs: &[(&str, i64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

impl<'p> RuleResult<'p> {
    /// The advice for a decision that came from this result.
    pub fn advice(&self, decision: &Decision<'p>) -> Vec<Advice<'p>> {
        let Some(needs) = self.needs().filter(|_| decision.reason == Reason::InsufficientAssurance) else {
            return Vec::new();
        };
        let current = decision.levels;
        let to_raise = needs.attributes_to_raise(&current);
        let attributes = self.policy.attributes.iter().zip(&self.policy.attainable);
        let mut raisable = SmallVec::<[RaisableAttribute<'p>; 8]>::new();
        for (attribute, attainable) in
            attributes.filter(|(it, _)| to_raise.contains(it.index) && it.is_raisable)
        {
            raisable.extend(RaisableAttribute::new(attribute, attainable.ranks(), &current));
        }
        let describe = |solution: &Solution| {
            let raised = raisable.iter().filter(|attr| attr.rank_in(&solution.levels) != attr.current_rank);
            let level = |attr: &RaisableAttribute<'p>| {
                Some((attr.attribute.name.as_str(), attr.attribute.level(attr.rank_in(&solution.levels))?))
            };
            Advice { raise: raised.filter_map(level).collect(), rloa: needs.threshold.rloa(&solution.levels) }
        };
        let size = needs.thresholds().map(|threshold| threshold.size()).sum();
        let search = || {
            Search { needs, size, raisable: &raisable, best: SmallVec::new(), budget: usize::MAX }
                .run(current)
        };
        long_work::try_inline_first(search).iter().map(describe).collect()
    }
}

/// An attribute that can be raised.
struct RaisableAttribute<'p> {
    attribute: &'p Attribute,
    current_rank: Rank,
    /// The attainable ranks above `current_rank`.
    higher_ranks: Ranks,
    next_rank: Rank,
    top_rank: Rank,
}

impl<'p> RaisableAttribute<'p> {
    /// Returns `None` if it is at its highest attainable rank.
    fn new(attribute: &'p Attribute, attainable: Ranks, current: &Levels) -> Option<Self> {
        let current_rank = current.rank(attribute.index);
        let higher_ranks = attainable.above(current_rank);
        let (next_rank, top_rank) = ({ higher_ranks }.next()?, { higher_ranks }.next_back()?);
        Some(Self { attribute, current_rank, higher_ranks, next_rank, top_rank })
    }

    fn rank_in(&self, levels: &Levels) -> Rank {
        levels.rank(self.attribute.index)
    }

    fn with_rank(&self, levels: Levels, rank: Rank) -> Levels {
        levels.with(self.attribute.index, rank)
    }

    /// The number of levels that this attribute adds to the search space. Absence does not count as a level,
    /// but there are always at least two choices.
    fn level_count(&self) -> usize {
        (self.higher_ranks.count() + usize::from(self.current_rank != 0)).max(2)
    }
}

/// Levels that give a permit.
struct Solution {
    distance: Distance,
    levels: Levels,
}

/// How much a solution asks of the requester: the number of attributes raised, and then the total number of
/// ranks that they rise by.
type Distance = (usize, usize);

struct Search<'a> {
    needs: &'a Needs<'a>,
    /// The number of floors and inputs that one test can read.
    size: usize,
    raisable: &'a [RaisableAttribute<'a>],
    /// The best solutions so far, cheapest first.
    best: SmallVec<[Solution; MAX_SOLUTIONS + 1]>,
    budget: usize,
}

impl<'a> Search<'a> {
    fn run(mut self, current: Levels) -> SmallVec<[Solution; MAX_SOLUTIONS + 1]> {
        let top = self.raisable.iter().fold(current, |levels, attr| attr.with_rank(levels, attr.top_rank));
        if !self.permits(&top) {
            return self.best;
        }
        if self.raisable.iter().map(RaisableAttribute::level_count).fold(1, usize::saturating_mul)
            > MAX_EXHAUSTIVE_COMBINATIONS
        {
            self.budget = MAX_PHASE_COST;
            self.descend_greedily(current, top);
            if let Some(found) = self.best.first().map(|solution| solution.levels) {
                self.budget = MAX_PHASE_COST;
                let raised: Vec<_> =
                    self.raisable.iter().filter(|attr| attr.rank_in(&found) != attr.current_rank).collect();
                self.try_set(&raised, current);
            }
            self.budget = MAX_PHASE_COST;
        }
        for size in 1..=self.raisable.len() {
            self.search_sets(size, &mut SmallVec::new(), self.raisable, current, top);
        }
        self.best
    }

    fn permits(&mut self, levels: &Levels) -> bool {
        if !long_work::may_spend(NANOS_PER_INPUT * self.size) {
            self.budget = 0;
            return false;
        }
        let mut cost = 0;
        let is_met = self.needs.is_met_with_cost(levels, &mut cost);
        self.budget = self.budget.saturating_sub(cost);
        is_met
    }

    /// Tries every way to fill `set` up to `size` from `remaining`. `high` has the attributes of both at
    /// their highest ranks, and must be permitted.
    fn search_sets(
        &mut self,
        size: usize,
        set: &mut SmallVec<[&'a RaisableAttribute<'a>; 8]>,
        mut remaining: &'a [RaisableAttribute<'a>],
        current: Levels,
        mut high: Levels,
    ) {
        if set.len() == size {
            return self.try_set(set, current);
        }
        while let Some((attr, rest)) = remaining.split_first() {
            if set.len() + remaining.len() < size || !self.is_worth_searching((size, size)) {
                return;
            }
            set.push(attr);
            self.search_sets(size, set, rest, current, high);
            set.pop();
            high = attr.with_rank(high, attr.current_rank);
            if !self.permits(&high) {
                return;
            }
            remaining = rest;
        }
    }

    /// Records the solutions that raise exactly these attributes.
    fn try_set(&mut self, set: &[&RaisableAttribute<'_>], current: Levels) {
        let high = set.iter().fold(current, |levels, attr| attr.with_rank(levels, attr.top_rank));
        if self.permits(&high) {
            let low = set.iter().fold(current, |levels, attr| attr.with_rank(levels, attr.next_rank));
            let ranks_raised = set.iter().map(|attr| usize::from(attr.next_rank - attr.current_rank)).sum();
            self.search_ranks(set, low, high, (set.len(), ranks_raised));
        }
    }

    /// Tries the ranks of each attribute in `remaining`. `low` has each of them at its next higher rank, and
    /// its distance is `min_distance`. `high` has each at its highest rank, and must be permitted.
    fn search_ranks(
        &mut self,
        remaining: &[&RaisableAttribute<'_>],
        low: Levels,
        high: Levels,
        min_distance: Distance,
    ) {
        let Some((attr, rest)) = remaining.split_first() else { return };
        for rank in attr.higher_ranks {
            let distance = (min_distance.0, min_distance.1 + usize::from(rank - attr.next_rank));
            if !self.is_worth_searching(distance) {
                return;
            }
            let (low, high) = (attr.with_rank(low, rank), attr.with_rank(high, rank));
            if self.permits(&low) {
                return self.record_if_minimal(low);
            }
            if !rest.is_empty() && self.permits(&high) {
                self.search_ranks(rest, low, high, distance);
            }
        }
    }

    /// Finds some solutions in a space of any size. It starts with every attribute at its highest rank,
    /// resets each one that is not needed, and then lowers the rest. The attributes that help least are reset
    /// first, and each round rotates that order by one.
    fn descend_greedily(&mut self, current: Levels, top: Levels) {
        let gain = |attr: &RaisableAttribute<'_>| {
            self.needs.threshold.rloa(&attr.with_rank(current, attr.top_rank)).unwrap_or_default()
        };
        let mut order: Vec<(f64, &RaisableAttribute<'_>)> =
            self.raisable.iter().map(|attr| (gain(attr), attr)).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        for _ in 0..order.len() {
            let mut levels = top;
            for (_, attr) in &order {
                if self.permits(&attr.with_rank(levels, attr.current_rank)) {
                    levels = attr.with_rank(levels, attr.current_rank);
                }
            }
            for (_, attr) in &order {
                if attr.rank_in(&levels) != attr.current_rank {
                    let ranks = SmallVec::<[Rank; 16]>::from_iter(attr.higher_ranks);
                    let too_low = ranks.partition_point(|rank| !self.permits(&attr.with_rank(levels, *rank)));
                    levels = attr.with_rank(levels, ranks.get(too_low).copied().unwrap_or(attr.top_rank));
                }
            }
            self.record_if_minimal(levels);
            if self.budget == 0 {
                return;
            }
            order.rotate_right(1);
        }
    }

    /// Whether there is budget left, and a solution at this distance could be among the best.
    fn is_worth_searching(&self, distance: Distance) -> bool {
        self.budget > 0 && self.best.get(MAX_SOLUTIONS - 1).is_none_or(|last| distance < last.distance)
    }

    /// Records permitted levels as a solution, if they are minimal and among the cheapest.
    fn record_if_minimal(&mut self, levels: Levels) {
        let mut distance = (0, 0);
        for attr in self.raisable.iter().filter(|attr| attr.rank_in(&levels) != attr.current_rank) {
            let rank = attr.rank_in(&levels);
            let one_less = attr.higher_ranks.below(rank).next_back().unwrap_or(attr.current_rank);
            if self.permits(&attr.with_rank(levels, one_less)) {
                return;
            }
            distance = (distance.0 + 1, distance.1 + usize::from(rank - attr.current_rank));
        }
        if self.best.iter().all(|solution| solution.levels != levels) {
            self.best.insert(
                self.best.partition_point(|solution| solution.distance <= distance),
                Solution { distance, levels },
            );
            self.best.truncate(MAX_SOLUTIONS);
        }
    }
}
