//! Recognises equivalent requirements, whatever their names and the order of their parts.

use std::hash::Hash;

use foldhash::HashMap;
use num_bigint::BigInt;

use crate::IndexMap;
use crate::policy::{Attribute, EffectiveRequirement, Input, Strategy};

/// Assigns ids to values, so that equal values share an id.
pub(super) struct Interner<T>(IndexMap<T, ()>);

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self(IndexMap::default())
    }
}

impl<T: Hash + Eq> Interner<T> {
    pub(super) fn intern(&mut self, value: T) -> usize {
        self.0.insert_full(value, ()).0
    }

    fn get(&self, id: usize) -> Option<&T> {
        self.0.get_index(id).map(|(value, ())| value)
    }
}

/// Assigns ids to requirements, so that equivalent ones share an id. They may come from different policies.
#[derive(Default)]
pub(super) struct RequirementInterner<'p> {
    requirements: Interner<CanonicalRequirement<'p>>,
    formulas: Interner<Formula<'p>>,
    /// The formula ids of the attributes and strategies seen so far, by address.
    formula_ids: HashMap<*const (), usize>,
}

/// A numerator and a denominator, in lowest terms.
type Fraction<'p> = (&'p BigInt, &'p BigInt);

#[derive(PartialEq, Eq, Hash)]
struct CanonicalRequirement<'p> {
    /// The formula's id, and the highest risk that the OLoA allows.
    threshold: Option<(usize, Fraction<'p>)>,
    /// Each floor's attribute and level, sorted.
    floors: Vec<(&'p str, Option<i64>)>,
}

#[derive(PartialEq, Eq, Hash)]
enum Formula<'p> {
    /// An attribute's name, its lowest level, and the risk at each level.
    Attribute(&'p str, Option<i64>, Vec<Fraction<'p>>),
    /// A strategy's method, and the sorted ids of its inputs' formulas.
    Combined(&'static str, Vec<usize>),
}

impl<'p> RequirementInterner<'p> {
    pub(super) fn intern(&mut self, requirement: EffectiveRequirement<'p>) -> usize {
        let threshold = requirement
            .strategy_and_oloa()
            .map(|(strategy, oloa)| (self.strategy(strategy), oloa.rating.risk_fraction()));
        let floors = requirement.declared.floors.iter();
        let mut floors: Vec<_> =
            floors.map(|floor| (floor.attribute.name.as_str(), floor.attribute.level(floor.rank))).collect();
        floors.sort_unstable();
        self.requirements.intern(CanonicalRequirement { threshold, floors })
    }

    /// Whether every context that meets `stricter` also meets `laxer`. It compares only their canonical
    /// forms, so it can return false for an implication that holds.
    pub(super) fn implies(&self, stricter: usize, laxer: usize) -> bool {
        let (Some(stricter), Some(laxer)) = (self.requirements.get(stricter), self.requirements.get(laxer))
        else {
            return false;
        };
        let is_covered = |(name, level): &(&str, _)| {
            stricter.floors.iter().any(|(own_name, own_level)| own_name == name && own_level >= level)
        };
        laxer.floors.iter().all(is_covered)
            && laxer.threshold.as_ref().is_none_or(|(formula, risk)| {
                stricter.threshold.as_ref().is_some_and(|(own, own_risk)| {
                    own == formula && own_risk.0 * risk.1 <= risk.0 * own_risk.1
                })
            })
    }

    fn strategy(&mut self, strategy: &'p Strategy) -> usize {
        self.memoized(strategy, |this| {
            let intern_input = |input: &'p Input| match input {
                Input::Attribute(attribute) => this.attribute(attribute),
                Input::Strategy(inner) => this.strategy(inner),
            };
            let mut inputs: Vec<usize> = strategy.inputs.iter().map(intern_input).collect();
            inputs.sort_unstable();
            // An `elevating` strategy cannot repeat an input, and repeats make no difference to the other
            // methods.
            inputs.dedup();
            match inputs.as_slice() {
                [only] => *only,
                _ => this.formulas.intern(Formula::Combined(strategy.method.as_str(), inputs)),
            }
        })
    }

    fn attribute(&mut self, attribute: &'p Attribute) -> usize {
        self.memoized(attribute, |this| {
            let risks = (1..=attribute.top()).map(|rank| attribute.scale.rating(rank).risk_fraction());
            this.formulas.intern(Formula::Attribute(&attribute.name, attribute.level(1), risks.collect()))
        })
    }

    fn memoized<T>(&mut self, value: &'p T, compute: impl FnOnce(&mut Self) -> usize) -> usize {
        let address = std::ptr::from_ref(value).cast();
        if let Some(known) = self.formula_ids.get(&address) {
            return *known;
        }
        let id = compute(self);
        self.formula_ids.insert(address, id);
        id
    }
}
