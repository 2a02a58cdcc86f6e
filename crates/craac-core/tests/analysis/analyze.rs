//! The analysis of which contexts meet each requirement.

use std::collections::BTreeSet;

use craac_core::internal::compiled;
use craac_core::{Analysis, RequirementAnalysis};
use serde_json::json;

use crate::brute_force::{Attainable, UNNAMED, levels, position};
use crate::model::{Context, Model, Need, Size, check};
use crate::{BANK, HOSPITAL, PAPER, load};

fn group<'a>(analysis: &'a Analysis, name: &str) -> &'a RequirementAnalysis {
    analysis.requirements.iter().find(|it| it.group == name).unwrap()
}

#[test]
fn the_paper_has_its_table_of_500() {
    let paper = load(PAPER);
    let [strict, lenient] = [paper.analyze(), paper.analyze_under("lenient").unwrap()];
    let table =
        [("anonymous-data", 320, 500), ("statistics", 171, 500), ("profiles", 15, 492), ("dna", 0, 366)];
    for (name, under_strict, under_lenient) in table {
        let counts = |analysis| (group(analysis, name).permitted, group(analysis, name).contexts);
        assert_eq!(counts(&strict), (Some(under_strict), Some(500)), "{name}");
        assert_eq!(counts(&lenient), (Some(under_lenient), Some(500)), "{name}");
    }
    assert!(group(&strict, "dna").dispensable.is_empty());
    assert!(group(&lenient, "dna").dispensable.contains(&"etoken".into()));
    assert_eq!(paper.analyze_under("lax"), None);
}

#[test]
fn a_requirement_as_json() {
    let analysis = load(HOSPITAL).analyze();
    let context = |etoken, location| json!({ "etoken": etoken, "location": location, "channel": 3, "intrusion_response": 3 });
    let expected = json!({
        "group": "dna", "action": null, "roles": ["doctor"], "roles_truncated": false,
        "strategy": "authn", "oloa": 25.0 / 48.0, "floors": { "channel": 3, "intrusion_response": 3 },
        "attributes": ["etoken", "location", "channel", "intrusion_response"],
        "contexts": 500, "permitted": 28, "unreachable": false, "vacuous": false,
        "weakest": [context(2, 4), context(4, 0)], "weakest_truncated": false, "dispensable": ["location"],
    });
    assert_eq!(json!(group(&analysis, "dna")), expected);
}

#[test]
fn an_action_has_its_own_line_and_roles() {
    let lines: Vec<_> = load(BANK)
        .analyze()
        .requirements
        .into_iter()
        .map(|it| json!([it.group, it.action, it.roles]))
        .collect();
    let expected = json!([
        ["accounts", null, ["customer", "teller"]],
        ["accounts", "transfer", ["customer"]],
        ["accounts", "add-payee", ["customer"]],
        ["branch-finder", null, ["*"]],
    ]);
    assert_eq!(json!(lines), expected);
}

#[test]
fn the_outline_has_what_a_console_draws() {
    let outline = json!(compiled(&load(BANK)).outline());
    let device = &outline["attributes"][1];
    assert_eq!((&device["name"], &device["default"]), (&json!("device"), &json!(0)));
    assert_eq!(
        device["levels"][2],
        json!({ "level": 2, "rating": 0.8, "names": ["bound"], "attainable": true })
    );
    assert_eq!(outline["strategies"][1]["inputs"], json!(["identity", "fraud_screen"]));
    assert_eq!(outline["groups"][0]["resource"], json!({ "type": "account", "id": "1001" }));
    assert_eq!(outline["groups"][0]["actions"][1]["floors"], json!({ "login": 3 }));
    assert_eq!(outline["actions"], json!(["add-payee", "read", "transfer"]));
    assert_eq!(outline["subjects"][0], json!({ "type": "user", "id": "maya", "roles": ["customer"] }));
    assert!(!outline.to_string().contains("owner"), "stored properties stay out");
}

