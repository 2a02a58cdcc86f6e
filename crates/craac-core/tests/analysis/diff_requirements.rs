//! Diff against brute force, on policies with requirements, roles that need assurance and exceptions.

use std::collections::{BTreeMap, BTreeSet};

use craac_core::Diff;
use craac_core::internal::compiled;
use serde_json::json;

use crate::brute_force::{Attainable, TINY, UNNAMED, levels, outcomes, position, role_sets};
use crate::diff_random::assert_rewording_changes_nothing;
use crate::edits::{edit_access, edit_requirements};
use crate::model::{Assurance, Context, Dice, Model, Size, check};
use crate::{OFFICE, edited, load};

#[test]
fn dropping_what_a_role_requires_is_a_gain_for_that_role() {
    let diff =
        load(OFFICE).diff(&load(&edited(OFFICE, ", requires: { floors: { etoken: hard-token } }", "")));
    let lines = Vec::from_iter(
        diff.changes.iter().map(|it| json!([it.role, it.action, it.group, it.gained, it.lost])),
    );
    let expected =
        ["mail", "billing"].map(|group| ["pay", "read"].map(|action| json!(["admin", action, group, 3, 0])));
    assert_eq!(lines, expected.concat());
}

#[test]
fn a_report_only_requirement_changes_nothing_until_it_is_enforced() {
    let with = |flag| {
        load(&format!(
            "{OFFICE}  - {{ name: new, requires: {{ floors: {{ device: 1 }} }}, report_only: {flag} }}"
        ))
    };
    assert!(load(OFFICE).diff(&with(true)).is_same());
    let diff = with(true).diff(&with(false));
    assert!(!diff.changes.is_empty() && diff.changes.iter().all(|it| it.gained == Some(0)), "{diff:?}");
}

#[test]
fn an_exception_for_a_role_with_no_grant_shows_beside_a_second_role() {
    let old = edited(OFFICE, "  staff: {}\n", "  staff: {}\n  legacy: {}\n");
    let diff = load(&old).diff(&load(&edited(
        &old,
        "except_roles: [break-glass]",
        "except_roles: [break-glass, legacy]",
    )));
    assert!(diff.changes.is_empty());
    assert!(
        diff.other[0].starts_with("A subject with the roles `legacy`, `staff` gains `read` on `mail`"),
        "{diff:?}"
    );
}

fn edited_pair(dice: &mut Dice, size: &Size, edits: usize) -> [Model; 2] {
    let mut old = dice.full_model(size);
    old.groups.iter_mut().for_each(|group| group.selectors.clear());
    let mut new = old.clone();
    for _ in 0..edits {
        if dice.chance(75) { edit_requirements(&mut new, dice) } else { edit_access(&mut new, dice) }
    }
    [old, new]
}

fn assurances<'m>(model: &'m Model, contexts: &[Context]) -> Vec<Assurance<'m>> {
    contexts.iter().map(|it| model.assurance(it.clone(), None)).collect()
}

/// The model with every condition in the subject's favour.
fn at_best(model: &Model) -> Model {
    let mut model = model.clone();
    model.rules.retain(|rule| !rule.is_deny || rule.fact.is_none());
    model.requirements.retain(|it| it.clause.fact.is_none());
    model
}

