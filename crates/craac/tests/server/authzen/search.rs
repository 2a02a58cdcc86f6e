//! Searches: their agreement with single evaluations, and their pagination.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Router;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use super::{ACTIONS, EVALUATION, LOG, RESOURCES, SUBJECTS, answer, ask, fixture, with};
use crate::harness::in_process::InProcess;
use crate::harness::{Craac, Site};

/// Follows the page tokens, and returns the results of each page.
fn pages(craac: &Craac, path: &str, request: &Value, mut page: Value) -> Vec<Vec<Value>> {
    let mut pages = Vec::new();
    loop {
        let found = answer(craac, path, &with(request.clone(), "page", page));
        let results = found["results"].as_array().unwrap();
        assert_eq!(found["page"]["count"], results.len());
        pages.push(results.clone());
        assert!(pages.len() < 100, "the pages do not end");
        match found["page"]["next_token"].as_str().unwrap() {
            "" => return pages,
            token => page = json!({ "token": token }),
        }
    }
}

fn directory(entry: impl Strategy<Value = Value>) -> impl Strategy<Value = BTreeMap<String, Value>> {
    btree_map("[aAb0 \"/é😀]{1,3}", entry, 1..20)
}

fn policy() -> impl Strategy<Value = Value> {
    // A missing `ward` makes the condition that reads it fail with an error.
    let properties =
        || select(vec![json!({ "ward": 1 }), json!({ "ward": 1 }), json!({ "ward": 2 }), json!({})]);
    let subject = (subsequence(vec!["nurse", "doctor"], 0..=2), properties())
        .prop_map(|(roles, properties)| json!({ "roles": roles, "properties": properties }));
    let resource = properties().prop_map(|properties| json!({ "properties": properties }));
    let rule = (
        prop::bool::weighted(0.8),
        select(vec!["nurse", "doctor", "*"]),
        prop_oneof![4 => subsequence(vec!["read", "write", "sign", "print"], 2..=4), 1 => Just(vec!["*"])],
        select(vec!["record", "secret", "*", "*"]),
        prop::option::of(select(vec![
            "subject.properties.ward == resource.properties.ward",
            "context.is_day",
        ])),
    );
    (directory(subject), directory(resource), vec(rule, 2..6)).prop_map(|(users, records, rules)| {
        let rules = rules.into_iter().enumerate().map(|(place, (permits, role, actions, group, when))| {
            let effect = if permits { "permit" } else { "deny" };
            let rule = json!({
                "name": format!("rule-{place}"), "effect": effect, "roles": [role], "actions": actions, "groups": [group],
            });
            when.into_iter().fold(rule, |rule, when| with(rule, "when", when))
        });
        json!({
            "version": 1,
            "attributes": { "login": { "scale": { "min": 1, "max": 4 } } },
            "strategies": { "plain": { "weakest_link": ["login"] } },
            "default_strategy": "plain",
            "groups": {
                "record": { "oloa": { "level": 1 }, "actions": { "shred": { "oloa": { "level": 3 } } } },
                "secret": { "match": [{ "type": "record", "id_prefix": "a" }], "oloa": { "level": 3 } },
            },
            "roles": { "nurse": {}, "doctor": { "inherits": ["nurse"] } },
            "subjects": { "user": users, "robot": { "a": { "roles": ["doctor"] } } },
            "resources": { "record": records },
            "rules": rules.collect::<Value>(),
        })
    })
}

/// Returns the subjects, the resources and the actions, each in the order that a search lists them.
fn candidates(policy: &Value) -> [Vec<Value>; 3] {
    let stored = |section: &str, kind: &str| {
        let ids: BTreeSet<_> = policy[section][kind].as_object().unwrap().keys().collect();
        ids.into_iter().map(|id| json!({ "type": kind, "id": id })).collect()
    };
    let named =
        policy["rules"].as_array().unwrap().iter().flat_map(|rule| rule["actions"].as_array().unwrap());
    let names: BTreeSet<_> =
        named.filter_map(Value::as_str).filter(|name| *name != "*").chain(["shred"]).collect();
    [
        stored("subjects", "user"),
        stored("resources", "record"),
        names.iter().map(|it| json!({ "name": it })).collect(),
    ]
}

