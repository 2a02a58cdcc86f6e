//! Builds models and requests from a tape of random numbers, which proptest generates and shrinks.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::{
    Ask, Attribute, Context, Fraction, Group, Input, Model, Oloa, Rule, Scale, Selector, Strategy, Threshold,
    fraction, ten_to_the_minus,
};

const TYPES: [&str; 2] = ["file", "record"];
const IDS: [&str; 6] = ["w", "wa", "ward/", "ward/1", "wé", "x"];

/// Checks a property on `cases` tapes, which are the same in every run. The property fails by panicking.
pub(crate) fn check(cases: u32, property: impl FnMut(&mut Dice)) {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 64, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    let property = std::cell::RefCell::new(property);
    let tapes = proptest::collection::vec(proptest::num::u32::ANY, 509);
    let result = runner.run(&tapes, |tape| {
        property.borrow_mut()(&mut Dice { tape, used: 0 });
        Ok(())
    });
    if let Err(error) = result {
        panic!("{:.4000}", error.to_string());
    }
}

/// How many of each thing a model has.
#[derive(Debug, Clone)]
pub(crate) struct Size {
    pub(crate) attributes: RangeInclusive<usize>,
    pub(crate) levels: RangeInclusive<usize>,
    /// The number of groups, of roles and of actions.
    pub(crate) names: RangeInclusive<usize>,
    pub(crate) rules: RangeInclusive<usize>,
}

impl Size {
    /// A size at which every context can be tried.
    pub(crate) const SMALL: Self = Self { attributes: 1..=4, levels: 1..=5, names: 1..=4, rules: 1..=6 };
    /// A size with many rules, some so wide that the index does not expand them.
    pub(crate) const WIDE: Self = Self { attributes: 1..=2, levels: 2..=3, names: 14..=18, rules: 2..=30 };
}

pub(crate) struct Dice {
    tape: Vec<u32>,
    used: usize,
}

