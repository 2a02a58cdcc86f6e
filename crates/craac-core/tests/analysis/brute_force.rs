//! Every context of a model, tried one by one.

use std::collections::BTreeSet;

use craac_core::internal::{AttainableLevels, CompiledPolicy};
use craac_core::{Policy, Reason};

use crate::model::{Applying, Context, Dice, Model, Size};

/// A size at which every context can be tried in exact fractions, many times over.
pub(crate) const TINY: Size = Size { attributes: 1..=3, levels: 1..=4, names: 1..=3, rules: 1..=5 };

/// The attainable levels of each attribute, lowest first. An attribute with no attainable level has only
/// `None`.
pub(crate) struct Attainable(pub(crate) Vec<Vec<Option<i64>>>);

impl Attainable {
    pub(crate) fn whole(model: &Model) -> Self {
        Self(model.attributes.iter().map(|it| (it.scale.min..=it.scale.max()).map(Some).collect()).collect())
    }

    /// Picks random subsets, as if some attributes had sources that give only some levels.
    pub(crate) fn random(model: &Model, dice: &mut Dice) -> Self {
        let mut attainable = Self::whole(model);
        for (levels, attribute) in attainable.0.iter_mut().zip(&model.attributes) {
            if dice.chance(30) {
                levels.retain(|level| dice.chance(60) || *level == attribute.default);
            }
            if levels.is_empty() {
                levels.push(None);
            }
        }
        attainable
    }

    /// Adds absence to each attribute that has no default to take its place.
    pub(crate) fn with_absences(&self, model: &Model) -> Self {
        let mut levels = self.0.clone();
        for (levels, attribute) in levels.iter_mut().zip(&model.attributes) {
            if attribute.default.is_none() && levels[0].is_some() {
                levels.insert(0, None);
            }
        }
        Self(levels)
    }

    pub(crate) fn load(&self, model: &Model) -> Policy {
        let text = model.to_json().to_string();
        let loaded = CompiledPolicy::parse_with(text.as_bytes(), &[], |_, policy, _| {
            for (index, (levels, written)) in self.0.iter().zip(&model.attributes).enumerate() {
                let attribute = policy.attribute(&format!("a{index}")).unwrap();
                let ranks = levels.iter().flatten().map(|level| (level - written.scale.min + 1) as u8);
                let (index, attainable) = (attribute.index, AttainableLevels::new(attribute, ranks, true));
                policy.set_attainable(index, attainable);
            }
        });
        craac_core::internal::public(loaded.unwrap().0)
    }

    /// Returns every context, in ascending order.
    pub(crate) fn contexts(&self) -> Vec<Context> {
        self.0.iter().fold(vec![Context::new()], |starts, levels| {
            let extend = |start: &Context, level| start.iter().copied().chain([level]).collect();
            starts.iter().flat_map(|start| levels.iter().map(|level| extend(start, *level))).collect()
        })
    }
}

pub(crate) fn levels(context: &craac_core::Context) -> Context {
    context.levels().map(|it| it.level).collect()
}

/// Returns the index in a name such as `g2`. `*` gives an index that no model has.
pub(crate) fn position(name: &str) -> usize {
    if name == "*" { UNNAMED } else { name.trim_start_matches(char::is_alphabetic).parse().unwrap() }
}

pub(crate) const UNNAMED: usize = 99;

/// Every set of the model's roles.
pub(crate) fn role_sets(model: &Model) -> Vec<BTreeSet<usize>> {
    let count = model.roles.len();
    (0..1 << count).map(|bits| (0..count).filter(|role| bits >> role & 1 == 1).collect()).collect()
}

/// Every outcome of the three conditions: false, true or an error.
pub(crate) fn outcomes() -> impl Iterator<Item = [Option<bool>; 3]> {
    (0..27).map(|n| [n % 3, n / 3 % 3, n / 9].map(|outcome| [None, Some(false), Some(true)][outcome]))
}

/// What applies to these roles under each outcome of conditions with which the rules grant, without repeats.
pub(crate) fn grants<'m>(
    model: &'m Model,
    given: &BTreeSet<usize>,
    action: usize,
    group: usize,
) -> Vec<Applying<'m>> {
    let all = outcomes().map(|facts| model.applying_to(given.clone(), action, group, &facts));
    let mut seen = BTreeSet::new();
    let is_new = |it: &Applying<'_>| {
        let permits = Vec::from_iter(it.permits.iter().map(|rule| rule.number));
        seen.insert((permits, Vec::from_iter(it.requirements.iter().map(|(position, _)| *position))))
    };
    all.filter(|it| it.reason == Reason::Granted).filter(is_new).collect()
}
