//! What a group, or one action on it, asks of a context; and the exact test of RLoA >= OLoA.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{Attribute, Input, Method, Strategy};
use crate::document::Span;
use crate::levels::{MAX_ATTRIBUTES, Step};
use crate::number::{Exact, Rating, Risk};
use crate::{Levels, long_work};

#[derive(Debug, Clone)]
pub(crate) struct Requirement {
    pub(crate) oloa: Option<Oloa>,
    /// Always there if `oloa` is.
    pub(crate) strategy: Option<Arc<Strategy>>,
    /// At most one for an attribute, in the attributes' order.
    pub(crate) floors: Vec<Floor>,
    /// The name of the group or action.
    pub(crate) span: Span,
}

#[derive(Debug, Clone)]
pub(crate) struct Floor {
    pub(crate) attribute: Arc<Attribute>,
    pub(crate) step: Step,
}

#[derive(Debug, Clone)]
pub(crate) struct Oloa {
    pub(crate) rating: Rating,
    /// For each attribute, the lowest step that reaches the OLoA by itself.
    sufficient: Levels,
}

impl Oloa {
    pub(crate) fn new(rating: Rating, attributes: &[Arc<Attribute>]) -> Self {
        let mut sufficient = Levels::default();
        for attribute in attributes {
            sufficient.set(attribute.index, attribute.scale.lowest_rating_at_least(&rating));
        }
        Self { rating, sufficient }
    }

    /// Whether RLoA >= OLoA, as exact arithmetic has it.
    ///
    /// The least input reaches the OLoA if all do, and the greatest if any does, so only `elevating` needs
    /// arithmetic. That is done in `f64` where the result is certain, and in fractions where it is not.
    pub(crate) fn is_reached(&self, strategy: &Strategy, levels: &Levels) -> bool {
        self.is_reached_noting(strategy, levels, &mut 0)
    }

    /// The attributes, as bits, under the parts of a strategy that fall short. None if it reaches the OLoA.
    fn lacking(&self, strategy: &Strategy, levels: &Levels) -> u32 {
        let lacking = strategy.inputs.iter().map(|input| match input {
            Input::Attribute(attribute) => {
                u32::from(levels.step(attribute.index) < self.sufficient.step(attribute.index))
                    << attribute.index
            }
            Input::Strategy(inner) => self.lacking(inner, levels),
        });
        match strategy.method {
            Method::WeakestLink => lacking.fold(0, |all, more| all | more),
            _ if self.is_reached(strategy, levels) => 0,
            Method::Strongest | Method::Elevating => strategy.attributes,
        }
    }

    /// Adds to `exact_work` about how many steps went on fractions.
    fn is_reached_noting(&self, strategy: &Strategy, levels: &Levels, exact_work: &mut usize) -> bool {
        let reaches = |input: &Input| match input {
            Input::Attribute(attribute) => {
                levels.step(attribute.index) >= self.sufficient.step(attribute.index)
            }
            Input::Strategy(inner) => self.is_reached_noting(inner, levels, exact_work),
        };
        match strategy.method {
            Method::WeakestLink => strategy.inputs.iter().all(reaches),
            Method::Strongest => strategy.inputs.iter().any(reaches),
            Method::Elevating => match self.rating.compare_risk(strategy.risk(levels)) {
                Some(risk) => risk == Ordering::Less,
                None => {
                    strategy.inputs.iter().any(reaches)
                        || self.is_reached_in_fractions(strategy, levels, exact_work)
                }
            },
        }
    }

    #[cold]
    fn is_reached_in_fractions(&self, strategy: &Strategy, levels: &Levels, work: &mut usize) -> bool {
        const STEPS_PER_WORD: usize = 16;
        const NANOS_PER_FRACTION: usize = 200;
        *work += strategy.size * STEPS_PER_WORD * self.rating.words();
        let words = strategy.words + self.rating.words();
        let nanos = NANOS_PER_FRACTION * strategy.size + words * words;
        let compare = || strategy.risk::<Exact>(levels) <= Exact::of(&self.rating);
        long_work::may_spend(nanos)
            && if nanos > long_work::QUICK_NANOS { long_work::run(compare) } else { compare() }
    }
}

/// A requirement with the strategy to measure it by: its own, or another in a what-if.
#[derive(Debug, Clone, Copy)]
pub struct Demand<'p> {
    pub(crate) requirement: &'p Requirement,
    pub(crate) strategy: Option<&'p Strategy>,
}

impl Requirement {
    pub(crate) fn demand(&self) -> Demand<'_> {
        Demand { requirement: self, strategy: self.strategy.as_deref() }
    }
}

impl<'p> Demand<'p> {
    /// Whether these levels reach the OLoA and every floor.
    #[inline]
    pub fn is_met(&self, levels: &Levels) -> bool {
        self.unmet_floors(levels).next().is_none() && self.reaches_oloa(levels)
    }

    /// Whether the attribute's level plays any part.
    pub fn reads(&self, attribute: usize) -> bool {
        let in_strategy = |(strategy, _): (&Strategy, _)| {
            attribute < MAX_ATTRIBUTES && (strategy.attributes >> attribute) & 1 != 0
        };
        self.measure().is_some_and(in_strategy)
            || self.requirement.floors.iter().any(|floor| floor.attribute.index == attribute)
    }

    /// Whether RLoA >= OLoA, whatever the floors say.
    pub fn reaches_oloa(&self, levels: &Levels) -> bool {
        let reached = |oloa: &Oloa| self.strategy.is_some_and(|strategy| oloa.is_reached(strategy, levels));
        self.requirement.oloa.as_ref().is_none_or(reached)
    }

    /// The attributes, as bits, that it could help to raise. What is met stays met, so the others cannot.
    pub(crate) fn lacking(&self, levels: &Levels) -> u32 {
        let for_oloa = self.measure().map_or(0, |(strategy, oloa)| oloa.lacking(strategy, levels));
        self.unmet_floors(levels).fold(for_oloa, |all, floor| all | 1 << floor.attribute.index)
    }

    pub(crate) fn unmet_floors(&self, levels: &Levels) -> impl Iterator<Item = &'p Floor> {
        self.requirement.floors.iter().filter(|floor| levels.step(floor.attribute.index) < floor.step)
    }

    /// The strategy and the OLoA, unless no RLoA is asked for.
    pub(crate) fn measure(&self) -> Option<(&'p Strategy, &'p Oloa)> {
        self.strategy.zip(self.requirement.oloa.as_ref())
    }

    pub(crate) fn rloa(&self, levels: &Levels) -> Option<f64> {
        self.measure().map(|(strategy, _)| strategy.rating(levels))
    }

    pub(crate) fn oloa(&self) -> Option<f64> {
        self.measure().map(|(_, oloa)| oloa.rating.value)
    }

    /// About how long [`Self::is_met`] takes. Where it needs fractions, those count themselves.
    pub(crate) fn nanos_without_fractions(&self) -> usize {
        const NANOS_PER_INPUT: usize = 10;
        NANOS_PER_INPUT
            * (1 + self.requirement.floors.len() + self.strategy.map_or(0, |strategy| strategy.size))
    }

    /// [`Self::is_met`], and about how many steps it took to find out.
    pub(crate) fn is_met_with_work(&self, levels: &Levels) -> (bool, usize) {
        let mut work = 1 + self.requirement.floors.len();
        let is_met = self.unmet_floors(levels).next().is_none()
            && self.measure().map_or(self.requirement.oloa.is_none(), |(strategy, oloa)| {
                work += strategy.size;
                oloa.is_reached_noting(strategy, levels, &mut work)
            });
        (is_met, work)
    }
}
