//! `/v1/watch`: each cause that changes a decision.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use super::{
    BADGE, RISK, answers_once, at, event, logout_token, policy, request, risk, site, site_with, token,
};
use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Ask, Craac};

const LACKING: &str = "insufficient_assurance";

fn records() -> Value {
    request("alice", "records", &token(json!({ "sid": "1", "jti": "2", "mail": "alice@example.org" })))
}

fn set_badge(craac: &Craac, value: u8) {
    craac.put_signal("badge", &json!({ "subject": "alice", "value": value })).is(204);
}

#[test]
fn each_change_is_sent_and_logged_with_the_answer_of_decide() {
    let policy = policy(BADGE);
    let craac = site_with(&policy).more_settings(LOGGED).start();
    let mut watcher = craac.watch(&records());
    let (mut first, mut decided) = (watcher.next(), craac.decide(&records()));
    let mut ids = vec![first["id"].take(), decided["id"].take()];
    assert_eq!(first, decided);
    // A new level that changes neither the decision nor the reason is not sent.
    for (levels, reason) in [([2, 3], "granted"), ([4, 0], LACKING)] {
        levels.into_iter().for_each(|level| set_badge(&craac, level));
        let answer = watcher.next();
        assert_eq!(answer["reason"], reason);
        ids.push(answer["id"].clone());
    }
    let lines = craac.decisions();
    assert_eq!(Vec::from_iter(lines.iter().map(|line| line["id"].clone())), ids);
    assert_eq!(Vec::from_iter(lines.iter().map(|line| &line["api"])), ["watch", "decide", "watch", "watch"]);
    assert_eq!(craac.replayed(&resaved(&policy)), "unchanged 4");
}

#[test]
fn events_revocations_logouts_and_lifts_wake_a_watch() {
    let craac = site().start();
    let mut watcher = craac.watch(&records());
    watcher.gets(LACKING);
    for (level, time, reason) in [("LOW", -30, "granted"), ("HIGH", -20, LACKING), ("LOW", -10, "granted")] {
        craac.push(&risk("alice", level, time)).is(202);
        watcher.gets(reason);
    }
    for (field, id) in [("subject", "alice"), ("session", "1"), ("token_id", "2")] {
        craac.revoke(json!({ field: id }));
        watcher.gets("invalid_token");
        craac.lift(&format!("{field}={id}")).is(204);
        watcher.gets("granted");
    }
    craac.log_out(&logout_token(json!({ "sid": "1" }))).is(200);
    watcher.gets("invalid_token");
}

/// No watch can have subscribed to an address before the first revocation by one.
#[test]
fn revocations_by_address_wake_a_watch() {
    let craac = site().start();
    let mut watchers = ["alice", "bob"].map(|name| {
        (
            name,
            craac.watch(&request(
                name,
                "notices",
                &token(json!({ "sub": name, "mail": format!("{name}@x") })),
            )),
        )
    });
    for (name, watcher) in &mut watchers {
        craac
            .push(&event(
                "session-revoked",
                json!({ "format": "email", "email": format!("{name}@x") }),
                json!({}),
            ))
            .is(202);
        watcher.gets("granted").gets("invalid_token");
    }
}

#[test]
fn a_reload_or_a_change_of_keys_wakes_a_watch() {
    let craac = site().start();
    let mut watcher = craac.watch(&request("alice", "notices", &token(json!({}))));
    watcher.gets("granted");
    craac.switch_policy(&edited(&policy(RISK), "groups: [records, notices]", "groups: [records]"));
    watcher.gets("no_grant");
    craac.site.write("keys.json", jwks(&[&SigningKey::new("new")]));
    watcher.gets("invalid_token");
}

#[test]
fn the_end_of_a_token_a_signal_an_event_or_a_login_age_wakes_a_watch() {
    let cases = [
        ("{ from: token, claim: acr, map: { gold: 3 } }", json!({ "exp": -56 }), "invalid_token"),
        ("{ from: token, claim: acr, map: { gold: 3 }, max_age: 64s }", json!({}), LACKING),
        ("{ from: login_age, map: { 64s: 3, 1h: 2 } }", json!({}), LACKING),
        ("{ from: signal, name: badge, per: subject, ttl: 4s }", json!({}), LACKING),
        (RISK, json!({}), LACKING),
    ];
    let watches = cases.map(|(source, claims, reason)| {
        let craac = site_with(&policy(source)).start();
        craac.put_signal("badge", &json!({ "subject": "alice", "value": 3 }));
        craac.push(&risk("alice", "LOW", -3596)).is(202);
        let mut watcher = craac.watch(&request("alice", "records", &token(claims)));
        watcher.gets("granted");
        (craac, watcher, reason)
    });
    for (craac, mut watcher, reason) in watches {
        watcher.gets(reason);
        assert!(craac.metric("craac_watch_evaluations_total") < 6.0, "it polls");
    }
}

