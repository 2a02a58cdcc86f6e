//! An OLoA and floors, and the exact test of whether levels meet them.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::Arc;

use super::{Attribute, Input, Method, Strategy};
use crate::document::Span;
use crate::levels::{AttributeSet, Levels, Rank};
use crate::long_work;
use crate::number::{ExactRisk, Rating, Risk};

/// What a group or an action requires, or one part of a `requires`.
#[derive(Debug, Clone)]
pub(crate) struct Threshold {
    pub(crate) oloa: Option<Oloa>,
    /// The strategy is always set if `oloa` is set.
    pub(crate) strategy: Option<Arc<Strategy>>,
    /// There is at most one floor for each attribute, in the attributes' order.
    pub(crate) floors: Vec<Floor>,
    /// The ranks that are needed whatever the others are. They come from the floors, and from the attributes that are
    /// links of a weakest link.
    minimum: Levels,
    /// The parts of the strategy that must reach the OLoA beside those.
    other_parts: Vec<Arc<Strategy>>,
    /// The span of the group's or the action's name, or of the part of a `requires`.
    pub(crate) span: Span,
}

#[derive(Debug, Clone)]
pub(crate) struct Floor {
    pub(crate) attribute: Arc<Attribute>,
    pub(crate) rank: Rank,
}

#[derive(Debug, Clone)]
pub(crate) struct Oloa {
    pub(crate) rating: Rating,
    /// For each attribute, the lowest rank that reaches the OLoA by itself.
    sufficient_ranks: Levels,
}

impl Floor {
    #[inline]
    pub(crate) fn is_met_by(&self, rank: Rank) -> bool {
        rank >= self.rank
    }
}

impl Oloa {
    pub(crate) fn new(rating: Rating, attributes: &[Arc<Attribute>]) -> Self {
        let mut sufficient_ranks = Levels::default();
        for attribute in attributes {
            sufficient_ranks.set(attribute.index, attribute.scale.lowest_rank_reaching(&rating));
        }
        Self { rating, sufficient_ranks }
    }

    /// Whether RLoA >= OLoA in exact arithmetic.
    ///
    /// The least input reaches the OLoA if all do, and the greatest if any does, so only `elevating` needs
    /// arithmetic. That is done in `f64` where the result is certain, and in fractions where it is not.
    pub(crate) fn is_reached(&self, strategy: &Strategy, levels: &Levels) -> bool {
        self.is_reached_with_cost(strategy, levels, &mut 0)
    }

    /// A weakest link reaches the OLoA if each of its inputs does. For an attribute, that is a minimum rank.
    fn split(&self, strategy: &Arc<Strategy>, minimum: &mut Levels, other_parts: &mut Vec<Arc<Strategy>>) {
        if strategy.method != Method::WeakestLink {
            return other_parts.push(strategy.clone());
        }
        for input in &strategy.inputs {
            match input {
                Input::Strategy(inner) => self.split(inner, minimum, other_parts),
                Input::Attribute(it) => {
                    minimum.set(it.index, minimum.rank(it.index).max(self.sufficient_ranks.rank(it.index)))
                }
            }
        }
    }

    /// Returns a bit mask of the attributes in the parts of a strategy that miss the OLoA. It is 0 if the
    /// strategy reaches the OLoA.
    fn attributes_to_raise(&self, strategy: &Strategy, levels: &Levels) -> u32 {
        let masks = strategy.inputs.iter().map(|input| match input {
            Input::Attribute(attribute) => {
                u32::from(levels.rank(attribute.index) < self.sufficient_ranks.rank(attribute.index))
                    << attribute.index
            }
            Input::Strategy(inner) => self.attributes_to_raise(inner, levels),
        });
        match strategy.method {
            Method::WeakestLink => masks.fold(0, |all, more| all | more),
            _ if self.is_reached(strategy, levels) => 0,
            Method::Strongest | Method::Elevating => strategy.attributes,
        }
    }

