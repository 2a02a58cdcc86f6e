//! Challenges against the naive model. The token's `acr` gives `a0`, its age gives `a1`, and a header gives `a2`.

use std::collections::BTreeMap;

use craac_core::Reason;
use serde_json::{Value, json};

use super::model::{Ask, Dice, Model, Size, check};
use crate::harness::tokens::{GATEWAY_SETTINGS, ISSUER, SigningKey, jwks};
use crate::harness::{Ask as _, Site};

/// A login loses one level of `a1` after each such time, until it has none.
const STEP_SECONDS: i64 = 300;

fn model(dice: &mut Dice) -> Model {
    let mut model = dice.full_model(&Size { attributes: 3..=3, levels: 2..=3, names: 1..=3, rules: 2..=5 });
    model.attributes.iter_mut().for_each(|it| (it.default, it.is_raisable) = (None, true));
    model.groups.iter_mut().for_each(|group| group.selectors.clear());
    // A gateway sends no context for conditions to read.
    let clauses = model.rules.iter_mut().chain(model.requirements.iter_mut().map(|it| &mut it.clause));
    clauses.for_each(|clause| clause.fact = None);
    model
}

fn policy(model: &Model) -> String {
    let levels = |index: usize| model.attributes[index].scale.min..=model.attributes[index].scale.max();
    let by_acr: Value = levels(0).map(|level| (format!("acr{level}"), level)).collect();
    let by_age: Value = levels(1)
        .rev()
        .zip(1..)
        .map(|(level, steps)| (format!("{}s", steps * STEP_SECONDS), level))
        .collect();
    let routes =
        (0..model.groups.len()).flat_map(|group| (0..=model.actions).map(move |action| (group, action)));
    let mut policy = model.to_json();
    policy["issuers"] =
        json!([{ "issuer": ISSUER, "audience": "records", "jwks": "keys.json", "roles_claim": "roles" }]);
    policy["sources"] = json!({
        "a0": { "from": "token", "claim": "acr", "map": by_acr },
        "a1": { "from": "login_age", "map": by_age },
        "a2": { "from": "header", "name": "X-Level" },
    });
    policy["routes"] = routes
        .map(|(group, action)| json!({ "path": format!("/g{group}/{action}"), "resource": format!("g{group}"), "action": format!("act{action}") }))
        .collect();
    policy.to_string()
}

fn parameter<'c>(challenge: &'c str, name: &str) -> Option<&'c str> {
    Some(challenge.split_once(&format!("{name}=\""))?.1.split_once('"')?.0)
}

#[test]
fn a_challenge_lists_each_login_that_would_do_at_the_longest_age() {
    let (key, mut seen) = (SigningKey::new("k1"), BTreeMap::<&str, usize>::new());
    check(40, |dice| {
        let model = model(dice);
        let site = Site::new(&policy(&model)).with("keys.json", jwks(&[&key]));
        let craac = site.settings(GATEWAY_SETTINGS).start();
        let [by_acr, by_age, by_header] = [0, 1, 2].map(|index| &model.attributes[index].scale);
        let oldest = by_age.ratings.len() as i64;
        for _ in 0..30 {
            let (ask, own, other) = (dice.ask(&model), dice.level(by_acr), dice.level(by_header));
            let reason_after = |acr, steps| {
                let stated = vec![Some(acr), (steps < oldest).then(|| by_age.max() - steps), Some(other)];
                model.reason(&Ask { stated, ..ask.clone() })
            };
            let steps = dice.below(oldest as usize + 1) as i64;
            let token = key.token(json!({
                "sub": format!("u{}", ask.user), "roles": Vec::from_iter(ask.claimed_roles.iter().map(|it| format!("r{it}"))),
                "acr": format!("acr{own}"), "auth_time": -steps * STEP_SECONDS - 100,
            }));
            let check = craac.forward_auth(&format!("/{}/{}", ask.kind, ask.action)).header("X-Level", other);
            let reply = check.bearer_auth(token).ask();
            let shown = format!("{ask:?} {own} {steps} {other} {reply:?}\n{}", policy(&model));
            assert_eq!(json!(reply.header("x-craac-reason")), json!(reason_after(own, steps)), "{shown}");
            if reason_after(own, steps) != Reason::InsufficientAssurance {
                continue;
            }

            let suffices = |acr, steps| reason_after(acr, steps) == Reason::Granted;
            let sufficient = Vec::from_iter((by_acr.min..=by_acr.max()).filter(|acr| suffices(*acr, 0)));
            assert_eq!(reply.status, if sufficient.is_empty() { 403 } else { 401 }, "{shown}");
            let Some(challenge) = reply.header("www-authenticate") else {
                *seen.entry("no login would do").or_default() += 1;
                continue;
            };
            let expected = Vec::from_iter(sufficient.iter().map(|it| format!("acr{it}"))).join(" ");
            let listed = parameter(challenge, "acr_values");
            // If the decision does not read `acr`, none is asked for.
            assert!(listed.map_or(sufficient[0] == by_acr.min, |listed| listed == expected), "{shown}");
            let too_old = (0..=oldest).find(|steps| !suffices(sufficient[0], *steps));
            let max_age = too_old.map(|steps| (steps * STEP_SECONDS).to_string());
            assert_eq!(parameter(challenge, "max_age"), max_age.as_deref(), "{shown}");
            let kind = match too_old {
                None => "any age",
                Some(1) => "the shortest age",
                Some(_) => "a longer age",
            };
            *seen.entry(kind).or_default() += 1;
        }
    });
    assert!(seen.len() == 4 && seen.values().all(|count| *count >= 15), "{seen:?}");
}
