//! Diff against brute force, on random policies and edits of them.

use std::collections::{BTreeMap, BTreeSet};

use craac_core::Reason;
use craac_core::internal::compiled;

use crate::brute_force::{Attainable, TINY, UNNAMED, levels, position};
use crate::edits::{edit, edit_access, reword};
use crate::model::{
    Ask, Attribute, Context, Dice, Group, Model, Oloa, Rule, Selector, Size, Threshold, check, fraction,
};

/// Whether the rules can let a subject with just this role through, if conditions allow.
fn is_open(model: &Model, role: usize, action: usize, group: usize) -> bool {
    let rules = model.rules_covering(&model.with_inherited([role]), action, group);
    rules.iter().any(|rule| !rule.is_deny) && !rules.iter().any(|rule| rule.is_deny && rule.fact.is_none())
}

fn verdicts(model: &Model, group: usize, action: usize, contexts: &[Context]) -> Vec<bool> {
    let need = model.need(group, action);
    contexts.iter().map(|context| model.meets(&need, context)).collect()
}

#[test]
fn counts_and_examples_agree_with_brute_force() {
    let (mut gains, mut losses) = (0, 0);
    check(120, |dice| {
        let mut old = dice.model(&Size { attributes: 2..=3, levels: 2..=4, ..TINY });
        old.groups.iter_mut().for_each(|group| group.selectors.clear());
        let mut new = old.clone();
        (0..4).for_each(|_| edit_access(&mut new, dice));
        let attainable = Attainable::random(&old, dice);
        let contexts = attainable.contexts();
        let policies = [&old, &new].map(|model| attainable.load(model));
        let named = policies.iter().flat_map(|policy| compiled(policy).action_names(None)).map(position);
        let actions: BTreeSet<usize> = named.chain([UNNAMED]).collect();

        let mut expected = BTreeMap::new();
        for (group, action) in
            (0..old.groups.len()).flat_map(|group| actions.iter().map(move |it| (group, *it)))
        {
            let [before, after] = [&old, &new].map(|model| verdicts(model, group, action, &contexts));
            for role in (0..old.roles.len()).chain([UNNAMED]) {
                let [was_open, is_now_open] = [&old, &new].map(|model| is_open(model, role, action, group));
                let [gained, lost] = [(false, true), (true, false)].map(|flip| {
                    let flips = (0..contexts.len())
                        .filter(|i| (was_open && before[*i], is_now_open && after[*i]) == flip);
                    flips.map(|i| &contexts[i]).collect::<Vec<_>>()
                });
                if !(gained.is_empty() && lost.is_empty()) {
                    expected.insert((role, action, group), (gained, lost));
                }
            }
        }

        let diff = policies[0].diff(&policies[1]);
        let shown = format!("{diff:?}\n{}\n{}", old.to_json(), new.to_json());
        assert_eq!(diff.contexts, Some(contexts.len() as u64));
        assert!(diff.changes.is_sorted_by_key(|change| change.gained == Some(0)), "gains come first");
        for change in &diff.changes {
            let key = (position(&change.role), position(&change.action), position(&change.group));
            let (gained, lost) =
                expected.remove(&key).unwrap_or_else(|| panic!("{key:?} is the same: {shown}"));
            assert_eq!(
                (change.gained, change.lost),
                (Some(gained.len() as u64), Some(lost.len() as u64)),
                "{shown}"
            );
            for (example, all) in [(&change.gained_example, &gained), (&change.lost_example, &lost)] {
                assert!(example.as_ref().map_or(all.is_empty(), |it| all.contains(&&levels(it))), "{shown}");
            }
            assert_eq!(
                Some(&change.example),
                change.gained_example.as_ref().or(change.lost_example.as_ref())
            );
            gains += usize::from(!gained.is_empty());
            losses += usize::from(!lost.is_empty());
        }
        assert!(expected.is_empty(), "{expected:?} are missed: {shown}");
    });
    assert!(gains >= 100 && losses >= 100, "{gains} {losses}");
}

