//! The evaluator against the naive model, over random policies.

use std::collections::{BTreeSet, HashMap};
use std::time::UNIX_EPOCH;

use craac_core::{Answer, Effect, Policy, Reason};
use num_traits::ToPrimitive;

use crate::model::{Ask, Dice, Group, Model, Oloa, Rule, Size, Threshold, check, fraction, ten_to_the_minus};

pub(crate) fn explain<'p>(policy: &'p Policy, ask: &Ask) -> Answer<'p> {
    let request = ask.request();
    policy.explain(&request, &policy.levels(&request).unwrap(), UNIX_EPOCH)
}

pub(crate) fn reason(policy: &Policy, ask: &Ask) -> Reason {
    let request = ask.request();
    policy.decide(&request, &policy.levels(&request).unwrap(), UNIX_EPOCH).reason()
}

/// Makes assurance all that matters: one group for each threshold, and a rule that permits everything.
pub(crate) fn open_groups(model: &mut Model, thresholds: impl IntoIterator<Item = Threshold>) {
    let group = |threshold| Group { selectors: Vec::new(), threshold, actions: Vec::new() };
    model.groups = thresholds.into_iter().map(group).collect();
    model.rules = vec![Rule::default()];
}

pub(crate) fn assert_agrees(model: &Model, policy: &Policy, ask: &Ask) -> Reason {
    let request = ask.request();
    let decision = policy.decide(&request, &policy.levels(&request).unwrap(), UNIX_EPOCH);
    let (answer, expected) = (explain(policy, ask), model.reason(ask));
    let group = model.group_of(ask);
    let need = group.map(|group| model.need(group, ask.action)).filter(|need| need.oloa.is_some());
    let rloa =
        need.as_ref().and_then(|need| model.rloa(need.strategy, &model.with_defaults(&ask.stated)).to_f64());
    let oloa = need.and_then(|need| need.oloa?.to_f64());
    let wanted = (expected, expected == Reason::Granted, rloa, oloa);
    let decided = (decision.reason(), decision.is_permit(), decision.rloa(), decision.oloa());
    assert_eq!(decided, wanted, "{ask:?}\n{}", model.to_json());
    assert_eq!((answer.reason, answer.decision == Effect::Permit, answer.rloa, answer.oloa), wanted);

    let roles = model.roles_of(ask);
    let rules = group.map(|group| model.rules_covering(&roles, ask.action, group)).unwrap_or_default();
    let rules = BTreeSet::from_iter(rules.iter().map(|rule| format!("rule{}", rule.number)));
    assert_eq!(Vec::from_iter(answer.trace.rules.iter().map(|rule| rule.name)), Vec::from_iter(rules));
    assert_eq!(
        answer.trace.roles,
        Vec::from_iter(BTreeSet::from_iter(roles.iter().map(|r| format!("r{r}"))))
    );
    assert_eq!(answer.trace.group.map(String::from), group.map(|group| format!("g{group}")));
    assert!(answer.advice.is_empty() || expected == Reason::InsufficientAssurance);
    expected
}

fn assert_agrees_on_every_reason(cases: u32, size: &Size, mut inspect: impl FnMut(&Model)) {
    let mut seen = HashMap::<Reason, usize>::new();
    check(cases, |dice| {
        let model = dice.model(size);
        let policy = model.load();
        inspect(&model);
        for _ in 0..40 {
            *seen.entry(assert_agrees(&model, &policy, &dice.ask(&model))).or_default() += 1;
        }
    });
    assert!(seen.len() == 6 && seen.values().all(|count| *count >= 50), "{seen:?}");
}

#[test]
fn small_policies_decide_as_the_model_does() {
    assert_agrees_on_every_reason(200, &Size::SMALL, |_| {});
}

#[test]
fn many_and_wide_rules_decide_as_the_model_does() {
    let mut too_wide_to_write_out = 0;
    assert_agrees_on_every_reason(80, &Size::WIDE, |model| {
        for rule in &model.rules {
            let widths =
                [&rule.roles, &rule.actions, &rule.groups].map(|ids| ids.as_ref().map_or(1, BTreeSet::len));
            too_wide_to_write_out +=
                usize::from(widths.iter().product::<usize>() > 32 * widths.iter().sum::<usize>());
        }
    });
    assert!(too_wide_to_write_out >= 50, "{too_wide_to_write_out}");
}

/// Returns whether the OLoA could be written as an exact tie.
fn assert_exact_around_the_rloa(dice: &mut Dice, size: &Size) -> bool {
    let mut model = dice.model(size);
    let ask = dice.ask(&model);
    let rloa = model.rloa(model.default_strategy, &model.with_defaults(&ask.stated));
    let offsets =
        [10, 20, 40, 60].into_iter().flat_map(|places| [ten_to_the_minus(places), -ten_to_the_minus(places)]);
    let oloas: Vec<_> = offsets.chain([fraction(0, 1)]).map(|offset| Oloa::near(&rloa, &offset)).collect();
    let is_tie = matches!(oloas.last(), Some(Oloa::Value(oloa)) if *oloa == rloa);
    open_groups(
        &mut model,
        oloas.into_iter().map(|oloa| Threshold { oloa: Some(oloa), ..Default::default() }),
    );
    let policy = model.load();
    for group in 0..model.groups.len() {
        let reason = assert_agrees(&model, &policy, &Ask { kind: format!("g{group}"), ..ask.clone() });
        let is_above = group < 8 && group % 2 == 0 && rloa != fraction(1, 1);
        assert_eq!(reason == Reason::Granted, !is_above);
    }
    is_tie && model.strategies[model.default_strategy].method == "elevating" && !rloa.is_integer()
}

#[test]
fn ties_permit_and_a_hair_above_denies() {
    let mut elevating_ties = 0;
    check(200, |dice| elevating_ties += usize::from(assert_exact_around_the_rloa(dice, &Size::SMALL)));
    assert!(elevating_ties >= 25, "{elevating_ties}");
    check(12, |dice| {
        assert_exact_around_the_rloa(dice, &Size { attributes: 8..=32, levels: 2..=16, ..Size::SMALL });
    });
}

#[test]
fn raising_a_level_never_loses_a_permit() {
    let mut raises = 0;
    check(100, |dice| {
        let model = dice.model(&Size::SMALL);
        let policy = model.load();
        for ask in (0..20).map(|_| dice.ask(&model)).filter(|ask| reason(&policy, ask) == Reason::Granted) {
            for stated in model.raises(&model.with_defaults(&ask.stated)).into_iter().skip(1) {
                assert_eq!(reason(&policy, &Ask { stated, ..ask.clone() }), Reason::Granted);
                raises += 1;
            }
        }
    });
    assert!(raises >= 1_000, "{raises}");
}

#[test]
fn the_order_of_rules_never_matters() {
    check(40, |dice| {
        let model = dice.model(&Size { rules: 4..=16, ..Size::SMALL });
        let mut shuffled = model.clone();
        dice.shuffle(&mut shuffled.rules);
        // Rules are evaluated in the order of their names, so renaming them changes the order too.
        let mut renamed = shuffled.clone();
        renamed.rules.iter_mut().enumerate().for_each(|(number, rule)| rule.number = number);
        let [policy, shuffled, renamed] = [&model, &shuffled, &renamed].map(Model::load);
        for ask in (0..25).map(|_| dice.ask(&model)) {
            let whole = |policy| serde_json::to_value(explain(policy, &ask)).unwrap();
            assert_eq!(whole(&policy), whole(&shuffled));
            assert_eq!(reason(&policy, &ask), reason(&renamed, &ask));
        }
    });
}
