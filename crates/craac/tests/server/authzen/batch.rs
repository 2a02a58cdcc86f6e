//! Batches: their semantics, size limit and logging, and fairness to other calls.

use std::thread;

use serde_json::{Value, json};

use super::{
    EVALUATION, EVALUATIONS, LOG, SUBJECTS, answer, ask, batch, fixture, verdicts, with, with_semantic,
};
use crate::harness::{Site, alice, eventually};

fn decisions(decision: &str, reason: &str, group: &str) -> String {
    format!("craac_decisions_total{{decision=\"{decision}\",reason=\"{reason}\",group=\"{group}\"}}")
}

#[test]
fn each_semantic_stops_at_its_item_wherever_that_stands() {
    let craac = fixture().start();
    // Items are evaluated in chunks, so these indexes lie on both sides of a chunk's boundary.
    for place in [0, 7, 8, 9, 19] {
        let run = |usual, odd, semantic| {
            let mut items = [usual; 20];
            items[place] = odd;
            verdicts(&craac, &with_semantic(batch("bob r1", &items), semantic))
        };
        // An empty item has no action, which is an error.
        for odd in ["write", ""] {
            assert_eq!(run("read", odd, "deny_on_first_deny"), "T".repeat(place) + "F");
            assert_eq!(run(odd, "read", "permit_on_first_permit"), "F".repeat(place) + "T");
            assert_eq!(run("read", odd, "execute_all"), "T".repeat(place) + "F" + &"T".repeat(19 - place));
        }
        assert_eq!(run("read", "read", "deny_on_first_deny"), "T".repeat(20));
        assert_eq!(run("write", "", "permit_on_first_permit"), "F".repeat(20));
    }
}

#[test]
fn a_bad_part_of_an_item_is_never_made_good_by_the_default() {
    let bad = [
        (json!(null), "item: must be an object"),
        (json!([]), "item: must be an object"),
        (json!({ "subject": "alice" }), "subject: must be an object"),
        (json!({ "subject": { "type": "user", "id": "alice", "properties": { "roles": 1 } } }), "roles"),
        (json!({ "action": {} }), "action.name: is missing"),
        (json!({ "resource": { "type": "statistics", "id": 7 } }), "resource.id: must be a string"),
        (json!({ "context": [] }), "context: must be an object"),
        (json!({ "context": { "channel": 9 } }), "context.channel"),
        (json!({ "context": { "evidence": { "ip": "here" } } }), "context.evidence.ip"),
    ];
    let items: Value = bad.iter().flat_map(|(item, _)| [item.clone(), json!({})]).collect();
    let answers = answer(&Site::hospital().start(), EVALUATIONS, &with(alice(2), "evaluations", items));
    for (place, (item, message)) in bad.iter().enumerate() {
        let refusal = &answers["evaluations"][2 * place];
        assert_eq!(
            (&refusal["decision"], &refusal["context"]["error"]["status"]),
            (&json!(false), &json!(400))
        );
        assert!(
            refusal["context"]["error"]["message"].as_str().unwrap().contains(message),
            "{item}: {refusal}"
        );
        assert_eq!(answers["evaluations"][2 * place + 1], json!({ "decision": true }));
    }
}

#[test]
fn a_context_replaces_the_default_whole_and_a_bad_default_spoils_only_its_users() {
    let craac = Site::hospital().start();
    let items = json!([{}, { "context": { "channel": 4 } }, { "context": {} }, { "context": null }]);
    assert_eq!(verdicts(&craac, &with(alice(2), "evaluations", items)), "TFFT");
    assert_eq!(verdicts(&craac, &with(alice(9), "evaluations", json!([{}, alice(2)]))), "FT");
    let unfinished = with(alice(2), "resource", json!({}));
    assert_eq!(verdicts(&craac, &with(unfinished, "evaluations", json!([alice(2), {}]))), "TF");
}

