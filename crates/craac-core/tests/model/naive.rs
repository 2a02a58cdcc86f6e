//! Decides in the slow and obvious way.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use craac_core::Reason;

use super::{
    Ask, Context, Fraction, Input, Model, Need, Oloa, Requirement, Requires, Rule, Scale, Selector,
    Threshold, fraction,
};

impl Scale {
    pub(crate) fn centroids(min: i64, count: i64) -> Self {
        let centroid = |rank| (rank..=count).map(|i| fraction(1, i * count)).sum();
        Self { min, ratings: (1..=count).rev().map(centroid).collect(), is_own: false }
    }

    pub(crate) fn max(&self) -> i64 {
        self.min + self.ratings.len() as i64 - 1
    }

    pub(crate) fn rating(&self, level: Option<i64>) -> Fraction {
        level.map_or(fraction(0, 1), |level| self.ratings[(level - self.min) as usize].clone())
    }
}

/// One context. It remembers what it meets, since exact fractions are slow.
pub(crate) struct Assurance<'m> {
    model: &'m Model,
    pub(crate) context: Context,
    /// The strategy that replaces every declared one.
    assumed: Option<usize>,
    known: RefCell<BTreeMap<Owner, bool>>,
}

/// Something that asks for assurance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    Group { group: usize, action: usize },
    Requirement(usize),
    Role(usize),
}

/// The rules and requirements that apply to a request, which its levels do not change.
#[derive(Clone)]
pub(crate) struct Applying<'m> {
    /// What the rules say of the held roles.
    pub(crate) reason: Reason,
    pub(crate) group: usize,
    pub(crate) action: usize,
    pub(crate) given: BTreeSet<usize>,
    pub(crate) permits: Vec<&'m Rule>,
    /// Each requirement, with its position in the model.
    pub(crate) requirements: Vec<(usize, &'m Requirement)>,
}

impl Assurance<'_> {
    pub(crate) fn permits(&self, applying: &Applying<'_>) -> bool {
        let has_active_grant = || {
            let active = self.active_roles(&applying.given);
            applying.permits.iter().any(|rule| rule.roles.as_ref().is_none_or(|it| !it.is_disjoint(&active)))
        };
        applying.reason == Reason::Granted
            && self.meets(Owner::Group { group: applying.group, action: applying.action })
            && applying.requirements.iter().all(|(at, it)| it.is_report_only || self.meets_requirement(*at))
            && has_active_grant()
    }

    pub(crate) fn meets_requirement(&self, position: usize) -> bool {
        self.meets(Owner::Requirement(position))
    }

    /// A role is active if its `requires` holds, and it was given or an active role inherits it.
    pub(crate) fn active_roles(&self, given: &BTreeSet<usize>) -> BTreeSet<usize> {
        let mut active = BTreeSet::new();
        // A role inherits only roles with lower numbers.
        for role in (0..self.model.roles.len()).rev() {
            let is_inherited = active.iter().any(|heir: &usize| self.model.roles[*heir].contains(&role));
            if (given.contains(&role) || is_inherited) && self.meets(Owner::Role(role)) {
                active.insert(role);
            }
        }
        active
    }

    pub(crate) fn has(&self, requires: &Requires) -> bool {
        let holds = |threshold| self.reaches(self.model.resolve(&[threshold]));
        holds(&requires.all) && (requires.any_of.is_empty() || requires.any_of.iter().any(holds))
    }

    fn reaches(&self, need: Need) -> bool {
        self.model.meets(&Need { strategy: self.assumed.unwrap_or(need.strategy), ..need }, &self.context)
    }

    fn meets(&self, owner: Owner) -> bool {
        *self.known.borrow_mut().entry(owner).or_insert_with(|| match owner {
            Owner::Group { group, action } => self.reaches(self.model.need(group, action)),
            Owner::Requirement(position) => self.has(&self.model.requirements[position].requires),
            Owner::Role(role) => self.model.role_requires.get(&role).is_none_or(|it| self.has(it)),
        })
    }
}

impl Rule {
    pub(crate) fn covers(&self, held: &BTreeSet<usize>, action: usize, group: usize) -> bool {
        self.roles.as_ref().is_none_or(|named| !named.is_disjoint(held))
            && self.actions.as_ref().is_none_or(|named| named.contains(&action))
            && self.groups.as_ref().is_none_or(|named| named.contains(&group))
            && self.except_roles.is_disjoint(held)
            && !self.except_groups.contains(&group)
    }

    /// The value of its condition, or `None` if that fails.
    pub(crate) fn outcome(&self, facts: &[Option<bool>; 3]) -> Option<bool> {
        self.fact.map_or(Some(true), |fact| facts[fact])
    }
}

impl Model {
    pub(crate) fn reason(&self, ask: &Ask) -> Reason {
        self.reason_at(ask, &self.assurance(self.with_defaults(&ask.stated), None))
    }

    /// The reason at these levels, whatever the request states.
    pub(crate) fn reason_at(&self, ask: &Ask, assurance: &Assurance<'_>) -> Reason {
        match self.applying(ask) {
            None => Reason::UnknownResource,
            Some(it) if it.reason == Reason::Granted && !assurance.permits(&it) => {
                Reason::InsufficientAssurance
            }
            Some(it) => it.reason,
        }
    }

