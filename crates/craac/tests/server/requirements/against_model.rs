//! Decisions, the log, the shadow policy, replay, searches and simulations, against the naive model.

use std::collections::BTreeSet;

use craac_core::Reason;
use serde_json::{Value, json};

use super::model::{Ask, Dice, Model, Size, check};
use crate::harness::replaying::LOGGED;
use crate::harness::{Craac, Site};

const SIZE: Size = Size { attributes: 2..=3, levels: 2..=3, names: 2..=4, rules: 2..=6 };
const STORED_IDS: [&str; 4] = ["w", "ward/1", "x", "y"];

fn body(ask: &Ask) -> Value {
    let request = ask.request();
    json!({ "subject": request.subject, "action": request.action, "resource": request.resource, "context": request.context })
}

/// A request that the rules grant, if a few tries find one.
fn likely_granted(dice: &mut Dice, model: &Model) -> Ask {
    let is_granted = |ask: &Ask| model.applying(ask).is_some_and(|it| it.reason == Reason::Granted);
    (0..2).map(|_| dice.ask(model)).find(is_granted).unwrap_or_else(|| dice.ask(model))
}

fn is_permit(model: &Model, ask: &Ask) -> bool {
    model.reason(ask) == Reason::Granted
}

/// The lists of names that the request's log line must have.
fn logged_names(model: &Model, ask: &Ask) -> Value {
    let (assurance, held) = (model.assurance(model.with_defaults(&ask.stated), None), model.roles_of(ask));
    let Some(applying) = model.applying(ask) else { return Value::Null };
    let rules = model.rules_covering(&held, ask.action, applying.group);
    let rules =
        rules.iter().filter(|it| it.outcome(&ask.facts) == Some(true)).map(|it| format!("rule{}", it.number));
    let unmet = |report_only| {
        let all = applying.requirements.iter().filter(|(at, _)| !assurance.meets_requirement(*at));
        all.filter(|(_, it)| it.is_report_only == report_only)
            .map(|(_, it)| format!("req{}", it.clause.number))
            .collect()
    };
    let inactive = &held - &assurance.active_roles(&applying.given);
    let lists: [BTreeSet<String>; 4] = [
        rules.collect(),
        unmet(false),
        unmet(true),
        inactive.iter().map(|role| format!("r{role}")).collect(),
    ];
    lists.map(|names| json!((!names.is_empty()).then_some(names))).into()
}

#[test]
fn the_log_the_shadow_policy_and_replay_agree_with_the_model() {
    let (mut gains, mut losses) = (0, 0);
    check(30, |dice| {
        let live = dice.full_model(&SIZE);
        let mut next = live.clone();
        next.requirements = Vec::from_iter((0..2).map(|number| dice.requirement(&live, number)));
        next.role_requires.retain(|_, _| dice.chance(50));
        let [live_text, next_text] = [&live, &next].map(|model| model.to_json().to_string());
        let site = Site::new(&live_text).with("next.yaml", &next_text);
        let craac = site.settings(&format!("shadow_policy = \"next.yaml\"\n{LOGGED}")).start();

        let asks = Vec::from_iter((0..40).map(|_| likely_granted(dice, &live)));
        asks.iter().for_each(|ask| drop(craac.decide(&body(ask))));
        let lines = craac.decisions();
        assert_eq!(lines.len(), asks.len());
        let (mut gained, mut lost) = (0, 0);
        for (ask, line) in asks.iter().zip(&lines) {
            let shown = format!("{line}\n{live_text}\n{next_text}");
            let (was, is) = (is_permit(&live, ask), is_permit(&next, ask));
            assert_eq!(line["reason"], json!(live.reason(ask)), "{shown}");
            assert_eq!(line["shadow"]["reason"], json!((was != is).then(|| next.reason(ask))), "{shown}");
            let names = json!(["rules", "unmet", "would_deny", "inactive_roles"].map(|key| &line[key]));
            assert!(live.group_of(ask).is_none() || names == logged_names(&live, ask), "{shown}");
            (gained, lost) = (gained + usize::from(is && !was), lost + usize::from(was && !is));
        }
        let replayed = craac.site.replay(&next_text, &["decisions.jsonl"]);
        let counts = ["gained", "lost", "unchanged"].map(|kind| replayed[kind].clone());
        assert_eq!(counts, [gained, lost, asks.len() - gained - lost], "{live_text}\n{next_text}");
        (gains, losses) = (gains + gained, losses + lost);
    });
    assert!(gains >= 30 && losses >= 30, "{gains} {losses}");
}