#[test]
fn the_pages_of_a_search_hold_exactly_what_single_evaluations_permit() {
    let query = (any::<[prop::sample::Index; 3]>(), 1..=4, any::<bool>(), 1..5_usize);
    let config = Config {
        cases: 16,
        max_shrink_iters: 20,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    // Counts, for each kind of search, the queries that both took several pages and left a candidate out.
    let telling = [const { Cell::new(0) }; 3];
    let outcome = TestRunner::new(config).run(&(policy(), vec(query, 4)), |(policy, queries)| {
        let (craac, candidates) = (Site::new(&policy.to_string()).start(), candidates(&policy));
        for (picks, login, is_day, limit) in queries {
            let [subject, resource, action] = [0, 1, 2].map(|kind| picks[kind].get(&candidates[kind]));
            let context = json!({ "login": login, "is_day": is_day });
            let request =
                json!({ "subject": subject, "resource": resource, "action": action, "context": context });
            for (kind, path) in [SUBJECTS, RESOURCES, ACTIONS].into_iter().enumerate() {
                let part = path.rsplit('/').next().unwrap();
                let mut permitted = candidates[kind].clone();
                permitted.retain(|candidate| {
                    answer(&craac, EVALUATION, &with(request.clone(), part, candidate.clone()))["decision"]
                        == true
                });
                let mut expected: Vec<_> = permitted.chunks(limit).map(<[_]>::to_vec).collect();
                expected.resize(expected.len().max(1), Vec::new());
                prop_assert_eq!(
                    &pages(&craac, path, &request, json!({ "limit": limit })),
                    &expected,
                    "{}",
                    path
                );
                let is_telling = expected.len() > 1 && permitted.len() < candidates[kind].len();
                telling[kind].update(|count| count + usize::from(is_telling));
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(telling.iter().all(|count| count.get() >= 3), "{telling:?}");
}

#[test]
fn properties_of_what_is_sought_bring_nobody_in() {
    let craac = fixture().start();
    let found = answer(&craac, SUBJECTS, &ask(r#"user?{"role":"admin"} write r2"#));
    assert_eq!(found["results"], json!([{ "type": "user", "id": "bob" }]));
    let found = answer(&craac, RESOURCES, &ask(r#"alice write record?{"status":"active"}"#));
    assert_eq!(found["results"], json!([{ "type": "record", "id": "record-1" }]));
}

#[test]
fn a_token_serves_only_whole_and_for_its_own_query() {
    let (craac, request) = (fixture().start(), ask("alice read r1"));
    let first = answer(&craac, SUBJECTS, &with(request.clone(), "page", json!({ "limit": 1 })));
    let token = first["page"]["next_token"].as_str().unwrap();
    let resume = |path, request: &Value, token: Value| {
        craac.post(path, &with(request.clone(), "page", json!({ "token": token })))
    };
    resume(SUBJECTS, &request, token.into()).is(200);
    for place in 0..token.len() {
        let (before, rest) = token.split_at(place);
        let (letter, after) = rest.split_at(1);
        let other = if letter == "A" { "B" } else { "A" };
        for altered in [[before, other, after], [before, "", after], [before, letter, &format!("A{after}")]] {
            resume(SUBJECTS, &request, altered.concat().into()).is_problem(400, "page.token");
        }
    }
    resume(SUBJECTS, &request, 7.into()).is_problem(400, "page.token");
    for (path, other) in [
        (RESOURCES, request.clone()),
        (ACTIONS, request.clone()),
        (SUBJECTS, ask("alice write r1")),
        (SUBJECTS, ask("alice read r2")),
        (SUBJECTS, ask(r#"alice read r1{"status":"archived"}"#)),
        (SUBJECTS, with(request.clone(), "subject", json!({ "type": "robot" }))),
        (SUBJECTS, with(request.clone(), "context", json!({ "ip": "10.0.0.1" }))),
    ] {
        resume(path, &other, token.into()).is_problem(400, "page.token");
    }
    for page in [json!({ "token": token, "limit": 2 }), json!({ "limit": -1 }), json!({ "limit": "1" })] {
        craac.post(SUBJECTS, &with(request.clone(), "page", page)).is_problem(400, "page.limit");
    }
    // A load balancer may send the next page to another replica.
    let second = answer(&fixture().start(), SUBJECTS, &with(request, "page", json!({ "token": token })));
    assert_eq!(second["results"], json!([{ "type": "user", "id": "bob" }]));
}

/// A policy with 1,200 users, who may all read once their device is known.
fn crowd(sources: Value) -> Site {
    let users: Value = (0..1200).map(|number| (format!("u{number:04}"), json!({}))).collect();
    let policy = json!({
        "version": 1,
        "attributes": { "device": { "scale": { "min": 0, "max": 1 } } },
        "sources": { "device": sources },
        "groups": { "record": { "oloa": "none", "floors": { "device": 1 } } },
        "subjects": { "user": users },
        "rules": [{ "name": "all-read", "roles": ["*"], "actions": ["read"], "groups": ["record"] }],
    });
    Site::new(&policy.to_string())
}

#[test]
fn a_page_holds_a_hundred_by_default_and_a_thousand_at_most() {
    let craac = crowd(json!([{ "from": "request" }])).start();
    let request = with(ask("user? read r1"), "context", json!({ "device": 1 }));
    let sizes = |page| pages(&craac, SUBJECTS, &request, page).iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!(sizes(json!({})), [100; 12]);
    assert_eq!(sizes(json!({ "limit": 5000 })), [1000, 200]);
    let none = answer(&craac, SUBJECTS, &with(request, "page", json!({ "limit": 0 })));
    assert_eq!(none["results"], json!([]));
    assert_ne!(none["page"]["next_token"], "");
}

/// Each candidate that is tried makes one look-up, so the look-ups count the candidates.
#[test]
fn a_page_tries_about_a_page_of_candidates() {
    let calls = Arc::new(AtomicUsize::new(0));
    let count = calls.clone();
    let devices = InProcess::serve(Router::new().fallback(async move || {
        count.fetch_add(1, Ordering::Relaxed);
        r#"{"level": 1}"#
    }));
    let url = format!("{}/{{subject}}", devices.url);
    let source = json!([{ "from": "http", "url": url, "pointer": "/level", "ttl": "1h", "timeout": "10s" }]);
    let found = answer(&crowd(source).start(), SUBJECTS, &ask("user? read r1"));
    assert_eq!((&found["results"][0]["id"], &found["results"][99]["id"]), (&json!("u0000"), &json!("u0099")));
    assert!((100..=250).contains(&calls.load(Ordering::Relaxed)), "{calls:?}");
}

#[test]
fn each_result_is_logged() {
    let craac = fixture().settings(LOG).start();
    answer(&craac, SUBJECTS, &ask("user? write r2"));
    let gist = |line: &Value| json!([line["api"], line["subject"]["id"], line["decision"]]);
    assert_eq!(craac.decisions().iter().map(gist).collect::<Value>(), json!([["search", "bob", "permit"]]));
}
