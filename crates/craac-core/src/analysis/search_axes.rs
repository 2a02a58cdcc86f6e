//! Reduces a space to the distinctions that some thresholds make, so that a search skips equivalent levels.

use super::space::{Axis, RankPair, Side, Space};
use crate::number::Rating;
use crate::policy::{EffectiveThreshold, Floor, Input, Method, Strategy};

/// The axes that affect the thresholds, in the order in which the search fixes them.
pub(super) struct SearchAxes<'a> {
    pub(super) all: Vec<SearchAxis<'a>>,
    /// The number of combinations of levels on the axes that do not affect the thresholds.
    pub(super) ignored_combinations: u64,
    /// Whether some equivalence class occurs more than once, which makes memoizing the counts worthwhile.
    pub(super) has_shared_classes: bool,
}

/// An axis whose levels are merged into ranges that the thresholds treat alike.
pub(super) struct SearchAxis<'a> {
    pub(super) axis: &'a Axis<'a>,
    pub(super) ranges: Vec<LevelRange>,
    /// The number of combinations of levels on this axis and all later ones.
    pub(super) combinations: u64,
}

/// Consecutive levels of one axis that the thresholds treat alike.
pub(super) struct LevelRange {
    /// The lowest level in the range.
    pub(super) lowest: RankPair,
    /// The number of levels in the range.
    pub(super) level_count: u64,
    pub(super) class: EquivalenceClass,
}

/// An id shared by the ranges that contribute the same to every threshold. No method depends on the order
/// of its inputs, so contexts with the same classes get the same results, whichever axes the classes are on.
pub(super) type EquivalenceClass = u16;

/// What one level contributes to one threshold.
#[derive(PartialEq)]
struct Contribution<'a> {
    /// The addresses of the strategies that have the attribute as a direct input.
    parents: &'a [*const Strategy],
    rating: Option<&'a Rating>,
    meets_floor: bool,
}

/// How one threshold uses one axis.
struct AxisUsage<'a> {
    threshold: EffectiveThreshold<'a>,
    side: Side,
    axis: &'a Axis<'a>,
    floor: Option<&'a Floor>,
    parents: Vec<*const Strategy>,
    /// Whether the attribute is an input of an `elevating` strategy, at any depth. If it is not, all that
    /// matters about its rating is whether it reaches the OLoA.
    is_elevated: bool,
}

impl<'a> SearchAxes<'a> {
    pub(super) fn new(space: &'a Space<'a>, thresholds: &[(EffectiveThreshold<'a>, Side)]) -> Self {
        let with_usages = |axis| {
            (
                axis,
                thresholds.iter().map(|(threshold, side)| AxisUsage::new(*threshold, *side, axis)).collect(),
            )
        };
        let mut axes: Vec<(&Axis<'_>, Vec<AxisUsage<'_>>)> = space.axes.iter().map(with_usages).collect();
        // Axes with a floor go first, because a floor prunes large regions at once.
        axes.sort_by_key(|(_, usages)| usages.iter().all(|usage| usage.floor.is_none()));

        let mut result = Self { all: Vec::new(), ignored_combinations: 1, has_shared_classes: false };
        let mut classes: Vec<Vec<Contribution<'_>>> = Vec::new();
        for (axis, usages) in &axes {
            let is_equivalent =
                |low: &RankPair, high: &RankPair| !usages.iter().any(|it| it.distinguishes(*low, *high));
            if axis.ranks.is_sorted_by(is_equivalent) {
                result.ignored_combinations =
                    result.ignored_combinations.saturating_mul(axis.ranks.len() as u64);
                continue;
            }
            let ranges = axis.ranks.chunk_by(is_equivalent).filter_map(|ranks| {
                let rank = *ranks.first()?;
                let contributions = usages.iter().map(|usage| usage.contribution(rank)).collect();
                let existing = classes.iter().position(|class| *class == contributions);
                result.has_shared_classes |= existing.is_some();
                let class = existing.unwrap_or(classes.len()) as EquivalenceClass;
                classes.extend(existing.is_none().then_some(contributions));
                Some(LevelRange { lowest: rank, level_count: ranks.len() as u64, class })
            });
            let ranges = ranges.collect();
            result.all.push(SearchAxis { axis, ranges, combinations: 0 });
        }
        let mut combinations = 1_u64;
        for search_axis in result.all.iter_mut().rev() {
            combinations = combinations.saturating_mul(search_axis.axis.ranks.len() as u64);
            search_axis.combinations = combinations;
        }
        result
    }
}

impl<'a> AxisUsage<'a> {
    fn new(threshold: EffectiveThreshold<'a>, side: Side, axis: &'a Axis<'a>) -> Self {
        let mut usage = Self { threshold, side, axis, floor: None, parents: Vec::new(), is_elevated: false };
        if let Some(attribute) = axis.attribute.on(side) {
            let mut floors = threshold.declared.floors.iter();
            usage.floor = floors.find(|it| it.attribute.index == attribute.index);
            if let Some((strategy, _)) = threshold.strategy_and_oloa() {
                usage.find_parents(attribute.index, strategy);
            }
        }
        usage
    }

    fn find_parents(&mut self, attribute: usize, strategy: &Strategy) {
        if (strategy.attributes >> attribute) & 1 == 0 {
            return;
        }
        self.is_elevated |= strategy.method == Method::Elevating;
        for input in &strategy.inputs {
            match input {
                Input::Attribute(it) if it.index == attribute => self.parents.push(strategy),
                Input::Attribute(_) => {}
                Input::Strategy(inner) => self.find_parents(attribute, inner),
            }
        }
    }

    fn contribution(&self, rank: RankPair) -> Contribution<'_> {
        let (attribute, rank) = (self.axis.attribute.on(self.side), *rank.on(self.side));
        Contribution {
            parents: &self.parents,
            rating: attribute.filter(|_| !self.parents.is_empty()).map(|it| it.scale.rating(rank)),
            meets_floor: self.floor.is_none_or(|floor| floor.is_met_by(rank)),
        }
    }

    /// Whether moving between these two levels can ever change whether the threshold is met.
    fn distinguishes(&self, low: RankPair, high: RankPair) -> bool {
        let (low, high) = (self.contribution(low), self.contribution(high));
        let oloa = self.threshold.strategy_and_oloa().map(|(_, oloa)| &oloa.rating);
        low.meets_floor != high.meets_floor
            || low.rating.zip(high.rating).zip(oloa).is_some_and(|((low, high), oloa)| {
                match self.is_elevated {
                    true => !low.is_at_least(high),
                    false => low.is_at_least(oloa) != high.is_at_least(oloa),
                }
            })
    }
}