/// Searches with one part of the request left open, and returns the ids or names that are found.
fn search(craac: &Craac, ask: &Ask, part: &str) -> Vec<String> {
    let mut request = body(ask);
    match part {
        "action" => drop(request.as_object_mut().unwrap().remove(part)),
        _ => request[part] = json!({ "type": request[part]["type"] }),
    }
    let found = craac.post(&format!("/access/v1/search/{part}"), &request).is(200).json();
    let name = |it: &Value| it.get("id").unwrap_or(&it["name"]).as_str().unwrap().to_owned();
    found["results"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn searches_and_simulations_agree_with_the_model() {
    let (mut found, mut short_of_assurance, mut mixed_sweeps) = (0, 0, 0);
    check(30, |dice| {
        let model = dice.full_model(&SIZE);
        let asks = Vec::from_iter((0..12).map(|_| likely_granted(dice, &model)));
        let asks = Vec::from_iter(asks.into_iter().filter(|ask| model.group_of(ask).is_some()));
        let mut policy = model.to_json();
        for (ask, id) in asks.iter().flat_map(|ask| STORED_IDS.map(|id| (ask, id))) {
            if model.group_of(&Ask { id, ..ask.clone() }).is_some() {
                policy["resources"][&ask.kind][id] = json!({});
            }
        }
        let craac = Site::new(&policy.to_string()).start();
        let text = policy.to_string();
        let named_actions =
            Vec::from_iter((0..model.actions).filter(|it| text.contains(&format!("\"act{it}\""))));

        for ask in &asks {
            let as_user = |user| (format!("u{user}"), Ask { user, claimed_roles: [].into(), ..ask.clone() });
            let actions =
                named_actions.iter().map(|&action| (format!("act{action}"), Ask { action, ..ask.clone() }));
            let candidates: [(_, Vec<(String, Ask)>); 3] = [
                ("subject", (0..model.users.len()).map(as_user).collect()),
                ("resource", STORED_IDS.map(|id| (id.into(), Ask { id, ..ask.clone() })).into()),
                ("action", actions.collect()),
            ];
            for (part, candidates) in candidates {
                let permitted = candidates.iter().filter(|(_, ask)| is_permit(&model, ask));
                let expected = Vec::from_iter(permitted.map(|(name, _)| name.clone()));
                assert_eq!(search(&craac, ask, part), expected, "{part} {ask:?}\n{policy}");
                found += expected.len();
                short_of_assurance += candidates
                    .iter()
                    .filter(|(_, ask)| model.reason(ask) == Reason::InsufficientAssurance)
                    .count();
            }
            mixed_sweeps += usize::from(assert_simulation_agrees(&craac, &model, ask, dice));
        }
    });
    assert!(
        found >= 300 && short_of_assurance >= 300 && mixed_sweeps >= 30,
        "{found} {short_of_assurance} {mixed_sweeps}"
    );
}

/// The console draws this answer. Returns whether its heat map has both permits and denials.
fn assert_simulation_agrees(craac: &Craac, model: &Model, ask: &Ask, dice: &mut Dice) -> bool {
    let assumed = dice.chance(30).then(|| dice.below(model.strategies.len()));
    let mut request = body(ask);
    (request["sweep"], request["strategy"]) =
        (json!(["a0", "a1"]), json!(assumed.map(|it| format!("s{it}"))));
    let answer = craac.post("/v1/simulate", &request).is(200).json();
    let reason = |stated| model.reason_at(ask, &model.assurance(model.with_defaults(stated), assumed));
    assert_eq!(answer["reason"], json!(reason(&ask.stated)), "{request}\n{}", model.to_json());

    let mut decisions = BTreeSet::new();
    let levels =
        |index: usize| (model.attributes[index].scale.min..=model.attributes[index].scale.max()).enumerate();
    for ((row, first), (column, second)) in
        levels(0).flat_map(|row| levels(1).map(move |column| (row, column)))
    {
        let mut stated = ask.stated.clone();
        (stated[0], stated[1]) = (Some(first), Some(second));
        let is_permit =
            model.reason_at(ask, &model.assurance(model.with_defaults(&stated), assumed)) == Reason::Granted;
        assert_eq!(
            answer["sweep"]["cells"][row][column]["decision"] == "permit",
            is_permit,
            "{request}\n{}",
            model.to_json()
        );
        decisions.insert(is_permit);
    }
    decisions.len() == 2
}
