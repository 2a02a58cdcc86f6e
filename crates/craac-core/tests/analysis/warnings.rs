//! Warnings about what is valid but probably a mistake.

use std::collections::{BTreeMap, BTreeSet};

use crate::brute_force::{Attainable, TINY, UNNAMED};
use crate::model::{Context, Input, Model, Oloa, Threshold, check, fraction, ten_to_the_minus};
use crate::{BANK, HOSPITAL, PAPER, edited, load};

/// Each warning's code, the text that it points at, its message and its help.
fn warnings(text: &str) -> Vec<String> {
    let policy = load(text);
    let show = |it: &craac_core::Diagnostic| {
        assert_eq!(text.lines().nth(it.line - 1), Some(it.source_line.as_str()));
        let marked = it.source_line.get(it.highlight.clone()).unwrap();
        format!("{} at `{marked}`: {}; {}", it.code, it.message, it.help.as_ref().unwrap())
    };
    policy.warnings().iter().map(show).collect()
}

#[track_caller]
pub(crate) fn assert_warns(text: &str, starts: &[&str]) {
    let found = warnings(text);
    let is_as_expected =
        found.len() == starts.len() && found.iter().zip(starts).all(|(it, start)| it.starts_with(start));
    assert!(is_as_expected, "{found:#?}");
}

#[test]
fn sound_policies_have_none() {
    assert_warns(HOSPITAL, &[]);
    assert_warns(BANK, &[]);
}

#[test]
fn nobody_reads_the_papers_dna() {
    assert_warns(
        PAPER,
        &[
            "unused at `lenient`",
            "unreachable at `4`: `strict` peaks at 0.4567, below the 0.5208 that `dna` needs; nobody can \
             ever get in, as it is held down by `channel` and `intrusion_response`; lower the OLoA",
        ],
    );
}

#[test]
fn two_groups_of_the_lenient_paper_ask_for_nothing() {
    let policy = load(&edited(PAPER, "default_strategy: strict", "default_strategy: lenient"));
    let found: Vec<_> = policy.warnings().iter().map(|it| (it.code, it.group.as_deref())).collect();
    assert_eq!(
        found,
        [("unused", None), ("vacuous", Some("anonymous-data")), ("vacuous", Some("statistics"))]
    );
}

#[test]
fn a_copied_rating_is_a_rounded_threshold() {
    let with = |value| edited(HOSPITAL, "oloa: { level: 2 }", &format!("oloa: {{ value: {value} }}"));
    assert_warns(
        &with("0.2567"),
        &["rounded_threshold at `0.2567`: `statistics` needs 0.2567, a hair above the \
           0.25666666666666665 that `strict` can give; round down to 0.2566"],
    );
    assert_warns(&with("0.2566"), &[]);
    // An RLoA of exactly 0.09 occurs. Neither a tie nor a miss by a full 0.0001 counts as a near miss.
    assert_warns(&with("0.09"), &[]);
    assert_warns(&with("0.0901"), &[]);
    assert_warns(&with("0.09009"), &["rounded_threshold"]);
    assert_warns(&with("0.4567"), &["rounded_threshold", "unreachable"]);
}

#[test]
fn a_default_above_the_lowest_level_is_generous() {
    assert_warns(
        &edited(BANK, "default: unknown", "default: bound"),
        &[
            "generous_default at `bound`: `device` defaults to `bound`, so a request that shows nothing outranks one \
           at `unknown`; write `default: unknown`",
        ],
    );
}

#[test]
fn each_kind_of_thing_can_be_unused() {
    let cases = [
        ("attributes:\n", "attributes:\n  spare: { scale: { min: 0, max: 1 } }\n", "unused at `spare`"),
        ("strategies:\n", "strategies:\n  spare: { strongest: [login] }\n", "unused at `spare`"),
        ("\ngroups:\n", "\ngroups:\n  spare: { oloa: none }\n", "unused at `spare`"),
        ("\nroles:\n", "\nroles:\n  spare: {}\n", "unused at `spare`"),
        (
            "transfer: {",
            "tranfser: {",
            "unused at `tranfser`: no rule permits `tranfser` on `accounts`, so its requirement never applies; \
             did you mean `transfer`?",
        ),
    ];
    for (from, to, expected) in cases {
        assert_warns(&edited(BANK, from, to), &[expected]);
    }
}

