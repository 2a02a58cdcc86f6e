//! Finds contexts to show: one that is in a difference, or the weakest that meet a test.

use super::Context;
use super::level_test::LevelTest;
use super::search::{Budget, Difference, Predicate, Stop};
use super::space::{Point, Side, Space};

/// The most that one search may cost in a space that is too large to count.
pub(super) const MAX_UNCOUNTED_COST: u64 = 2_000_000;

/// The result of searching a difference for a context.
#[derive(Clone)]
pub(super) enum SearchOutcome {
    /// The difference is empty.
    Empty,
    Example(Context),
    /// It has no context with every attribute present, but it has this one with absent attributes.
    OnlyWithAbsences(Context),
    /// The search ran out of budget before it found anything.
    Inconclusive,
}

impl SearchOutcome {
    pub(super) fn context(&self) -> Option<&Context> {
        match self {
            Self::Example(context) | Self::OnlyWithAbsences(context) => Some(context),
            Self::Empty | Self::Inconclusive => None,
        }
    }
}

impl Difference<'_> {
    /// Looks for a context of the space, and failing that for one with absent attributes.
    pub(super) fn example(&self, space: &Space<'_>, budget: &Budget) -> SearchOutcome {
        match self.first(space, budget) {
            Ok(Some(point)) => SearchOutcome::Example(space.context(&point)),
            Ok(None) => self.example_with_absences(space, budget),
            Err(_) => SearchOutcome::Inconclusive,
        }
    }

    /// Looks for a context with absent attributes, in a space that has no other.
    pub(super) fn example_with_absences(&self, space: &Space<'_>, budget: &Budget) -> SearchOutcome {
        match self.first(&space.with_absences(), budget) {
            Ok(Some(point)) => {
                SearchOutcome::OnlyWithAbsences(space.context(&self.minimize_absences(space, point, budget)))
            }
            Ok(None) => SearchOutcome::Empty,
            Err(_) => SearchOutcome::Inconclusive,
        }
    }

    fn first(&self, space: &Space<'_>, budget: &Budget) -> Result<Option<Point>, Stop> {
        let mut first = None;
        let result = self.count(space, budget, &mut |region| {
            first = Some(region.low);
            Err(Stop::EnoughFound)
        });
        if first.is_some() { Ok(first) } else { result.map(|_| None) }
    }

    /// Gives a level to each absent attribute for which the point stays in the difference. The attributes
    /// that remain absent are then the cause.
    fn minimize_absences(&self, space: &Space<'_>, point: Point, budget: &Budget) -> Point {
        space.axes.iter().fold(point, |point, axis| {
            let mut raised =
                axis.ranks.iter().filter(|_| axis.is_absent(&point)).map(|rank| axis.with_rank(point, *rank));
            raised.find(|raised| self.contains(raised, budget) == Ok(true)).unwrap_or(point)
        })
    }
}

/// Returns up to `max_listed` minimal points that meet a test, sorted, and whether there may be more. A minimal
/// point is always the low corner of its region, so only those corners are checked.
pub(super) fn weakest(
    space: &Space<'_>,
    test: &dyn LevelTest,
    max_listed: usize,
    budget: &Budget,
) -> (Vec<Point>, bool) {
    let difference = Difference { required: Predicate(test, Side::New), excluded: None };
    let mut weakest = Vec::new();
    let result = difference.search(space, budget, &mut |region| {
        for lower in space.axes.iter().rev().filter_map(|axis| axis.lowered(&region.low)) {
            if difference.contains(&lower, budget)? {
                return Ok(());
            }
        }
        if weakest.len() == max_listed {
            return Err(Stop::EnoughFound);
        }
        weakest.push(region.low);
        Ok(())
    });
    weakest.sort_by_cached_key(|point| Vec::from_iter(space.axes.iter().map(|axis| axis.rank_at(point).new)));
    (weakest, result.is_err())
}
