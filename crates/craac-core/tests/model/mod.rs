//! Random policies, and a naive model that decides them in exact fractions. It shares no code with the crate,
//! and follows the policy reference literally.
#![allow(dead_code, unused_imports, reason = "each test binary uses its own part of the model")]

mod generate;
mod generate_requirements;
mod naive;
mod naive_advice;
mod write;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use generate::{Dice, Size, check};
pub(crate) use naive::{Applying, Assurance};
pub(crate) use naive_advice::minimal;
use num_rational::BigRational;

pub(crate) type Fraction = BigRational;
/// A level, or none, for each attribute.
pub(crate) type Context = Vec<Option<i64>>;

/// A policy. Its items are named by index: `a0`, `s0`, `g0`, `r0`, `u0`, `act0`, `rule0` and `req0`.
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) strategies: Vec<Strategy>,
    pub(crate) default_strategy: usize,
    pub(crate) oloa_scale: Scale,
    pub(crate) groups: Vec<Group>,
    /// The roles that each role inherits.
    pub(crate) roles: Vec<BTreeSet<usize>>,
    /// The roles of each stored user.
    pub(crate) users: Vec<BTreeSet<usize>>,
    pub(crate) actions: usize,
    pub(crate) rules: Vec<Rule>,
    pub(crate) requirements: Vec<Requirement>,
    pub(crate) role_requires: BTreeMap<usize, Requires>,
}

#[derive(Debug, Clone)]
pub(crate) struct Scale {
    pub(crate) min: i64,
    /// The rating of each level, lowest level first.
    pub(crate) ratings: Vec<Fraction>,
    pub(crate) is_own: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Attribute {
    pub(crate) scale: Scale,
    pub(crate) default: Option<i64>,
    pub(crate) is_raisable: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Strategy {
    pub(crate) method: &'static str,
    pub(crate) inputs: Vec<Input>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Input {
    Attribute(usize),
    Strategy(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Group {
    /// With no selectors, the group holds the type of its own name.
    pub(crate) selectors: Vec<Selector>,
    pub(crate) threshold: Threshold,
    pub(crate) actions: Vec<(usize, Threshold)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Selector {
    Type(&'static str),
    Prefix(&'static str, &'static str),
    Id(&'static str, &'static str),
}

/// An OLoA and floors as written. A group's own threshold always has `oloa`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Threshold {
    pub(crate) oloa: Option<Oloa>,
    pub(crate) strategy: Option<usize>,
    pub(crate) floors: Vec<(usize, i64)>,
}

#[derive(Debug, Clone)]
pub(crate) enum Oloa {
    None,
    Level(i64),
    /// A value with at most 60 decimals.
    Value(Fraction),
}

/// What a group requires for one action, with everything resolved.
#[derive(Debug, Clone)]
pub(crate) struct Need {
    pub(crate) oloa: Option<Fraction>,
    pub(crate) strategy: usize,
    pub(crate) floors: Vec<(usize, i64)>,
}

/// A `requires` as written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Requires {
    pub(crate) all: Threshold,
    pub(crate) any_of: Vec<Threshold>,
}

/// An entry of `requirements`.
#[derive(Debug, Clone)]
pub(crate) struct Requirement {
    /// Its number, what it covers and its condition, which are written as in a rule.
    pub(crate) clause: Rule,
    pub(crate) requires: Requires,
    pub(crate) is_report_only: bool,
}

/// A rule. In `roles`, `actions` and `groups`, `None` means `"*"`. The default one permits everything.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rule {
    pub(crate) number: usize,
    pub(crate) is_deny: bool,
    pub(crate) roles: Option<BTreeSet<usize>>,
    pub(crate) actions: Option<BTreeSet<usize>>,
    pub(crate) groups: Option<BTreeSet<usize>>,
    pub(crate) except_roles: BTreeSet<usize>,
    pub(crate) except_groups: BTreeSet<usize>,
    /// The condition `context.fact<n>`.
    pub(crate) fact: Option<usize>,
}

/// A request. The user, the claimed roles and the action may be ones that the policy does not know.
#[derive(Debug, Clone, Default)]
pub(crate) struct Ask {
    pub(crate) user: usize,
    pub(crate) claimed_roles: BTreeSet<usize>,
    pub(crate) action: usize,
    pub(crate) kind: String,
    pub(crate) id: &'static str,
    /// The levels that the request states, before defaults apply.
    pub(crate) stated: Context,
    /// A fact that is left out makes its condition fail.
    pub(crate) facts: [Option<bool>; 3],
}

pub(crate) fn fraction(numerator: i64, denominator: i64) -> Fraction {
    Fraction::new(numerator.into(), denominator.into())
}

/// Ten to the power of minus `places`.
pub(crate) fn ten_to_the_minus(places: i32) -> Fraction {
    fraction(1, 10).pow(places)
}
