//! Adds requirements, roles that need assurance and exceptions to a random model.

use std::collections::BTreeSet;

use super::{Dice, Model, Oloa, Requirement, Requires, Rule, Size, Threshold};

impl Dice {
    /// A model with every part of the policy format.
    pub(crate) fn full_model(&mut self, size: &Size) -> Model {
        let mut model = self.model(size);
        for role in self.subset(model.roles.len(), 35) {
            model.role_requires.insert(role, self.requires(&model));
        }
        // Groups that ask for less leave more decisions to the other parts.
        for group in self.subset(model.groups.len(), 55) {
            model.groups[group].threshold = Threshold { oloa: Some(Oloa::None), ..Threshold::default() };
        }
        for position in self.subset(model.rules.len(), 40) {
            let Rule { except_roles, except_groups, .. } = self.clause(&model, 0);
            model.rules[position] = Rule { except_roles, except_groups, ..model.rules[position].clone() };
        }
        for number in 0..self.within(&size.rules) - usize::from(self.chance(20)) {
            model.requirements.push(self.requirement(&model, number));
        }
        model
    }

    pub(crate) fn requirement(&mut self, model: &Model, number: usize) -> Requirement {
        let (clause, requires) = (self.clause(model, number), self.requires(model));
        Requirement { clause, requires, is_report_only: self.chance(20) }
    }

    /// What a requirement covers, and its condition.
    pub(crate) fn clause(&mut self, model: &Model, number: usize) -> Rule {
        let [roles, actions, groups] = [model.roles.len(), model.actions, model.groups.len()].map(|count| {
            let named = self.subset(count, 25).into_iter().chain([self.below(count)]).collect();
            self.chance(45).then_some(named)
        });
        let mut except = |count: usize| {
            let share = self.pick(&[0, 70 / count]);
            self.subset(count, share)
        };
        let (mut except_roles, except_groups): (BTreeSet<_>, _) =
            (except(model.roles.len()), except(model.groups.len()));
        // It is a load error to except a role that has `requires`.
        except_roles.retain(|role| !model.role_requires.contains_key(role));
        let fact = self.chance(30).then(|| self.below(3));
        Rule { number, is_deny: false, roles, actions, groups, except_roles, except_groups, fact }
    }

    pub(crate) fn requires(&mut self, model: &Model) -> Requires {
        let any_of = Vec::from_iter((0..self.pick(&[0, 0, 1, 2, 2, 3])).map(|_| self.part(model)));
        let all = if any_of.is_empty() || self.chance(30) { self.part(model) } else { Threshold::default() };
        Requires { all, any_of }
    }

    /// A threshold that asks for something.
    fn part(&mut self, model: &Model) -> Threshold {
        let strategy = self.chance(50).then(|| self.below(model.strategies.len()));
        let oloa = self.chance(35).then(|| self.oloa(model, strategy)).filter(|it| !matches!(it, Oloa::None));
        let count = model.attributes.len();
        let mut floored = self.subset(count, 30 / count);
        floored.extend(oloa.is_none().then(|| self.below(count)));
        let floors = floored.into_iter().map(|i| (i, self.level(&model.attributes[i].scale))).collect();
        Threshold { strategy: strategy.filter(|_| oloa.is_some()), oloa, floors }
    }
}
