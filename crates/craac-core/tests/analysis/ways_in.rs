//! The weakest way in for each role and group.

use std::collections::BTreeSet;

use craac_core::WayIn;
use serde_json::json;

use crate::brute_force::{Attainable, UNNAMED, grants, position};
use crate::model::{Context, Model, Size, check, minimal};
use crate::{OFFICE, load};

#[test]
fn each_role_has_its_weakest_way_into_each_group() {
    let ways = load(OFFICE).analyze().ways_in;
    let lines = Vec::from_iter(ways.iter().map(|it| json!([it.group, it.role, it.actions, it.weakest])));
    let expected = json!([
        ["mail", "admin", ["pay", "read"], [{ "etoken": 3 }]],
        ["mail", "break-glass", ["pay", "read"], [{}]],
        ["mail", "staff", ["read"], [{ "device": 1 }, { "etoken": 2 }]],
        ["billing", "admin", ["pay", "read"], [{ "etoken": 3 }]],
        ["billing", "break-glass", ["pay", "read"], [{}]],
    ]);
    assert_eq!(json!(lines), expected);
    assert_eq!(ways[2].requirements, ["second-factor-or-device"]);
}

/// The name under which the ways in list an action.
fn listed_as(model: &Model, group: usize, action: usize) -> String {
    let enforced = model.requirements.iter().filter(|it| !it.is_report_only);
    let clauses = model.rules.iter().chain(enforced.map(|it| &it.clause));
    let mut clauses = clauses.filter(|it| {
        it.groups.as_ref().is_none_or(|named| named.contains(&group)) && !it.except_groups.contains(&group)
    });
    let is_named = model.groups[group].actions.iter().any(|(own, _)| *own == action)
        || clauses.any(|it| it.actions.as_ref().is_some_and(|named| named.contains(&action)));
    if is_named { format!("act{action}") } else { "*".into() }
}

/// The entry's contexts, with each attribute that they leave out at its lowest.
fn weakest(way: &WayIn, lowest: &Context) -> Vec<Context> {
    let fill = |listed: &craac_core::Context| {
        let mut context = lowest.clone();
        listed.levels().for_each(|it| context[position(it.attribute)] = it.level);
        context
    };
    way.weakest.iter().map(fill).collect()
}

#[test]
fn ways_in_agree_with_brute_force() {
    let (mut several, mut shut_out, mut conditional) = (0, 0, 0);
    check(200, |dice| {
        let model = dice.full_model(&Size { attributes: 2..=3, levels: 1..=3, ..Size::SMALL });
        let attainable = Attainable::random(&model, dice);
        let (policy, contexts) = (attainable.load(&model), attainable.with_absences(&model).contexts());
        let assumed = dice.chance(25).then(|| dice.below(model.strategies.len()));
        let analysis =
            assumed.map_or(policy.analyze(), |it| policy.analyze_under(&format!("s{it}")).unwrap());
        let assurances = Vec::from_iter(contexts.iter().map(|it| model.assurance(it.clone(), assumed)));
        assert!(!analysis.ways_in_truncated && analysis.ways_in.iter().all(|it| !it.weakest_truncated));

        for (group, role) in (0..model.groups.len())
            .flat_map(|group| (0..model.roles.len()).chain([UNNAMED]).map(move |role| (group, role)))
        {
            for action in (0..model.actions).chain([UNNAMED]) {
                let grants = grants(&model, &BTreeSet::from([role]), action, group);
                let permitted = assurances.iter().filter(|it| grants.iter().any(|grant| it.permits(grant)));
                let expected = minimal(permitted.map(|it| it.context.clone()).collect());

                let name = listed_as(&model, group, action);
                let found = analysis.ways_in.iter().filter(|it| {
                    (position(&it.group), position(&it.role)) == (group, role) && it.actions.contains(&name)
                });
                let listed = Vec::from_iter(found.clone().flat_map(|way| weakest(way, &contexts[0])));
                assert_eq!(listed, expected, "r{role} act{action} g{group} {assumed:?}\n{}", model.to_json());
                assert_eq!(found.clone().count(), usize::from(!expected.is_empty()));
                several += usize::from(expected.len() > 1);
                shut_out += usize::from(expected.is_empty() && !grants.is_empty());
                conditional += found.filter(|way| way.conditional).count();
            }
        }
    });
    assert!(several >= 100 && shut_out >= 100 && conditional >= 100, "{several} {shut_out} {conditional}");
}