/// A resource under each selector of either model, at each prefix, and beside each id.
fn resources(models: [&Model; 2]) -> Vec<(String, &'static str)> {
    let by_name = (0..models[0].groups.len()).map(|group| (format!("g{group}"), "1"));
    let selectors = models.iter().flat_map(|model| &model.groups).flat_map(|group| &group.selectors);
    let kinds: BTreeSet<&str> = selectors
        .map(|(Selector::Type(kind) | Selector::Prefix(kind, _) | Selector::Id(kind, _))| *kind)
        .collect();
    let ids = ["", "w", "w_", "wa", "wa_", "ward/", "ward/_", "ward/1", "ward/1_", "wé", "wé_", "x", "x_"];
    by_name.chain(kinds.into_iter().flat_map(|kind| ids.map(|id| (kind.into(), id)))).collect()
}

/// Tries every user, set of roles, action, resource, outcome of conditions and context, with absences too.
fn request_decided_apart(models: [&Model; 2]) -> Option<Ask> {
    let [old, _] = models;
    let mut attainable = Attainable::whole(old);
    attainable.0.iter_mut().for_each(|levels| levels.push(None));
    let stated = attainable.contexts();
    let mut resources: Vec<Ask> = (resources(models).into_iter())
        .map(|(kind, id)| Ask {
            user: 0,
            claimed_roles: [].into(),
            action: 0,
            kind,
            id,
            stated: Vec::new(),
            facts: [None; 3],
        })
        .collect();
    resources.sort_by_cached_key(|ask| models.map(|model| model.group_of(ask)));
    resources.dedup_by_key(|ask| models.map(|model| model.group_of(ask)));
    // With its requirements removed, a model shows the result of its rules alone, and needs no slow
    // fractions.
    let rules_alone = models.map(|model| {
        let mut model = model.clone();
        for group in &mut model.groups {
            group.actions.clear();
            group.threshold = Threshold { oloa: Some(Oloa::None), ..Default::default() };
        }
        model
    });
    let sets = (0..1 << old.roles.len())
        .map(|bits| (UNNAMED, (0..8).filter(|role| bits >> role & 1 == 1).collect()));
    let subjects: Vec<(usize, BTreeSet<usize>)> = sets.chain((0..3).map(|user| (user, [].into()))).collect();
    let outcomes = [None, Some(false), Some(true)];
    for (resource, action) in
        resources.iter().flat_map(|it| (0..=old.actions).map(move |action| (it, action)))
    {
        let mut by_verdicts = BTreeMap::new();
        for ((user, claimed_roles), n) in subjects.iter().flat_map(|it| (0..27).map(move |n| (it, n))) {
            let facts = [n % 3, n / 3 % 3, n / 9].map(|outcome| outcomes[outcome]);
            let ask =
                Ask { user: *user, claimed_roles: claimed_roles.clone(), action, facts, ..resource.clone() };
            by_verdicts
                .insert(rules_alone.each_ref().map(|model| model.reason(&ask) == Reason::Granted), ask);
        }
        let asks = by_verdicts
            .values()
            .flat_map(|ask| stated.iter().map(|it| Ask { stated: it.clone(), ..ask.clone() }));
        let is_granted = |ask: &Ask| models.map(|model| model.reason(ask) == Reason::Granted);
        if let Some(ask) =
            asks.into_iter().find(|ask| matches!(is_granted(ask), [true, false] | [false, true]))
        {
            return Some(ask);
        }
    }
    None
}