#[test]
fn the_end_of_a_look_up_wakes_a_watch() {
    let level = Arc::new(AtomicU8::new(3));
    let read = level.clone();
    let mock = Mock::start(move |_, stream| match read.load(Relaxed) {
        0 => respond(stream, "500 Internal Server Error", ""),
        level => respond(stream, "200 OK", &json!({ "level": level }).to_string()),
    });
    let source =
        format!("{{ from: http, url: '{}/{{subject}}', pointer: /level, ttl: 1s, timeout: 5s }}", mock.url);
    let craac = site_with(&policy(&source)).start();
    let mut watcher = craac.watch(&records());
    watcher.gets("granted");
    for (next, reason) in [(2, LACKING), (3, "granted"), (0, LACKING), (3, "granted")] {
        level.store(next, Relaxed);
        watcher.gets(reason);
    }
}

#[test]
fn a_watch_hears_of_a_revocation_while_its_look_up_is_silent() {
    let (mock, asked_again) = answers_once(json!({ "level": 3 }).to_string());
    let source =
        format!("{{ from: http, url: '{}/{{subject}}', pointer: /level, ttl: 1s, timeout: 60s }}", mock.url);
    let craac = site_with(&policy(&source)).start();
    let mut watcher = craac.watch(&records());
    watcher.gets("granted");
    let _unanswered = asked_again.recv().unwrap();
    craac.revoke(json!({ "session": "1" }));
    watcher.gets("invalid_token");
}

#[test]
fn the_clock_wakes_a_watch_whose_policy_reads_it() {
    let craac = site().start();
    let until = chrono::DateTime::from_timestamp(at(5), 0).unwrap().to_rfc3339();
    let condition = format!("actions: [read], when: \"now < timestamp('{until}')\"");
    craac.switch_policy(&edited(&policy(RISK), "actions: [read]", &condition));
    craac.watch(&request("alice", "notices", &token(json!({})))).gets("granted").gets("no_grant");
}

#[test]
fn a_proof_is_used_once_and_lasts_for_its_watch() {
    let (craac, key) = (site().start(), SigningKey::new("client"));
    let bound = token(json!({ "cnf": key.confirmation() }));
    let mut request = request("alice", "records", &bound);
    let url = "https://records.example/live";
    request["context"]["evidence"]["dpop"] =
        json!({ "proof": key.proof(&bound, url), "method": "GET", "url": url });
    let mut watcher = craac.watch(&request);
    watcher.gets(LACKING);
    let mut replayed = craac.watch(&request);
    replayed.gets("invalid_token");
    craac.push(&risk("alice", "LOW", 0)).is(202);
    watcher.gets("granted");
    craac.process.signal(Signal::TERM);
    assert_eq!(replayed.next_lines(), [""; 0]);
}

#[test]
fn a_bad_request_is_refused_before_the_stream_begins() {
    let craac = site().start();
    craac.post("/v1/watch", &json!({ "subject": "alice" })).is_problem(400, "action");
    let mut large = records();
    large["context"]["padding"] = "x".repeat(128 << 10).into();
    craac.post("/v1/watch", &large).is_problem(413, "128 KiB");
    craac.request(Method::POST, "/v1/watch").body("{").ask().is(400);
    assert_eq!(craac.metric("craac_watches"), 0.0);
}

#[test]
fn a_request_that_a_new_policy_cannot_read_ends_its_watch_with_an_error() {
    let craac = site_with(&policy("{ from: request }")).start();
    let mut watcher = craac.watch(&json!({ "subject": "alice", "action": "read", "resource": "records", "context": { "trust": "high" } }));
    watcher.gets("granted");
    craac.switch_policy(&edited(&policy("{ from: request }"), "high: 4", "top: 4"));
    let lines = watcher.next_lines();
    assert!(
        lines.len() == 2 && lines[0] == "event: error" && lines[1].contains("context.trust"),
        "{lines:?}"
    );
    assert_eq!(watcher.next_lines(), [""; 0]);
}

#[test]
#[ignore = "takes 15 s"]
fn a_comment_keeps_a_quiet_watch_open() {
    let craac = site().start();
    let mut watcher = craac.watch(&records());
    assert_eq!(watcher.gets(LACKING).next_lines(), [": keep-alive"]);
    craac.push(&risk("alice", "LOW", 0)).is(202);
    watcher.gets("granted");
}