#[test]
fn counts_and_examples_agree_with_brute_force() {
    let (mut gains, mut losses) = (0, 0);
    check(200, |dice| {
        let models = edited_pair(dice, &Size { attributes: 2..=3, levels: 2..=3, ..TINY }, 3);
        let attainable = Attainable::random(&models[0], dice);
        let policies = models.each_ref().map(|model| attainable.load(model));
        let (contexts, best) = (attainable.contexts(), models.each_ref().map(at_best));
        let assurances = best.each_ref().map(|model| assurances(model, &contexts));
        let named = policies.iter().flat_map(|policy| compiled(policy).action_names(None)).map(position);
        let actions: BTreeSet<usize> = named.chain([UNNAMED]).collect();

        let diff = policies[0].diff(&policies[1]);
        let shown = format!("{diff:?}\n{}\n{}", models[0].to_json(), models[1].to_json());
        let key = |it: &craac_core::Change| (position(&it.role), position(&it.action), position(&it.group));
        let mut changes = BTreeMap::from_iter(diff.changes.iter().map(|it| (key(it), it)));
        for (group, action) in
            (0..best[0].groups.len()).flat_map(|group| actions.iter().map(move |it| (group, *it)))
        {
            for role in (0..best[0].roles.len()).chain([UNNAMED]) {
                let applying =
                    best.each_ref().map(|it| it.applying_to([role].into(), action, group, &[Some(true); 3]));
                let [gained, lost] = [[false, true], [true, false]].map(|flip| {
                    let flips =
                        |i: &usize| [0, 1].map(|side| assurances[side][*i].permits(&applying[side])) == flip;
                    Vec::from_iter((0..contexts.len()).filter(flips).map(|i| contexts[i].clone()))
                });
                let change = changes.remove(&(role, action, group));
                let counts = change.map_or((0, 0), |it| (it.gained.unwrap(), it.lost.unwrap()));
                assert_eq!(
                    counts,
                    (gained.len() as u64, lost.len() as u64),
                    "r{role} act{action} g{group} {shown}"
                );
                for (example, all) in
                    change.iter().flat_map(|it| [(&it.gained_example, &gained), (&it.lost_example, &lost)])
                {
                    assert!(
                        example.as_ref().map_or(all.is_empty(), |it| all.contains(&levels(it))),
                        "{shown}"
                    );
                }
                gains += usize::from(!gained.is_empty());
                losses += usize::from(!lost.is_empty());
            }
        }
        assert!(changes.is_empty(), "{shown}");
    });
    assert!(gains >= 100 && losses >= 100, "{gains} {losses}");
}

/// Whether some request is permitted only by the new model, and whether one is only by the old.
fn gains_and_loses(models: &[Model; 2]) -> [bool; 2] {
    let old = &models[0];
    let contexts = Attainable::whole(old).with_absences(old).contexts();
    let assurances = models.each_ref().map(|model| assurances(model, &contexts));
    let mut found = [false; 2];
    for (given, group) in
        role_sets(old).iter().flat_map(|it| (0..old.groups.len()).map(move |group| (it, group)))
    {
        for (action, facts) in
            (0..=old.actions).flat_map(|action| outcomes().map(move |facts| (action, facts)))
        {
            let applying = models.each_ref().map(|it| it.applying_to(given.clone(), action, group, &facts));
            for (before, after) in assurances[0].iter().zip(&assurances[1]) {
                let (before, after) = (before.permits(&applying[0]), after.permits(&applying[1]));
                found = [found[0] || (after && !before), found[1] || (before && !after)];
            }
        }
    }
    found
}

/// Whether the diff says that there is a gain, and a loss. A note on a condition can mean either.
fn reports(diff: &Diff) -> [bool; 2] {
    let notes = |words: &str| diff.other.iter().any(|note| note.contains(words));
    [
        diff.changes.iter().any(|it| it.gained != Some(0)) || notes(" gains "),
        diff.changes.iter().any(|it| it.lost != Some(0)) || notes(" loses "),
    ]
    .map(|is_reported| is_reported || notes(" when `"))
}

#[test]
fn every_gain_and_every_loss_is_reported_and_none_is_made_up() {
    let (mut same, mut only_in_notes) = (0, 0);
    check(400, |dice| {
        let edits = dice.within(&(1..=2));
        let models =
            edited_pair(dice, &Size { attributes: 1..=2, levels: 1..=2, names: 1..=3, rules: 2..=5 }, edits);
        let diff = models[0].load().diff(&models[1].load());
        let (real, reported) = (gains_and_loses(&models), reports(&diff));
        let shown = format!("{real:?} {diff:?}\n{}\n{}", models[0].to_json(), models[1].to_json());
        assert!(real[0] <= reported[0] && real[1] <= reported[1], "{shown}");
        let has_conditions = models.iter().any(|model| model.to_json().to_string().contains("when"));
        assert!(has_conditions || real == reported, "{shown}");
        same += usize::from(diff.is_same());
        only_in_notes += usize::from(diff.changes.is_empty() && real != [false; 2]);
    });
    assert!(same >= 50 && only_in_notes >= 25, "{same} {only_in_notes}");
}

#[test]
fn a_policy_in_other_words_is_the_same() {
    assert_rewording_changes_nothing(60, |dice| dice.full_model(&Size::SMALL));
}