    /// Does the work of [`Self::is_reached`], and adds the approximate cost of any exact arithmetic to
    /// `cost`.
    fn is_reached_with_cost(&self, strategy: &Strategy, levels: &Levels, cost: &mut usize) -> bool {
        let reaches = |input: &Input| match input {
            Input::Attribute(attribute) => {
                levels.rank(attribute.index) >= self.sufficient_ranks.rank(attribute.index)
            }
            Input::Strategy(inner) => self.is_reached_with_cost(inner, levels, cost),
        };
        match strategy.method {
            Method::WeakestLink => strategy.inputs.iter().all(reaches),
            Method::Strongest => strategy.inputs.iter().any(reaches),
            Method::Elevating => match self.rating.compare_risk(strategy.risk(levels)) {
                Some(risk) => risk == Ordering::Less,
                None => {
                    strategy.inputs.iter().any(reaches)
                        || self.is_reached_in_fractions(strategy, levels, cost)
                }
            },
        }
    }

    #[cold]
    fn is_reached_in_fractions(&self, strategy: &Strategy, levels: &Levels, cost: &mut usize) -> bool {
        const COST_PER_WORD: usize = 16;
        const NANOS_PER_FRACTION: usize = 200;
        *cost += strategy.size * COST_PER_WORD * self.rating.size_in_words();
        let words = strategy.words + self.rating.size_in_words();
        let nanos = NANOS_PER_FRACTION * strategy.size + words * words;
        let compare = || strategy.risk::<ExactRisk>(levels) <= ExactRisk::of(&self.rating);
        long_work::may_spend(nanos)
            && if nanos > long_work::MAX_INLINE_NANOS { long_work::run(compare) } else { compare() }
    }
}

/// A threshold and the strategy that computes its RLoA. That is the declared strategy, unless a simulation
/// or an analysis assumes another.
#[derive(Debug, Clone, Copy)]
pub struct EffectiveThreshold<'p> {
    pub(crate) declared: &'p Threshold,
    pub(crate) strategy: Option<&'p Strategy>,
}

impl Threshold {
    /// Of several floors for one attribute, the highest counts.
    pub(crate) fn new(
        oloa: Option<Oloa>,
        strategy: Option<Arc<Strategy>>,
        mut floors: Vec<Floor>,
        span: Span,
    ) -> Self {
        floors.sort_by_key(|floor| (floor.attribute.index, std::cmp::Reverse(floor.rank)));
        floors.dedup_by_key(|floor| floor.attribute.index);
        let mut minimum =
            floors.iter().fold(Levels::default(), |all, it| all.with(it.attribute.index, it.rank));
        let mut other_parts = Vec::new();
        match (&oloa, &strategy) {
            (Some(oloa), Some(strategy)) => oloa.split(strategy, &mut minimum, &mut other_parts),
            // An OLoA that nothing can compute is never reached.
            (Some(_), None) => minimum.set(0, Rank::MAX),
            (None, _) => {}
        }
        Self { oloa, strategy, floors, minimum, other_parts, span }
    }

    /// It is equal for two thresholds of a policy exactly if they ask for the same.
    pub(super) fn key(&self) -> impl Eq + Hash + use<> {
        let oloa = self
            .oloa
            .as_ref()
            .map(|oloa| oloa.rating.risk_fraction())
            .map(|(above, below)| (above.clone(), below.clone()));
        let floors = Vec::from_iter(self.floors.iter().map(|floor| (floor.attribute.index, floor.rank)));
        (oloa, self.strategy.as_ref().map(Arc::as_ptr), floors)
    }

    /// This threshold under the `assumed` strategy, or else under its own.
    #[inline]
    pub(crate) fn under<'p>(&'p self, assumed: Option<&'p Strategy>) -> EffectiveThreshold<'p> {
        EffectiveThreshold { declared: self, strategy: assumed.or(self.strategy.as_deref()) }
    }
}