impl Dice {
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        // When the tape wraps around, each number is mixed with one from another part of the tape.
        let (lap, at) = (self.used / self.tape.len(), self.used % self.tape.len());
        self.used += 1;
        let mixed =
            self.tape[at].wrapping_add(self.tape[(at + lap) % self.tape.len()].wrapping_mul(lap as u32));
        ((u64::from(mixed) * bound as u64) >> 32) as usize
    }

    pub(crate) fn within(&mut self, range: &RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    pub(crate) fn chance(&mut self, percent: usize) -> bool {
        self.below(100) >= 100 - percent
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }

    pub(crate) fn subset(&mut self, count: usize, percent: usize) -> BTreeSet<usize> {
        (0..count).filter(|_| self.chance(percent)).collect()
    }

    pub(crate) fn level(&mut self, scale: &Scale) -> i64 {
        scale.min + self.below(scale.ratings.len()) as i64
    }

    pub(crate) fn model(&mut self, size: &Size) -> Model {
        let attributes: Vec<_> = (0..self.within(&size.attributes)).map(|_| self.attribute(size)).collect();
        let strategies = self.strategies(attributes.len());
        let oloa_scale = if self.chance(40) { attributes[0].scale.clone() } else { self.scale(&(1..=5)) };
        let [groups, roles, actions] = [(); 3].map(|()| self.within(&size.names));
        let mut model = Model {
            default_strategy: strategies.len() - 1,
            attributes,
            strategies,
            oloa_scale,
            groups: Vec::new(),
            roles: (0..roles).map(|role| self.subset(role, 100 / roles)).collect(),
            users: (0..3).map(|_| self.subset(roles, (130 / roles).min(80))).collect(),
            actions,
            rules: Vec::new(),
            requirements: Vec::new(),
            role_requires: [].into(),
        };
        let mut selectors = Vec::new();
        for kind in TYPES {
            selectors.push(Selector::Type(kind));
            selectors.extend(IDS.iter().flat_map(|id| [Selector::Prefix(kind, id), Selector::Id(kind, id)]));
        }
        self.shuffle(&mut selectors);
        for _ in 0..groups {
            let mut threshold = self.threshold(&model);
            threshold.oloa = Some(self.oloa(&model, threshold.strategy));
            let own = self.subset(actions, 70 / actions);
            let actions = own.into_iter().map(|action| (action, self.threshold(&model))).collect();
            let selectors = selectors.split_off(selectors.len().saturating_sub(self.pick(&[0, 0, 1, 4, 7])));
            model.groups.push(Group { selectors, threshold, actions });
        }
        for number in 0..self.within(&size.rules) {
            let is_deny = self.chance(20);
            let density = if is_deny { self.pick(&[5, 20, 20, 85]) } else { self.pick(&[5, 30, 85]) };
            let [roles, actions, groups] = [roles, actions, groups].map(|count| {
                let named = self.subset(count, density).into_iter().chain([self.below(count)]).collect();
                self.chance(75).then_some(named)
            });
            let fact = self.chance(35).then(|| self.below(3));
            model.rules.push(Rule { number, is_deny, roles, actions, groups, fact, ..Rule::default() });
        }
        model
    }

    fn attribute(&mut self, size: &Size) -> Attribute {
        let scale = self.scale(&size.levels);
        Attribute {
            default: self.chance(25).then(|| self.level(&scale)),
            is_raisable: !self.chance(15),
            scale,
        }
    }

    fn scale(&mut self, levels: &RangeInclusive<usize>) -> Scale {
        let (min, count) = (self.pick(&[0, 1, 1, -2, 10]), self.within(levels));
        if self.chance(45) {
            return Scale::centroids(min, count as i64);
        }
        let parts = self.pick(&[4, 10, 10, 100]);
        let mut ratings: Vec<_> =
            (0..count).map(|_| fraction(self.below(parts + 1) as i64, parts as i64)).collect();
        ratings.sort();
        Scale { min, ratings, is_own: true }
    }

    fn strategies(&mut self, attributes: usize) -> Vec<Strategy> {
        let mut strategies = Vec::new();
        let mut offered: Vec<_> =
            (0..attributes).map(|i| (Input::Attribute(i), BTreeSet::from([i]))).collect();
        for index in 0..self.within(&(1..=4)) {
            let method = self.pick(&["elevating", "elevating", "weakest_link", "strongest"]);
            let (mut inputs, mut reached) = (Vec::new(), BTreeSet::new());
            self.shuffle(&mut offered);
            for (input, below) in &offered {
                if (inputs.is_empty() || self.chance(65))
                    && (method != "elevating" || reached.is_disjoint(below))
                {
                    inputs.push(*input);
                    reached.extend(below);
                }
            }
            strategies.push(Strategy { method, inputs });
            offered.push((Input::Strategy(index), reached));
        }
        strategies
    }

    fn threshold(&mut self, model: &Model) -> Threshold {
        let strategy = self.chance(40).then(|| self.below(model.strategies.len()));
        let floored = self.subset(model.attributes.len(), 40 / model.attributes.len());
        let floors = floored.into_iter().map(|i| (i, self.level(&model.attributes[i].scale))).collect();
        Threshold { oloa: self.chance(50).then(|| self.oloa(model, strategy)), strategy, floors }
    }

    pub(super) fn oloa(&mut self, model: &Model, strategy: Option<usize>) -> Oloa {
        match self.below(8) {
            0 => Oloa::None,
            1..=3 => Oloa::Level(self.level(&model.oloa_scale)),
            _ => {
                let context = self.context(model);
                Oloa::near(&model.rloa(strategy.unwrap_or(model.default_strategy), &context), &fraction(0, 1))
            }
        }
    }

    pub(crate) fn context(&mut self, model: &Model) -> Context {
        model
            .attributes
            .iter()
            .map(|attribute| self.chance(85).then(|| self.level(&attribute.scale)))
            .collect()
    }

    pub(crate) fn ask(&mut self, model: &Model) -> Ask {
        let group = self.below(model.groups.len());
        let is_by_name = model.groups[group].selectors.is_empty() || self.chance(5);
        let claims = self.pick(&[0, 0, 150 / (model.roles.len() + 1)]);
        Ask {
            user: self.below(model.users.len() + 1),
            claimed_roles: self.subset(model.roles.len() + 1, claims),
            action: self.below(model.actions + 1),
            kind: if is_by_name { format!("g{group}") } else { self.pick(&TYPES).into() },
            id: if self.chance(30) { self.pick(&["", "ward/12", "wéé", "y"]) } else { self.pick(&IDS) },
            stated: self.context(model),
            facts: [(); 3].map(|()| self.chance(75).then(|| self.chance(50))),
        }
    }
}

impl Oloa {
    /// Returns `rloa + offset`, clamped to between 0 and 1 and cut to 60 decimals.
    pub(crate) fn near(rloa: &Fraction, offset: &Fraction) -> Self {
        Self::Value(
            ((rloa + offset).clamp(fraction(0, 1), fraction(1, 1)) / ten_to_the_minus(60)).floor()
                * ten_to_the_minus(60),
        )
    }
}
