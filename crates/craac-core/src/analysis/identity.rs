//! Recognises equivalent thresholds and needs, whatever their names and the order of their parts.

use std::collections::BTreeSet;
use std::hash::Hash;

use foldhash::HashMap;
use num_bigint::BigInt;

use crate::IndexMap;
use crate::decision::{Needs, RoleGrant};
use crate::policy::{Attribute, EffectiveThreshold, Id, Input, Requires, Strategy};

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

/// Assigns ids to needs and their parts, so that equivalent ones share an id. They may come from different
/// policies.
#[derive(Default)]
pub(super) struct NeedsInterner<'p> {
    needs: Interner<CanonicalNeeds<'p>>,
    /// Each is the id of the threshold beside `any_of`, and the ids of the alternatives.
    requires: Interner<(usize, BTreeSet<usize>)>,
    thresholds: Interner<CanonicalThreshold<'p>>,
    /// The ids of the thresholds seen so far, by their addresses and those of their strategies.
    threshold_ids: HashMap<(*const (), Option<*const ()>), usize>,
    formulas: Interner<Formula<'p>>,
    /// The formula ids of the attributes and strategies seen so far, by address.
    formula_ids: HashMap<*const (), usize>,
}

/// A numerator and a denominator, in lowest terms.
type Fraction<'p> = (&'p BigInt, &'p BigInt);

#[derive(PartialEq, Eq, Hash)]
struct CanonicalNeeds<'p> {
    threshold: usize,
    requirements: BTreeSet<usize>,
    /// The held roles, sorted by name. The list is empty if the grant does not depend on which are active.
    roles: Vec<HeldRole<'p>>,
}

#[derive(PartialEq, Eq, Hash)]
struct HeldRole<'p> {
    name: &'p str,
    is_given: bool,
    /// Whether a permit rule that applies names it.
    is_granted: bool,
    requires: Option<usize>,
    inherits: Vec<&'p str>,
}

#[derive(PartialEq, Eq, Hash)]
struct CanonicalThreshold<'p> {
    /// The formula's id, and the highest risk that the OLoA allows.
    oloa: Option<(usize, Fraction<'p>)>,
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

impl<'p> NeedsInterner<'p> {
    pub(super) fn needs(&mut self, needs: &Needs<'p>) -> usize {
        let canonical = CanonicalNeeds {
            threshold: self.threshold(needs.threshold()),
            requirements: needs.enforced().map(|it| self.requires(&it.requires, needs.assumed)).collect(),
            roles: needs.uncertain_grant().map(|grant| self.held_roles(needs, grant)).unwrap_or_default(),
        };
        self.needs.intern(canonical)
    }

    pub(super) fn requires(&mut self, requires: &'p Requires, assumed: Option<&'p Strategy>) -> usize {
        let all = self.threshold(requires.all.under(assumed));
        let any_of = requires.any_of.iter().map(|it| self.threshold(it.under(assumed))).collect();
        self.requires.intern((all, any_of))
    }

    pub(super) fn threshold(&mut self, threshold: EffectiveThreshold<'p>) -> usize {
        let addresses = (address(threshold.declared), threshold.strategy.map(address));
        if let Some(known) = self.threshold_ids.get(&addresses) {
            return *known;
        }
        let oloa = threshold
            .strategy_and_oloa()
            .map(|(strategy, oloa)| (self.strategy(strategy), oloa.rating.risk_fraction()));
        let floors = threshold.declared.floors.iter();
        let mut floors: Vec<_> =
            floors.map(|floor| (floor.attribute.name.as_str(), floor.attribute.level(floor.rank))).collect();
        floors.sort_unstable();
        let id = self.thresholds.intern(CanonicalThreshold { oloa, floors });
        *self.threshold_ids.entry(addresses).or_insert(id)
    }

    /// Whether every context that meets the needs `stricter` also meets `laxer`. It compares only their
    /// canonical forms, so it can return false for an implication that holds.
    pub(super) fn implies(&self, stricter: usize, laxer: usize) -> bool {
        self.needs.get(stricter).zip(self.needs.get(laxer)).is_some_and(|(stricter, laxer)| {
            self.threshold_implies(stricter.threshold, laxer.threshold)
                && laxer.requirements.is_subset(&stricter.requirements)
                && (laxer.roles.is_empty() || laxer.roles == stricter.roles)
        })
    }

    fn threshold_implies(&self, stricter: usize, laxer: usize) -> bool {
        let Some((stricter, laxer)) = self.thresholds.get(stricter).zip(self.thresholds.get(laxer)) else {
            return false;
        };
        let is_covered = |(name, level): &(&str, _)| {
            stricter.floors.iter().any(|(own_name, own_level)| own_name == name && own_level >= level)
        };
        laxer.floors.iter().all(is_covered)
            && laxer.oloa.as_ref().is_none_or(|(formula, risk)| {
                stricter.oloa.as_ref().is_some_and(|(own, own_risk)| {
                    own == formula && own_risk.0 * risk.1 <= risk.0 * own_risk.1
                })
            })
    }

    fn held_roles(&mut self, needs: &Needs<'p>, grant: &RoleGrant) -> Vec<HeldRole<'p>> {
        let roles = &needs.policy.roles;
        let describe = |role: Id| HeldRole {
            name: roles.name(role),
            is_given: grant.given.contains(&role),
            is_granted: grant
                .permits(needs.policy)
                .any(|rule| rule.clause.coverage.roles.covers_any(&[role])),
            requires: roles.requires(role).map(|requires| self.requires(requires, needs.assumed)),
            inherits: roles.inherits(role).iter().map(|parent| roles.name(*parent)).collect(),
        };
        roles.held(&grant.given).into_iter().map(describe).collect()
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
        let address = address(value);
        if let Some(known) = self.formula_ids.get(&address) {
            return *known;
        }
        let id = compute(self);
        self.formula_ids.insert(address, id);
        id
    }
}

fn address<T>(value: &T) -> *const () {
    std::ptr::from_ref(value).cast()
}
