//! Small random edits of a model.

use std::collections::BTreeSet;

use crate::model::{Dice, Model, Oloa, Rule, fraction};

/// An edit of the rules, roles or requirements. Attributes, selectors and users stay as they are.
pub(crate) fn edit_access(model: &mut Model, dice: &mut Dice) {
    let (rule, group) = (dice.below(model.rules.len()), dice.below(model.groups.len()));
    let (roles, actions, groups) = (model.roles.len(), model.actions, model.groups.len());
    let attribute = dice.below(model.attributes.len());
    let strategy = dice.below(model.strategies.len());
    match dice.below(14) {
        0 => model.rules[rule].is_deny ^= true,
        1 => model.rules[rule].roles = scope(dice, roles),
        2 => model.rules[rule].actions = scope(dice, actions),
        3 => model.rules[rule].groups = scope(dice, groups),
        4 => model.rules[rule].fact = dice.chance(70).then(|| dice.below(3)),
        5 if model.rules.len() > 1 => drop(model.rules.remove(rule)),
        5 | 6 => model.rules.push(Rule {
            number: model.rules.iter().map(|rule| rule.number + 1).max().unwrap(),
            is_deny: dice.chance(50),
            roles: scope(dice, roles),
            actions: scope(dice, actions),
            groups: scope(dice, groups),
            fact: dice.chance(40).then(|| dice.below(3)),
            ..Rule::default()
        }),
        7 if roles > 1 => {
            let heir = 1 + dice.below(roles - 1);
            toggle(&mut model.roles[heir], dice.below(heir));
        }
        7 | 8 => model.groups[group].threshold.oloa = Some(Oloa::Level(dice.level(&model.oloa_scale))),
        9 => {
            let oloa = Oloa::near(&model.rloa(strategy, &dice.context(model)), &fraction(0, 1));
            model.groups[group].threshold.oloa = Some(if dice.chance(20) { Oloa::None } else { oloa });
        }
        10 => {
            model.groups[group].threshold.floors =
                vec![(attribute, dice.level(&model.attributes[attribute].scale))]
        }
        11 => drop(model.groups[group].actions.pop()),
        12 => model.default_strategy = strategy,
        _ => model.strategies[strategy].method = dice.pick(&["weakest_link", "strongest"]),
    }
}

/// An edit of any part of the model.
pub(crate) fn edit(model: &mut Model, dice: &mut Dice) {
    let attribute = dice.below(model.attributes.len());
    let (from, to) = (dice.below(model.groups.len()), dice.below(model.groups.len()));
    match dice.below(12) {
        0 => {
            model.attributes[attribute].default =
                dice.chance(70).then(|| dice.level(&model.attributes[attribute].scale))
        }
        1 => {
            let scale = &mut model.attributes[attribute].scale;
            scale.is_own = true;
            scale.ratings.iter_mut().for_each(|rating| *rating = fraction(dice.below(11) as i64, 10));
            scale.ratings.sort();
        }
        2 => {
            let moved = model.groups[from].selectors.pop();
            model.groups[to].selectors.extend(moved.filter(|_| dice.chance(70)));
        }
        3 => toggle(&mut model.users[dice.below(3)], dice.below(model.roles.len())),
        _ => edit_access(model, dice),
    }
}

/// Writes the same policy another way.
pub(crate) fn reword(model: &mut Model, dice: &mut Dice) {
    model.rules.push(dice.pick(&model.rules));
    dice.shuffle(&mut model.requirements);
    for (number, requirement) in model.requirements.iter_mut().enumerate() {
        requirement.clause.number = number;
        dice.shuffle(&mut requirement.requires.any_of);
    }
    dice.shuffle(&mut model.rules);
    model.rules.iter_mut().enumerate().for_each(|(number, rule)| rule.number = number);
    model.strategies.iter_mut().for_each(|strategy| dice.shuffle(&mut strategy.inputs));
    for group in &mut model.groups {
        dice.shuffle(&mut group.selectors);
        group.threshold.strategy.get_or_insert(model.default_strategy);
    }
}

fn scope(dice: &mut Dice, count: usize) -> Option<BTreeSet<usize>> {
    dice.chance(80).then(|| [dice.below(count), dice.below(count)].into())
}

fn toggle(set: &mut BTreeSet<usize>, member: usize) {
    if !set.remove(&member) {
        set.insert(member);
    }
}

/// An edit of the requirements, of what roles require, or of exceptions.
pub(crate) fn edit_requirements(model: &mut Model, dice: &mut Dice) {
    let (rule, role) = (dice.below(model.rules.len()), dice.below(model.roles.len()));
    let number = model.requirements.iter().map(|it| it.clause.number + 1).max().unwrap_or(0);
    let (fresh, at) = (dice.requirement(model, number), dice.below(model.requirements.len()));
    let Some(old) = model.requirements.get_mut(at) else { return model.requirements.push(fresh) };
    match dice.below(10) {
        0 => old.is_report_only ^= true,
        1 => old.requires = fresh.requires,
        2 => old.clause.fact = fresh.clause.fact,
        3 => old.clause.roles = fresh.clause.roles,
        4 => toggle(&mut old.clause.except_roles, role),
        5 => drop(model.requirements.remove(at)),
        6 => model.requirements.push(fresh),
        7 => toggle(&mut model.rules[rule].except_roles, role),
        8 => model.rules[rule].except_groups = fresh.clause.except_groups,
        _ => {
            if model.role_requires.remove(&role).is_none() {
                model.role_requires.insert(role, fresh.requires);
            }
        }
    }
    for clause in model.rules.iter_mut().chain(model.requirements.iter_mut().map(|it| &mut it.clause)) {
        clause.except_roles.retain(|role| !model.role_requires.contains_key(role));
    }
}