/// Each requirement as written, with its group and action.
fn requirements(model: &Model) -> Vec<(usize, usize, &Threshold)> {
    let mut all = Vec::new();
    for (index, group) in model.groups.iter().enumerate() {
        all.push((index, UNNAMED, &group.threshold));
        all.extend(group.actions.iter().map(|(action, own)| (index, *action, own)));
    }
    all
}

fn expected_of_assurance(model: &Model, contexts: &[Context]) -> BTreeSet<(&'static str, String)> {
    let mut expected = BTreeSet::new();
    for (group, action, own) in requirements(model) {
        let need = model.need(group, action);
        let permitted = contexts.iter().filter(|context| model.meets(&need, context)).count();
        let is_value =
            matches!(own.oloa.as_ref().or(model.groups[group].threshold.oloa.as_ref()), Some(Oloa::Value(_)));
        let is_near = |context: &Context| {
            let short = need.oloa.clone().unwrap() - model.rloa(need.strategy, context);
            short > fraction(0, 1) && short < ten_to_the_minus(4)
        };
        let codes = [
            ("unreachable", permitted == 0),
            ("vacuous", permitted == contexts.len() && need.oloa.is_some()),
            ("rounded_threshold", is_value && contexts.iter().any(is_near)),
        ];
        expected
            .extend(codes.iter().filter(|(_, holds)| *holds).map(|(code, _)| (*code, format!("g{group}"))));
    }
    expected
}

fn expected_unused(model: &Model) -> usize {
    let (mut attributes, mut strategies, mut open) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    let all_roles = (0..model.roles.len()).collect();
    let is_permitted =
        |group, action| model.rules_covering(&all_roles, action, group).iter().any(|it| !it.is_deny);
    let mut idle = 0;
    for (group, action, _) in requirements(model) {
        let need = model.need(group, action);
        attributes.extend(need.floors.iter().map(|(attribute, _)| *attribute));
        open.extend(need.oloa.map(|_| Input::Strategy(need.strategy)));
        let is_open = (0..model.actions).any(|action| is_permitted(group, action));
        idle +=
            usize::from(if action == UNNAMED { !is_open } else { is_open && !is_permitted(group, action) });
    }
    while let Some(input) = open.pop() {
        match input {
            Input::Attribute(index) => attributes.extend([index]),
            Input::Strategy(index) => {
                strategies.insert(index);
                open.extend(&model.strategies[index].inputs);
            }
        }
    }
    let named: BTreeSet<usize> = model.rules.iter().flat_map(|rule| rule.roles.clone()).flatten().collect();
    let roles = (0..model.roles.len()).filter(|role| model.with_inherited([*role]).is_disjoint(&named));
    idle + roles.count() + model.attributes.len() - attributes.len() + model.strategies.len()
        - strategies.len()
}

#[test]
fn warnings_agree_with_brute_force() {
    let mut seen = BTreeMap::<&str, usize>::new();
    check(250, |dice| {
        let mut model = dice.model(&TINY);
        let attainable = Attainable::random(&model, dice);
        let contexts = attainable.contexts();
        let strategy = model.need(0, UNNAMED).strategy;
        let offset = dice.pick(&[
            ten_to_the_minus(20),
            ten_to_the_minus(5),
            ten_to_the_minus(4) - ten_to_the_minus(9),
            ten_to_the_minus(4),
            ten_to_the_minus(4) + ten_to_the_minus(9),
        ]);
        model.groups[0].threshold.oloa =
            Some(Oloa::near(&model.rloa(strategy, &dice.pick(&contexts)), &offset));

        let policy = attainable.load(&model);
        let count = |code| policy.warnings().iter().filter(|it| it.code == code).count();
        let of_groups = policy.warnings().iter().filter(|it| !["unused", "no_way_in"].contains(&it.code));
        let of_groups: BTreeSet<_> = of_groups.filter_map(|it| Some((it.code, it.group.clone()?))).collect();
        assert_eq!(
            of_groups,
            expected_of_assurance(&model, &contexts),
            "{:?}\n{}",
            attainable.0,
            model.to_json()
        );
        let generous = model.attributes.iter().filter(|it| it.default > Some(it.scale.min));
        assert_eq!(count("generous_default"), generous.count());
        assert_eq!(count("unused"), expected_unused(&model), "{:#?}\n{}", policy.warnings(), model.to_json());
        policy.warnings().iter().for_each(|it| *seen.entry(it.code).or_default() += 1);
    });
    assert!(seen.len() == 6 && seen.values().all(|count| *count >= 20), "{seen:?}");
}
