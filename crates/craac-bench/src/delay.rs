//! How long a second client waits for a decision while the server is busy with one long call.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use serde_json::{Value, json};

use crate::figures::{Samples, print_heading, print_row};
use crate::server::{Call, Program, Server, agent};

const ROUNDS: usize = 15;
const SUBJECTS: usize = 100_000;
/// A call that takes less than this is repeated, so that the second client is sure to overlap with it.
const ROUND_TIME: Duration = Duration::from_millis(100);

pub fn run() -> Result<()> {
    let craac = Program::craac()?;
    // The server gets one core, so that it has no idle worker to serve the second client. The clients get
    // the other core.
    let pinned = Command::new("taskset").args(["-apc", "1", &std::process::id().to_string()]).output()?;
    ensure!(pinned.status.success(), "cannot pin the clients to a core");
    let server = Server::craac(&craac, "0", &policy(), "decision_log.path = \"/dev/null\"", "")?;
    print_heading(&["Beside", "Its own ms", "Longest wait of the second client, µs"]);
    for (name, call) in long_calls() {
        let (mut durations, mut waits) = (Samples::default(), Samples::default());
        for _ in 0..ROUNDS {
            let (duration, wait) = round(&server, &call)?;
            durations.push(duration.as_secs_f64() * 1e3);
            waits.push(wait.as_secs_f64() * 1e6);
        }
        print_row(&[name, &format!("{:.1}", durations.median()), &waits.with_spread()]);
    }
    Ok(())
}

/// Returns the call's mean duration, and the second client's longest wait for a decision meanwhile.
fn round(server: &Server, call: &Call) -> Result<(Duration, Duration)> {
    let (quick, second_client) = (decide("plain", json!({})), agent());
    quick.send(&second_client, server.port)?;
    std::thread::scope(|scope| {
        let first = scope.spawn(|| {
            let (client, start, mut count) = (agent(), Instant::now(), 0);
            while start.elapsed() < ROUND_TIME {
                let reply = call.send(&client, server.port)?;
                ensure!(reply.status == 200, "status {}: {}", reply.status, reply.body);
                count += 1;
            }
            Ok(start.elapsed() / count)
        });
        let mut longest = Duration::ZERO;
        while !first.is_finished() {
            let start = Instant::now();
            let reply = quick.send(&second_client, server.port)?;
            longest = longest.max(start.elapsed());
            ensure!(reply.permits()? == [true], "the second client was denied");
            std::thread::sleep(Duration::from_micros(500));
        }
        Ok((first.join().map_err(|_| anyhow!("the first client failed"))??, longest))
    })
}

fn long_calls() -> Vec<(&'static str, Call)> {
    let list = |length: usize| json!({ "list": Vec::from_iter(0..length) });
    let batch = |group, context, items: usize| {
        let mut body = request(group, context);
        body["evaluations"] = vec![json!({}); items].into();
        Call::post("/access/v1/evaluations?explain=true", body)
    };
    let text: String =
        std::iter::repeat_with(|| if fastrand::bool() { 'a' } else { 'b' }).take(9_000).collect();
    vec![
        ("An ordinary decision", decide("plain", json!({}))),
        (
            "A search of 100,000 subjects that finds none",
            Call::post("/access/v1/search/subject", request("closed", json!({}))),
        ),
        ("Advice over 13 attributes with ratings of 90 digits", decide("tiny", json!({}))),
        ("A condition with a nested loop over 400 items", decide("looping", list(400))),
        ("A slow pattern on 9 KB of text", decide("matching", json!({ "text": text }))),
        (
            "A body of 1 MiB, in 130,000 objects",
            decide("plain", json!({ "list": vec![json!({ "a": 0 }); 130_000] })),
        ),
        ("A batch of 1,000 that repeats 15 MiB", batch("plain", list(3_300), 1_000)),
        ("A batch of 1,000 with a nested loop over 300 items in each", batch("looping", list(300), 1_000)),
    ]
}

fn request(group: &str, context: Value) -> Value {
    let (subject, action) = (json!({ "type": "user", "id": "u0" }), json!({ "name": "read" }));
    json!({ "subject": subject, "action": action, "resource": { "type": group, "id": "1" }, "context": context })
}

fn decide(group: &str, context: Value) -> Call {
    Call::post("/v1/decide", request(group, context))
}

/// The ratings are too small for floats to tell from 0, so the advice for `tiny` needs slow exact fractions.
fn policy() -> String {
    let names: Vec<_> = (0..13).map(|number| format!("a{number}")).collect();
    let rating = format!("0.{}1{}", "0".repeat(20), "7".repeat(70));
    let attribute = json!({ "scale": { "min": 0, "max": 1, "ratings": [0, rating] } });
    let rule = |name: &str, groups: Value| json!({ "name": name, "roles": "*", "actions": "read", "groups": groups });
    let mut looping = rule("looping", json!("looping"));
    looping["when"] = "context.list.all(a, context.list.all(b, a + b >= 0))".into();
    let mut matching = rule("matching", json!("matching"));
    matching["when"] = "context.text.matches('a[ab]{500}c')".into();
    let open = json!({ "oloa": "none" });
    let policy = json!({
        "version": 1,
        "attributes": names.iter().map(|name| (name, attribute.clone())).collect::<Value>(),
        "strategies": { "all": { "elevating": names } },
        "default_strategy": "all",
        "groups": { "plain": open, "looping": open, "matching": open, "closed": open, "tiny": { "oloa": { "value": "1.2e-20" } } },
        "subjects": { "user": (0..SUBJECTS).map(|number| (format!("u{number}"), json!({}))).collect::<Value>() },
        "rules": [rule("open", json!(["plain", "tiny"])), looping, matching],
    });
    policy.to_string()
}
