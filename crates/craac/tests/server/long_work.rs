//! A call that takes long does not hold up another caller, even on a server with one worker thread.
//!
//! These tests count answers and time nothing. The benchmarks measure the delay itself.

use std::io::Write;

use serde_json::{Value, json};

use crate::harness::lifetime::next_reply;
use crate::harness::{Craac, Site};

/// The number of other decisions to exceed during a slow call. A slow call lasts as long as some hundreds of
/// decisions, and a server that it blocked would answer only a few.
const ENOUGH: usize = 20;

fn request(resource: &str, context: Value) -> Value {
    let (subject, action) = (json!({ "type": "user", "id": "a" }), json!({ "name": "read" }));
    json!({ "subject": subject, "action": action, "resource": { "type": resource, "id": "1" }, "context": context })
}

/// The ratings are too small for floats to tell from 0, so the advice for `tiny` needs slow exact fractions.
fn start() -> Craac {
    let names: Vec<_> = (0..13).map(|number| format!("a{number}")).collect();
    let rating = format!("0.{}1{}", "0".repeat(20), "7".repeat(70));
    let attribute =
        |name: &String| format!("  {name}: {{ scale: {{ min: 0, max: 1, ratings: [0, {rating}] }} }}\n");
    let policy = format!(
        "version: 1
attributes:
{}strategies: {{ all: {{ elevating: [{}] }} }}
default_strategy: all
groups: {{ plain: {{ oloa: none }}, looping: {{ oloa: none }}, tiny: {{ oloa: {{ value: 1.2e-20 }} }} }}
rules:
  - {{ name: open, roles: ['*'], actions: [read], groups: [plain, tiny] }}
  - name: loops
    roles: ['*']
    actions: [read]
    groups: [looping]
    when: context.list.all(a, context.list.all(b, a + b >= 0))
",
        names.iter().map(attribute).collect::<String>(),
        names.join(", ")
    );
    Site::new(&policy).start_with(|serve| {
        serve.env("TOKIO_WORKER_THREADS", "1");
    })
}

/// Returns the slow call's answer, and how many decisions another client got while that call ran.
fn meanwhile(craac: &Craac, body: &Value) -> (Value, usize) {
    let (mut slow, body, quick) = (craac.connect(), body.to_string(), request("plain", json!({})));
    craac.decide(&quick);
    let head = format!("POST /v1/decide HTTP/1.1\r\nHost: h\r\nContent-Length: {}\r\n\r\n", body.len());
    slow.write_all((head + &body).as_bytes()).unwrap();
    slow.set_nonblocking(true).unwrap();
    let mut answered = 0;
    while slow.peek(&mut [0]).is_err() {
        assert_eq!(craac.decide(&quick)["decision"], "permit");
        answered += 1;
    }
    slow.set_nonblocking(false).unwrap();
    (next_reply(&slow).is(200).json(), answered)
}

#[test]
fn a_long_condition_gives_its_answer_and_holds_nobody_up() {
    let craac = start();
    for (last, decision) in [(1, "permit"), (-1000, "deny")] {
        let list: Vec<i32> = (0..300).chain([last]).collect();
        let (answer, answered) = meanwhile(&craac, &request("looping", json!({ "list": list })));
        assert_eq!((&answer["decision"], answer["trace"]["rules"][0].get("error")), (&json!(decision), None));
        assert!(decision == "deny" || answered > ENOUGH, "{answered}");
    }
}

#[test]
fn long_advice_is_whole_and_holds_nobody_up() {
    let (answer, answered) = meanwhile(&start(), &request("tiny", json!({})));
    let sizes =
        answer["advice"].as_array().unwrap().iter().map(|way| way["raise"].as_object().unwrap().len());
    assert_eq!(sizes.collect::<Vec<_>>(), [7; 5]);
    assert!(answered > ENOUGH, "{answered}");
}

#[test]
fn a_large_body_holds_nobody_up() {
    let (answer, answered) =
        meanwhile(&start(), &request("plain", json!({ "list": vec![json!({ "a": 0 }); 130_000] })));
    assert_eq!(answer["decision"], "permit");
    assert!(answered > ENOUGH, "{answered}");
}
