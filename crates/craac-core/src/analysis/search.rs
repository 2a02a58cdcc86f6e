//! Finds the contexts that meet one test and miss another, by branch and bound over regions of the
//! space.

use std::cell::Cell;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::level_test::LevelTest;
use super::search_axes::{EquivalenceClass, SearchAxes, SearchAxis};
use super::space::{Point, Side, Space};

/// The most counts that one search memoizes, which bounds its memory.
const MAX_MEMO_ENTRIES: usize = 100_000;

/// A set difference: the contexts that meet `required` and, if it is set, do not meet `excluded`.
#[derive(Clone, Copy)]
pub(super) struct Difference<'p> {
    pub(super) required: Predicate<'p>,
    pub(super) excluded: Option<Predicate<'p>>,
}

/// A test on points, with the side whose policy it belongs to.
#[derive(Clone, Copy)]
pub(super) struct Predicate<'p>(pub(super) &'p dyn LevelTest, pub(super) Side);

/// All the contexts between a low and a high corner. A region that is visited lies wholly in the difference.
#[derive(Clone, Copy)]
pub(super) struct Region {
    pub(super) low: Point,
    /// The high corner. Each of its levels is the lowest of a [`LevelRange`](super::search_axes::LevelRange),
    /// and represents that whole range.
    pub(super) high: Point,
}

/// Why a search stopped early.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    EnoughFound,
    OutOfBudget,
}

/// The evaluation cost that may still be spent. Cost is counted rather than timed, so results are the same on
/// any machine.
pub(super) struct Budget(Cell<u64>);

impl Budget {
    pub(super) fn new(cost: u64) -> Self {
        Self(Cell::new(cost))
    }

    #[inline]
    pub(super) fn spend(&self, cost: usize) -> Result<(), Stop> {
        self.0.set(self.0.get().checked_sub(cost as u64).ok_or(Stop::OutOfBudget)?);
        Ok(())
    }

    /// Runs a task that may spend at most `max_cost` of the remaining budget.
    pub(super) fn with_limit<T>(&self, max_cost: u64, task: impl FnOnce(&Self) -> T) -> T {
        let limit = max_cost.min(self.0.get());
        let limited = Self::new(limit);
        let result = task(&limited);
        self.0.set(self.0.get() - limit + limited.0.get());
        result
    }
}

impl Predicate<'_> {
    #[inline]
    pub(super) fn holds_at(&self, point: &Point, budget: &Budget) -> Result<bool, Stop> {
        let mut cost = 0;
        let is_met = self.0.passes(point.on(self.1), &mut cost);
        budget.spend(cost).map(|()| is_met)
    }
}

impl Difference<'_> {
    pub(super) fn contains(&self, point: &Point, budget: &Budget) -> Result<bool, Stop> {
        Ok(self.required.holds_at(point, budget)? && !self.meets_excluded(point, budget)?)
    }

    #[inline]
    fn meets_excluded(&self, point: &Point, budget: &Budget) -> Result<bool, Stop> {
        self.excluded.map_or(Ok(false), |predicate| predicate.holds_at(point, budget))
    }

    /// Visits regions that together hold each context of the difference exactly once, low levels first.
    pub(super) fn search(&self, space: &Space<'_>, budget: &Budget, visit: Visitor<'_>) -> Result<(), Stop> {
        self.traverse(space, budget, visit, false).map(drop)
    }

    /// Searches like [`Self::search`], but skips regions that only reorder the ratings of one already
    /// visited. Returns the number of contexts in the difference, which is exact if the space is small enough
    /// to count.
    pub(super) fn count(&self, space: &Space<'_>, budget: &Budget, visit: Visitor<'_>) -> Result<u64, Stop> {
        self.traverse(space, budget, visit, true)
    }

    fn traverse(
        &self,
        space: &Space<'_>,
        budget: &Budget,
        visit: Visitor<'_>,
        skips_repeats: bool,
    ) -> Result<u64, Stop> {
        let predicates = [self.required].into_iter().chain(self.excluded);
        let thresholds: Vec<_> = predicates
            .flat_map(|Predicate(test, side)| test.parts().into_iter().map(move |it| (it, side)))
            .collect();
        let level_count: usize = space.axes.iter().map(|axis| axis.ranks.len()).sum();
        budget.spend(thresholds.iter().map(|(threshold, _)| threshold.size() + level_count).sum())?;
        let axes = SearchAxes::new(space, &thresholds);
        let low = space.bottom();
        let raise = |point, search_axis: &SearchAxis<'_>| {
            search_axis.ranges.last().map_or(point, |top| search_axis.axis.with_rank(point, top.lowest))
        };
        let whole = Region { low, high: axes.all.iter().fold(low, raise) };
        if !self.required.holds_at(&whole.high, budget)? || self.meets_excluded(&low, budget)? {
            return Ok(0);
        }
        let known = KnownFacts {
            all_meet_required: self.required.holds_at(&low, budget)?,
            none_meet_excluded: !self.meets_excluded(&whole.high, budget)?,
        };
        let memo = (skips_repeats && axes.has_shared_classes).then(HashMap::default);
        let mut traversal = Traversal { difference: self, budget, visit, chosen: Vec::new(), memo };
        Ok(traversal.count_region(&axes.all, whole, known)?.saturating_mul(axes.ignored_combinations))
    }
}

