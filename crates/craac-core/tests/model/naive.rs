//! Decides in the slow and obvious way.

use std::collections::BTreeSet;

use craac_core::Reason;

use super::{Ask, Context, Fraction, Input, Model, Need, Oloa, Rule, Scale, Selector, fraction};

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

impl Model {
    pub(crate) fn reason(&self, ask: &Ask) -> Reason {
        let Some(group) = self.group_of(ask) else { return Reason::UnknownResource };
        let rules = self.rules_covering(&self.roles_of(ask), ask.action, group);
        let any = |is_deny, outcome| {
            let outcome_of = |rule: &Rule| rule.fact.map_or(Some(true), |fact| ask.facts[fact]);
            rules.iter().any(|rule| rule.is_deny == is_deny && outcome_of(rule) == outcome)
        };
        if any(true, Some(true)) {
            Reason::DeniedByRule
        } else if any(true, None) || (any(false, None) && !any(false, Some(true))) {
            Reason::ConditionError
        } else if !any(false, Some(true)) {
            Reason::NoGrant
        } else if !self.meets(&self.need(group, ask.action), &self.with_defaults(&ask.stated)) {
            Reason::InsufficientAssurance
        } else {
            Reason::Granted
        }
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

    pub(crate) fn roles_of(&self, ask: &Ask) -> BTreeSet<usize> {
        let stored = self.users.get(ask.user).into_iter().flatten();
        self.with_inherited(stored.chain(&ask.claimed_roles).copied())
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
        let covers = |rule: &&Rule| {
            rule.roles.as_ref().is_none_or(|named| !named.is_disjoint(roles))
                && rule.actions.as_ref().is_none_or(|named| named.contains(&action))
                && rule.groups.as_ref().is_none_or(|named| named.contains(&group))
        };
        self.rules.iter().filter(covers).collect()
    }

    pub(crate) fn need(&self, group: usize, action: usize) -> Need {
        let group = &self.groups[group];
        let own = group.actions.iter().filter(|(named, _)| *named == action).map(|(_, own)| own);
        let layers: Vec<_> = own.chain([&group.requirement]).collect();
        Need {
            oloa: match layers.iter().find_map(|layer| layer.oloa.as_ref()).unwrap() {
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

    /// Every context that raising can reach from this one, itself included.
    pub(crate) fn raises(&self, from: &Context) -> Vec<Context> {
        let mut all = vec![Context::new()];
        for (attribute, &now) in self.attributes.iter().zip(from) {
            let higher = (attribute.scale.min..=attribute.scale.max()).map(Some);
            let higher = higher.filter(|level| attribute.is_raisable && *level > now);
            let choices: Vec<_> = [now].into_iter().chain(higher).collect();
            let extend = |start: &Context, level| start.iter().copied().chain([level]).collect();
            all = all.iter().flat_map(|start| choices.iter().map(|level| extend(start, *level))).collect();
        }
        all
    }
}
