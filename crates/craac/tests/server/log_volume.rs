//! No caller can make the log grow much faster than it sends.

use std::time::Instant;

use serde_json::{Value, json};

use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::{SigningKey, changed};
use crate::harness::{Ask, Site, alice, shipped};

fn padded(part: &str, bytes: usize) -> Value {
    let mut request = alice(2);
    let facts = if part == "context" { &mut request[part] } else { &mut request[part]["properties"] };
    facts["padding"] = "x".repeat(bytes).into();
    request
}

fn batch(defaults: Value, item: Value) -> Value {
    changed(defaults, json!({ "evaluations": vec![item; 1000] }))
}

#[test]
fn a_batch_that_repeats_over_16_mib_is_refused_and_logs_nothing() {
    let craac = Site::hospital().settings(LOGGED).start();
    let post = |body: Value| craac.post("/access/v1/evaluations", &body);
    for part in ["subject", "action", "resource", "context"] {
        for (bytes, item) in [(17_000, json!({})), (1_000_000, json!({ part: null }))] {
            post(batch(padded(part, bytes), item)).is_problem(413, "over the limit of 16 MiB");
        }
    }
    assert_eq!(craac.site.read("decisions.jsonl"), "");

    post(batch(padded("context", 16_000), json!({}))).is(200);
    // A default that every item overrides does not count as repeated.
    post(batch(padded("action", 500_000), json!({ "action": { "name": "read" } }))).is(200);
    let lines = craac.decisions();
    assert_eq!((lines.len(), lines[999]["context"]["padding"].as_str().unwrap().len()), (2000, 16_000));
}

#[test]
fn of_a_token_only_the_roles_count() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    let names: Vec<_> = (0..3000).map(|number| format!("role-{number}")).collect();
    for (changes, status) in
        [(json!({ "other": names }), 200), (json!({ "realm_access": { "roles": names } }), 413)]
    {
        let defaults =
            changed(alice(2), json!({ "context": { "evidence": { "token": key.token(changes) } } }));
        craac.post("/access/v1/evaluations", &batch(defaults, json!({}))).is(status);
    }
}

#[test]
fn a_search_counts_once_for_each_candidate() {
    let staff: String = (0..1500).map(|number| format!("    u{number}: {{ roles: [staff] }}\n")).collect();
    let craac = Site::new(&edited(&shipped("policy.yaml"), "    bob:", &format!("{staff}    bob:"))).start();
    let search =
        |sought, bytes| craac.post(&format!("/access/v1/search/{sought}"), &padded("context", bytes));
    assert_eq!(search("subject", 16_000).is(200).json()["page"]["count"], 100);
    search("subject", 17_000).is_problem(413, "over the limit of 16 MiB");
    assert_eq!(search("action", 1_000_000).is(200).json()["page"]["count"], 1);
}

#[test]
fn refusals_of_unknown_callers_are_logged_up_to_a_rate_and_counted_past_it() {
    let (start, caller) =
        (Instant::now(), "[[callers]]\nname = 'gateway'\nkey_file = 'key'\nscopes = ['decide']");
    let craac = Site::hospital().with("key", "right").settings(LOGGED).more_settings(caller).start();
    for _ in 0..300 {
        craac.forward_auth("/").ask().rules(403, "unknown_caller");
    }
    let logged = craac.decisions().len();
    assert!((60..=60 * (1 + start.elapsed().as_secs() as usize / 60)).contains(&logged), "{logged}");
    assert_eq!(craac.metric("craac_decision_log_suppressed_total"), (300 - logged) as f64);
    assert_eq!(
        craac.metric(r#"craac_decisions_total{decision="deny",reason="unknown_caller",group=""}"#),
        300.0
    );
    craac.forward_auth("/").header("X-Craac-Key", "right").ask().rules(403, "no_route");
    assert_eq!(craac.decisions().len(), logged + 1);
}