type Visitor<'a> = &'a mut dyn FnMut(&Region) -> Result<(), Stop>;

/// What is known about every context in a region, and so about each of its subregions.
#[derive(Clone, Copy)]
struct KnownFacts {
    all_meet_required: bool,
    none_meet_excluded: bool,
}

struct Traversal<'a> {
    difference: &'a Difference<'a>,
    budget: &'a Budget,
    visit: Visitor<'a>,
    /// The equivalence class that was chosen on each axis that is already fixed.
    chosen: Vec<EquivalenceClass>,
    /// Earlier results of [`Self::count_region`], keyed by the sorted classes that were chosen.
    memo: Option<HashMap<SmallVec<[EquivalenceClass; 16]>, u64>>,
}

impl Traversal<'_> {
    /// Visits the part of `region` that is in the difference, and returns its number of combinations on the
    /// `remaining` axes. `region` must span each of those axes fully. Its high corner must meet the required
    /// predicate, and its low corner must miss the excluded one.
    fn count_region(
        &mut self,
        remaining: &[SearchAxis<'_>],
        region: Region,
        known: KnownFacts,
    ) -> Result<u64, Stop> {
        let Some((search_axis, rest)) =
            remaining.split_first().filter(|_| !(known.all_meet_required && known.none_meet_excluded))
        else {
            (self.visit)(&region)?;
            return Ok(remaining.first().map_or(1, |search_axis| search_axis.combinations));
        };
        let Some(memo) = &self.memo else { return self.split_region(search_axis, rest, region, known) };
        let mut classes = SmallVec::from_slice(&self.chosen);
        classes.sort_unstable();
        if let Some(count) = memo.get(&classes) {
            return Ok(*count);
        }
        let count = self.split_region(search_axis, rest, region, known)?;
        if let Some(memo) = self.memo.as_mut().filter(|memo| memo.len() < MAX_MEMO_ENTRIES) {
            memo.insert(classes, count);
        }
        Ok(count)
    }

    /// Splits `region` into one subregion for each range of `search_axis`, and adds up their counts.
    fn split_region(
        &mut self,
        search_axis: &SearchAxis<'_>,
        rest: &[SearchAxis<'_>],
        region: Region,
        known: KnownFacts,
    ) -> Result<u64, Stop> {
        let Self { difference, budget, .. } = *self;
        // If a range meets the required predicate, so does every higher range.
        let (mut some_meet_required, mut all_meet_required) =
            (known.all_meet_required, known.all_meet_required);
        let mut count = 0_u64;
        for range in &search_axis.ranges {
            let (low, high) = (
                search_axis.axis.with_rank(region.low, range.lowest),
                search_axis.axis.with_rank(region.high, range.lowest),
            );
            some_meet_required = some_meet_required || difference.required.holds_at(&high, budget)?;
            if !some_meet_required {
                continue;
            }
            if !known.none_meet_excluded && difference.meets_excluded(&low, budget)? {
                break;
            }
            let is_one_context = rest.is_empty();
            all_meet_required =
                all_meet_required || is_one_context || difference.required.holds_at(&low, budget)?;
            let none_meet_excluded =
                known.none_meet_excluded || is_one_context || !difference.meets_excluded(&high, budget)?;
            self.chosen.push(range.class);
            let within = self.count_region(
                rest,
                Region { low, high },
                KnownFacts { all_meet_required, none_meet_excluded },
            )?;
            self.chosen.pop();
            count = count.saturating_add(within.saturating_mul(range.level_count));
        }
        Ok(count)
    }
}
