//! The assurance that a group, or one action on it, requires, and the exact test of RLoA >= OLoA.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{Attribute, Input, Method, Strategy};
use crate::document::Span;
use crate::levels::{Levels, MAX_ATTRIBUTES, Rank};
use crate::long_work;
use crate::number::{ExactRisk, Rating, Risk};

#[derive(Debug, Clone)]
pub(crate) struct Requirement {
    pub(crate) oloa: Option<Oloa>,
    /// The strategy is always set if `oloa` is set.
    pub(crate) strategy: Option<Arc<Strategy>>,
    /// There is at most one floor for each attribute, in the attributes' order.
    pub(crate) floors: Vec<Floor>,
    /// The span of the group's or the action's name.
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

/// A requirement and the strategy that computes its RLoA. That is the declared strategy, unless a simulation
/// or an analysis assumes another.
#[derive(Debug, Clone, Copy)]
pub struct EffectiveRequirement<'p> {
    pub(crate) declared: &'p Requirement,
    pub(crate) strategy: Option<&'p Strategy>,
}

impl Requirement {
    pub(crate) fn effective(&self) -> EffectiveRequirement<'_> {
        EffectiveRequirement { declared: self, strategy: self.strategy.as_deref() }
    }
}

impl<'p> EffectiveRequirement<'p> {
    /// Whether these levels reach the OLoA and every floor.
    #[inline]
    pub fn is_met(&self, levels: &Levels) -> bool {
        self.is_met_with_cost(levels).0
    }

    /// Whether the strategy or a floor reads the attribute's level.
    pub fn reads(&self, attribute: usize) -> bool {
        let in_strategy = |(strategy, _): (&Strategy, _)| {
            attribute < MAX_ATTRIBUTES && (strategy.attributes >> attribute) & 1 != 0
        };
        self.strategy_and_oloa().is_some_and(in_strategy)
            || self.declared.floors.iter().any(|floor| floor.attribute.index == attribute)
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

    /// Returns a bit mask of the attributes that are worth raising. The others only affect parts of the
    /// requirement that are already met, and raising a level keeps those met.
    pub(crate) fn attributes_to_raise(&self, levels: &Levels) -> u32 {
        let for_oloa =
            self.strategy_and_oloa().map_or(0, |(strategy, oloa)| oloa.attributes_to_raise(strategy, levels));
        self.unmet_floors(levels).fold(for_oloa, |all, floor| all | 1 << floor.attribute.index)
    }

    pub(crate) fn unmet_floors(&self, levels: &Levels) -> impl Iterator<Item = &'p Floor> {
        self.declared.floors.iter().filter(|floor| !floor.is_met_by(levels.rank(floor.attribute.index)))
    }

    /// Returns the strategy and the OLoA, or `None` if the requirement has no OLoA.
    pub(crate) fn strategy_and_oloa(&self) -> Option<(&'p Strategy, &'p Oloa)> {
        self.strategy.zip(self.declared.oloa.as_ref())
    }

    pub(crate) fn rloa(&self, levels: &Levels) -> Option<f64> {
        self.strategy_and_oloa().map(|(strategy, _)| strategy.rating(levels))
    }

    pub(crate) fn oloa(&self) -> Option<f64> {
        self.strategy_and_oloa().map(|(_, oloa)| oloa.rating.value)
    }

    /// Estimates how long [`Self::is_met`] takes without exact arithmetic, which charges for its own time.
    pub(crate) fn nanos_without_fractions(&self) -> usize {
        const NANOS_PER_INPUT: usize = 10;
        NANOS_PER_INPUT * (1 + self.declared.floors.len() + self.strategy.map_or(0, |strategy| strategy.size))
    }

    /// Returns the result of [`Self::is_met`], and the approximate cost of computing it.
    #[inline]
    pub(crate) fn is_met_with_cost(&self, levels: &Levels) -> (bool, usize) {
        let mut cost = 1 + self.declared.floors.len();
        let is_met =
            self.unmet_floors(levels).next().is_none() && self.reaches_oloa_with_cost(levels, &mut cost);
        (is_met, cost)
    }
}