/// Where attributes share a scale, the search counts one order of their ratings and reuses that count for the
/// others.
#[test]
fn counts_agree_with_brute_force_where_attributes_are_alike() {
    let mut both = 0;
    check(80, |dice| {
        let size = Size { attributes: 4..=4, levels: 3..=3, names: 1..=1, rules: 1..=1 };
        let [mut old, mut new] = [(); 2].map(|()| dice.model(&size));
        let attribute = Attribute { default: None, ..old.attributes[0].clone() };
        for model in [&mut old, &mut new] {
            model.attributes.fill(attribute.clone());
            let oloa = Oloa::near(&model.rloa(model.default_strategy, &dice.context(model)), &fraction(0, 1));
            let floors = Vec::from_iter(dice.chance(40).then(|| (dice.below(4), attribute.scale.min + 1)));
            let threshold = Threshold { oloa: Some(oloa), strategy: None, floors };
            model.groups = vec![Group { selectors: Vec::new(), threshold, actions: Vec::new() }];
            model.rules = vec![Rule::default()];
        }
        let contexts = Attainable::whole(&old).contexts();
        let [before, after] = [&old, &new].map(|model| verdicts(model, 0, UNNAMED, &contexts));
        let flips = |flip| before.iter().zip(&after).filter(|it| *it == flip).count() as u64;
        let expected = (flips((&false, &true)), flips((&true, &false)));
        let diff = old.load().diff(&new.load());
        let found = diff.changes.first().map_or((0, 0), |it| (it.gained.unwrap(), it.lost.unwrap()));
        assert_eq!(found, expected, "{}\n{}", old.to_json(), new.to_json());
        both += usize::from(expected.0 > 0 && expected.1 > 0);
    });
    assert!(both >= 10, "{both}");
}

#[test]
fn no_edit_that_alters_a_decision_is_the_same() {
    let (mut same, mut uncounted) = (0, 0);
    check(250, |dice| {
        let old = dice.model(&Size { attributes: 1..=2, levels: 2..=3, ..TINY });
        let mut new = old.clone();
        (0..dice.within(&(1..=2))).for_each(|_| edit(&mut new, dice));
        let policies = [&old, &new].map(Model::load);
        let diff = policies[0].diff(&policies[1]);
        assert_eq!(diff.is_same(), policies[1].diff(&policies[0]).is_same());
        if diff.is_same() && old.to_json() != new.to_json() {
            let witness = request_decided_apart([&old, &new]);
            assert!(witness.is_none(), "{witness:?}\n{}\n{}", old.to_json(), new.to_json());
            same += 1;
        } else if diff.changes.is_empty() && !diff.is_same() {
            uncounted += usize::from(request_decided_apart([&old, &new]).is_some());
        }
    });
    assert!(same >= 30 && uncounted >= 15, "{same} {uncounted}");
}

/// Narrow rules for unrelated roles, where a deny may show only in a subject who has two of them.
#[test]
fn no_change_for_a_set_of_roles_is_the_same() {
    let mut uncounted = 0;
    check(150, |dice| {
        let mut old = dice.model(&Size { attributes: 1..=1, levels: 1..=1, names: 1..=1, rules: 1..=1 });
        let threshold = Threshold { oloa: Some(Oloa::None), ..Default::default() };
        old.groups = vec![Group { selectors: Vec::new(), threshold, actions: Vec::new() }];
        old.roles = vec![BTreeSet::new(); 3];
        let rule = |number| Rule {
            number,
            is_deny: dice.chance(if number == 0 { 70 } else { 30 }),
            roles: dice.chance(90).then(|| [dice.below(3)].into()),
            fact: dice.chance(40).then(|| dice.below(2)),
            ..Rule::default()
        };
        old.rules = (0..4).map(rule).collect();
        let mut new = old.clone();
        new.rules.remove(0);
        let diff = old.load().diff(&new.load());
        if diff.changes.is_empty() {
            let witness = request_decided_apart([&old, &new]);
            assert!(!(diff.is_same() && witness.is_some()), "{witness:?}\n{}", old.to_json());
            uncounted += usize::from(witness.is_some());
        }
    });
    assert!(uncounted >= 20, "{uncounted}");
}

#[test]
fn a_policy_in_other_words_is_the_same() {
    assert_rewording_changes_nothing(40, |dice| dice.model(&Size::SMALL));
}

pub(crate) fn assert_rewording_changes_nothing(policies: u32, generate: fn(&mut Dice) -> Model) {
    check(policies, |dice| {
        let old = generate(dice);
        let mut new = old.clone();
        reword(&mut new, dice);
        let diff = old.load().diff(&new.load());
        assert!(diff.is_same(), "{diff:?}\n{}\n{}", old.to_json(), new.to_json());
    });
}