#[test]
fn a_group_holds_its_sample_resource() {
    check(30, |dice| {
        let policy = dice.model(&Size::SMALL).load();
        for group in json!(compiled(&policy).outline())["groups"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| !it["resource"].is_null())
        {
            let request = json!({ "subject": "u0", "action": "act0", "resource": group["resource"] });
            let request = craac_core::Request::from_json(request.to_string().as_bytes()).unwrap();
            let answer = policy.explain(&request, &policy.levels(&request).unwrap(), std::time::UNIX_EPOCH);
            assert_eq!(answer.trace.group, group["name"].as_str());
        }
    });
}

fn roles_named(model: &Model, group: usize, action: usize) -> Vec<String> {
    let is_plain = |action: &usize| model.groups[group].actions.iter().all(|(own, _)| own != action);
    let mut roles = BTreeSet::new();
    for rule in model.rules.iter().filter(|rule| !rule.is_deny) {
        let covers = |named: &BTreeSet<usize>| {
            named.contains(&action) || (action == UNNAMED && named.iter().any(is_plain))
        };
        if rule.groups.as_ref().is_none_or(|it| it.contains(&group))
            && rule.actions.as_ref().is_none_or(covers)
        {
            let Some(named) = &rule.roles else { return vec!["*".into()] };
            roles.extend(named.iter().map(|role| format!("r{role}")));
        }
    }
    Vec::from_iter(roles)
}

fn assert_matches(found: &RequirementAnalysis, model: &Model, need: &Need, contexts: &[Context]) {
    let permitted: Vec<&Context> = contexts.iter().filter(|context| model.meets(need, context)).collect();
    let is_below = |low: &Context, high: &Context| low != high && low.iter().zip(high).all(|(a, b)| a <= b);
    let weakest = permitted.iter().filter(|it| !permitted.iter().any(|other| is_below(other, it)));
    let dispensable = (0..model.attributes.len()).filter(|index| {
        contexts.iter().rev().any(|context| {
            let mut without = context.clone();
            without[*index] = None;
            model.meets(need, &model.with_defaults(&without))
        })
    });
    let expected = json!({
        "contexts": contexts.len(),
        "permitted": permitted.len(),
        "unreachable": permitted.is_empty(),
        "vacuous": permitted.len() == contexts.len() && need.oloa.is_some(),
        "dispensable": dispensable.map(|index| format!("a{index}")).collect::<Vec<_>>(),
        "weakest_truncated": false,
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(json!(found)[key], *value, "{key} of {found:?}\n{}", model.to_json());
    }
    assert_eq!(
        Vec::from_iter(found.weakest.iter().map(levels)),
        Vec::from_iter(weakest.map(|it| (*it).clone()))
    );
}

#[test]
fn analysis_agrees_with_brute_force() {
    let (mut several_ways, mut with_gaps) = (0, 0);
    check(150, |dice| {
        let model = dice.model(&Size { attributes: 2..=4, levels: 2..=4, names: 1..=3, ..Size::SMALL });
        let attainable = Attainable::random(&model, dice);
        let (policy, contexts) = (attainable.load(&model), attainable.contexts());
        let supposed = dice.chance(30).then(|| dice.below(model.strategies.len()));
        let analysis =
            supposed.map_or(policy.analyze(), |it| policy.analyze_under(&format!("s{it}")).unwrap());
        assert_eq!(
            analysis.requirements.len(),
            model.groups.iter().map(|it| 1 + it.actions.len()).sum::<usize>()
        );
        for found in &analysis.requirements {
            let (group, action) = (position(&found.group), found.action.as_deref().map_or(UNNAMED, position));
            let mut need = model.need(group, action);
            need.strategy = supposed.unwrap_or(need.strategy);
            assert_matches(found, &model, &need, &contexts);
            assert_eq!(found.roles, roles_named(&model, group, action));
            several_ways += usize::from(found.weakest.len() > 1);
        }
        with_gaps += usize::from(attainable.0 != Attainable::whole(&model).0);
    });
    assert!(several_ways >= 30 && with_gaps >= 30, "{several_ways} {with_gaps}");
}