    pub(crate) fn assurance(&self, context: Context, assumed: Option<usize>) -> Assurance<'_> {
        Assurance { model: self, context, assumed, known: RefCell::default() }
    }

    pub(crate) fn applying(&self, ask: &Ask) -> Option<Applying<'_>> {
        Some(self.applying_to(self.given_roles(ask), ask.action, self.group_of(ask)?, &ask.facts))
    }

    pub(crate) fn applying_to(
        &self,
        given: BTreeSet<usize>,
        action: usize,
        group: usize,
        facts: &[Option<bool>; 3],
    ) -> Applying<'_> {
        let held = self.with_inherited(given.iter().copied());
        let mut rules = self.rules_covering(&held, action, group);
        let any =
            |is_deny, outcome| rules.iter().any(|it| it.is_deny == is_deny && it.outcome(facts) == outcome);
        let reason = if any(true, Some(true)) {
            Reason::DeniedByRule
        } else if any(true, None) || (any(false, None) && !any(false, Some(true))) {
            Reason::ConditionError
        } else if !any(false, Some(true)) {
            Reason::NoGrant
        } else {
            Reason::Granted
        };
        rules.retain(|rule| !rule.is_deny && rule.outcome(facts) == Some(true));
        let applies = |it: &Rule| it.covers(&held, action, group) && it.outcome(facts) != Some(false);
        let requirements =
            self.requirements.iter().enumerate().filter(|(_, it)| applies(&it.clause)).collect();
        Applying { reason, group, action, given, permits: rules, requirements }
    }

    pub(crate) fn group_of(&self, ask: &Ask) -> Option<usize> {
        let mut holders = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            if group.selectors.is_empty() && ask.kind == format!("g{index}") {
                holders.push((0, index));
            }
            holders.extend(group.selectors.iter().filter_map(|selector| match *selector {
                Selector::Type(kind) if kind == ask.kind => Some((0, index)),
                Selector::Prefix(kind, prefix) if kind == ask.kind && ask.id.starts_with(prefix) => {
                    Some((prefix.len(), index))
                }
                Selector::Id(kind, id) if kind == ask.kind && id == ask.id => Some((usize::MAX, index)),
                _ => None,
            }));
        }
        holders.into_iter().max().map(|(_, index)| index)
    }

    pub(crate) fn given_roles(&self, ask: &Ask) -> BTreeSet<usize> {
        self.users.get(ask.user).into_iter().flatten().chain(&ask.claimed_roles).copied().collect()
    }

    pub(crate) fn roles_of(&self, ask: &Ask) -> BTreeSet<usize> {
        self.with_inherited(self.given_roles(ask))
    }

    pub(crate) fn with_inherited(&self, roles: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
        let (mut held, mut open) = (BTreeSet::new(), Vec::from_iter(roles));
        while let Some(role) = open.pop() {
            if role < self.roles.len() && held.insert(role) {
                open.extend(&self.roles[role]);
            }
        }
        held
    }

    pub(crate) fn rules_covering(&self, roles: &BTreeSet<usize>, action: usize, group: usize) -> Vec<&Rule> {
        self.rules.iter().filter(|rule| rule.covers(roles, action, group)).collect()
    }

    pub(crate) fn need(&self, group: usize, action: usize) -> Need {
        let group = &self.groups[group];
        let own = group.actions.iter().filter(|(named, _)| *named == action).map(|(_, own)| own);
        self.resolve(&Vec::from_iter(own.chain([&group.threshold])))
    }

    /// The first layer that has an OLoA or a strategy gives it. The floors of all of them count.
    fn resolve(&self, layers: &[&Threshold]) -> Need {
        Need {
            oloa: match layers.iter().find_map(|layer| layer.oloa.as_ref()).unwrap_or(&Oloa::None) {
                Oloa::None => None,
                Oloa::Level(level) => Some(self.oloa_scale.rating(Some(*level))),
                Oloa::Value(value) => Some(value.clone()),
            },
            strategy: layers.iter().find_map(|layer| layer.strategy).unwrap_or(self.default_strategy),
            floors: layers.iter().flat_map(|layer| layer.floors.clone()).collect(),
        }
    }

    pub(crate) fn with_defaults(&self, stated: &Context) -> Context {
        stated.iter().zip(&self.attributes).map(|(level, attribute)| level.or(attribute.default)).collect()
    }

    pub(crate) fn meets(&self, need: &Need, context: &Context) -> bool {
        need.floors.iter().all(|&(attribute, least)| context[attribute].is_some_and(|level| level >= least))
            && need.oloa.as_ref().is_none_or(|oloa| self.rloa(need.strategy, context) >= *oloa)
    }

    pub(crate) fn rloa(&self, strategy: usize, context: &Context) -> Fraction {
        let strategy = &self.strategies[strategy];
        let ratings = strategy.inputs.iter().map(|input| match *input {
            Input::Attribute(index) => self.attributes[index].scale.rating(context[index]),
            Input::Strategy(index) => self.rloa(index, context),
        });
        match strategy.method {
            "elevating" => fraction(1, 1) - ratings.map(|r| fraction(1, 1) - r).product::<Fraction>(),
            "weakest_link" => ratings.min().unwrap(),
            _ => ratings.max().unwrap(),
        }
    }
}