impl<'p> EffectiveThreshold<'p> {
    /// Whether these levels reach the OLoA and every floor.
    #[inline]
    pub fn is_met(&self, levels: &Levels) -> bool {
        self.is_met_with_cost(levels, &mut 0)
    }

    /// The attributes whose levels the strategy or a floor reads.
    pub fn attributes(&self) -> AttributeSet {
        let in_strategy = self.strategy_and_oloa().map(|(strategy, _)| AttributeSet(strategy.attributes));
        self.declared
            .floors
            .iter()
            .map(|floor| AttributeSet::of(floor.attribute.index))
            .chain(in_strategy)
            .collect()
    }

    /// Whether RLoA >= OLoA. The floors are not checked.
    pub fn reaches_oloa(&self, levels: &Levels) -> bool {
        self.reaches_oloa_with_cost(levels, &mut 0)
    }

    #[inline]
    fn reaches_oloa_with_cost(&self, levels: &Levels, cost: &mut usize) -> bool {
        let Some(oloa) = &self.declared.oloa else { return true };
        self.strategy.is_some_and(|strategy| {
            *cost += strategy.size;
            oloa.is_reached_with_cost(strategy, levels, cost)
        })
    }

    /// Returns the attributes that are worth raising. The others only affect parts of the threshold that are
    /// already met, and raising a level keeps those met.
    pub(crate) fn attributes_to_raise(&self, levels: &Levels) -> AttributeSet {
        let for_oloa =
            self.strategy_and_oloa().map(|(strategy, oloa)| oloa.attributes_to_raise(strategy, levels));
        let for_floors = self.unmet_floors(levels).map(|floor| AttributeSet::of(floor.attribute.index));
        for_floors.chain(for_oloa.map(AttributeSet)).collect()
    }

    pub(crate) fn unmet_floors(&self, levels: &Levels) -> impl Iterator<Item = &'p Floor> {
        self.declared.floors.iter().filter(|floor| !floor.is_met_by(levels.rank(floor.attribute.index)))
    }

    /// Returns the strategy and the OLoA, or `None` if the threshold has no OLoA.
    pub(crate) fn strategy_and_oloa(&self) -> Option<(&'p Strategy, &'p Oloa)> {
        self.strategy.zip(self.declared.oloa.as_ref())
    }

    pub(crate) fn rloa(&self, levels: &Levels) -> Option<f64> {
        self.strategy_and_oloa().map(|(strategy, _)| strategy.rating(levels))
    }

    pub(crate) fn oloa(&self) -> Option<f64> {
        self.strategy_and_oloa().map(|(_, oloa)| oloa.rating.value)
    }

    /// The number of floors and inputs that a test reads at most.
    pub(crate) fn size(&self) -> usize {
        1 + self.declared.floors.len() + self.strategy_and_oloa().map_or(0, |(strategy, _)| strategy.size)
    }

    /// Does the work of [`Self::is_met`], and adds its approximate cost to `cost`.
    #[inline(always)]
    pub(crate) fn is_met_with_cost(&self, levels: &Levels, cost: &mut usize) -> bool {
        let Threshold { oloa, strategy, floors, minimum, other_parts, .. } = self.declared;
        *cost += 1 + floors.len();
        if self.strategy.map(std::ptr::from_ref) != strategy.as_ref().map(Arc::as_ptr) {
            return self.is_met_under_assumed_strategy(levels, cost);
        }
        levels.is_at_least(minimum)
            && oloa.as_ref().is_none_or(|oloa| {
                other_parts.iter().all(|part| {
                    *cost += part.size;
                    oloa.is_reached_with_cost(part, levels, cost)
                })
            })
    }

    #[cold]
    fn is_met_under_assumed_strategy(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.unmet_floors(levels).next().is_none() && self.reaches_oloa_with_cost(levels, cost)
    }
}