#[test]
fn a_fault_in_the_whole_is_a_400() {
    let craac = fixture().start();
    craac
        .post(EVALUATIONS, &with(ask("alice read r1"), "evaluations", json!({})))
        .is_problem(400, "evaluations");
    craac.post(EVALUATIONS, &with(batch("alice read r1", &[""]), "options", 1)).is_problem(400, "options");
    craac.post(EVALUATIONS, &batch("alice read", &[])).is_problem(400, "resource: is missing");
}

#[test]
fn a_thousand_items_are_answered_and_one_more_is_refused() {
    let craac = fixture().settings(LOG).start();
    let mut items = ["read", "write"].repeat(500);
    assert_eq!(verdicts(&craac, &batch("bob r1", &items)), "TF".repeat(500));
    items.push("read");
    craac.post(EVALUATIONS, &batch("bob r1", &items)).is_problem(400, "limit of 1,000 items");
    let places: Vec<_> = craac.decisions().iter().map(|line| line["item"].as_u64().unwrap()).collect();
    assert_eq!(places, Vec::from_iter(0..1000));
}

#[test]
fn each_answered_item_is_logged_and_counted_and_no_other() {
    let craac = fixture().settings(LOG).start();
    let request = with_semantic(batch("bob r1", &["write", "", "read", "read"]), "permit_on_first_permit");
    let reply = craac.post(EVALUATIONS, &request).is(200);
    let lines = craac.decisions();
    let gist = |line: &Value| json!([line["item"], line["action"]["name"], line["decision"], line["reason"]]);
    assert_eq!(
        lines.iter().map(gist).collect::<Value>(),
        json!([
            [0, "write", "deny", "no_grant"],
            [1, null, "deny", "bad_request"],
            [2, "read", "permit", "granted"]
        ])
    );
    for line in &lines {
        assert_eq!(line["api"], "evaluations");
        assert_eq!(line["id"].as_str(), reply.header("x-craac-decision-id"));
        assert_eq!(line["revision"].as_str(), reply.header("x-craac-revision"));
    }
    assert_eq!(lines[2]["subject"], ask("bob")["subject"]);
    assert_eq!(craac.metric(&decisions("permit", "granted", "record")), 1.0);
    assert_eq!(craac.metric(&decisions("deny", "no_grant", "record")), 1.0);
    assert_eq!(craac.metric(&decisions("deny", "bad_request", "")), 1.0);
    assert_eq!(craac.metric("craac_request_duration_seconds_count{api=\"evaluations\"}"), 1.0);
}

/// The server has one thread and no log to wait for, so a call can be seen half done only if it yields.
#[test]
fn a_long_call_lets_another_be_answered_meanwhile() {
    let users: Value = (0..1000).map(|number| (format!("u{number}"), json!({}))).collect();
    let policy = json!({
        "version": 1,
        "groups": { "record": { "oloa": "none" }, "note": { "oloa": "none" } },
        "subjects": { "user": users },
        "rules": [
            { "name": "slow", "roles": ["*"], "actions": ["read"], "groups": ["record"],
              "when": "context.numbers.all(number, number >= 0)" },
            { "name": "quick", "roles": ["*"], "actions": ["read"], "groups": ["note"] },
        ],
    });
    let long =
        with(batch("alice read r1", &[""; 1000]), "context", json!({ "numbers": Vec::from_iter(0..20) }));
    let long = with(long, "page", json!({ "limit": 1000 }));
    let quick = with(ask("alice read"), "resource", json!({ "type": "note", "id": "1" }));
    for path in [EVALUATIONS, SUBJECTS] {
        let craac = Site::new(&policy.to_string()).start_with(|command| {
            command.env("TOKIO_WORKER_THREADS", "1");
        });
        let progress = || craac.metric(&decisions("permit", "granted", "record")) as u64;
        thread::scope(|scope| {
            let watcher = scope.spawn(|| {
                eventually("an answer comes within one long call", || {
                    let before = progress();
                    assert_eq!(answer(&craac, EVALUATION, &quick), json!({ "decision": true }));
                    (!before.is_multiple_of(1000) && progress() / 1000 == before / 1000).then_some(())
                })
            });
            while !watcher.is_finished() {
                craac.post(path, &long).is(200);
            }
        });
    }
}
