//! What watches may cost: whom a change wakes, how many there may be, and clients that go or stop reading.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use super::{BADGE, policy, request, risk, site, site_with, token};
use crate::harness::lifetime::{allow_many_files, next_reply};
use crate::harness::replaying::LOGGED;
use crate::harness::tls::Authority;
use crate::harness::{Craac, eventually};

/// Opens a watch on a bare socket, and reads only the head of the answer.
fn open(craac: &Craac, subject: &str) -> (TcpStream, u16) {
    let body = json!({ "subject": subject, "action": "read", "resource": "records" }).to_string();
    let mut stream = craac.connect();
    let head = format!("POST /v1/watch HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n", body.len());
    stream.write_all((head + &body).as_bytes()).unwrap();
    let status = next_reply(&stream).status;
    (stream, status)
}

fn assert_holds_exactly(craac: &Craac, limit: usize, named: &str) {
    let mut watches = Vec::from_iter((0..limit).map(|number| open(craac, &number.to_string())));
    assert!(watches.iter().all(|(_, status)| *status == 200));
    let request = request("alice", "notices", &token(json!({})));
    craac.post("/v1/watch", &request).is_problem(503, named);
    assert_eq!(
        (craac.decide(&request)["decision"].as_str(), craac.metric("craac_watches")),
        (Some("permit"), limit as f64)
    );
    watches.pop();
    eventually("there is room again", || (open(craac, "bob").1 == 200).then_some(()));
}

#[test]
fn a_change_wakes_only_the_watches_that_it_can_affect() {
    let craac = site_with(&policy(&format!("{}, {BADGE}", super::RISK))).start();
    let watch = |name: &str| {
        craac.watch(&request(name, "records", &token(json!({ "sub": name, "sid": format!("s{name}") }))))
    };
    let mut watchers = Vec::from_iter((0..50).map(|number| watch(&number.to_string())));
    let before = craac.metric("craac_watch_evaluations_total");
    craac.revoke(json!({ "subject": "nobody" }));
    craac.revoke(json!({ "session": "s1" }));
    craac.push(&risk("2", "LOW", 0)).is(202);
    craac.put_signal("badge", &json!({ "subject": "3", "value": 3 })).is(204);
    for (number, reason) in [(1, "invalid_token"), (2, "granted"), (3, "granted")] {
        watchers[number].gets("insufficient_assurance").gets(reason);
    }
    // The event is recorded for each type of subject, so it may wake its watch twice.
    assert!((3.0..=4.0).contains(&(craac.metric("craac_watch_evaluations_total") - before)));
}

#[test]
fn past_the_limit_a_watch_gets_a_503_and_decisions_go_on() {
    let (site, mut serve) = (site(), Command::new("sh"));
    let script = "ulimit -n 120 && exec \"$0\" serve --listen 127.0.0.1:0 --config craac.toml";
    serve.args(["-c", script, env!("CARGO_BIN_EXE_craac")]).current_dir(site.path(""));
    assert_holds_exactly(&site.spawn(serve), 40, "limit of 40 watches");
}

#[test]
#[ignore = "needs over 16,000 open files"]
fn there_are_up_to_10000_watches() {
    allow_many_files();
    assert_holds_exactly(&site().start(), 10_000, "limit of 10,000 watches");
}

#[test]
#[ignore = "takes 5 s"]
fn a_client_that_stops_reading_is_dropped_and_others_go_on() {
    let craac = site_with(&policy(BADGE)).settings("").start();
    let (_unread, _) = open(&craac, "alice");
    let mut other = craac.watch(&request("bob", "records", &token(json!({ "sub": "bob" }))));
    let mut levels = [0, 3].into_iter().cycle();
    eventually("it is dropped", || {
        craac.put_signal("badge", &json!({ "subject": "alice", "value": levels.next() })).is(204);
        (craac.metric("craac_watches") == 1.0).then_some(())
    });
    craac.put_signal("badge", &json!({ "subject": "bob", "value": 3 })).is(204);
    other.gets("insufficient_assurance").gets("granted");
}

#[test]
fn a_watch_ends_when_its_client_goes_or_the_server_stops() {
    let mut craac = site().start();
    let ((gone, _), (mut stays, _)) = (open(&craac, "alice"), open(&craac, "bob"));
    drop(gone);
    craac.metric_reaches("craac_watches", 1.0);
    craac.process.signal(Signal::TERM);
    stays.read_to_end(&mut Vec::new()).unwrap();
    assert_eq!(craac.process.exit_code(), Some(0));
}

#[test]
fn a_watch_works_over_tls() {
    let craac = site().start_https(&Authority::new());
    let mut watcher = craac.watch(&request("alice", "notices", &token(json!({}))));
    craac.revoke(json!({ "subject": "alice" }));
    watcher.gets("granted").gets("invalid_token");
}

#[test]
fn a_permit_that_cannot_be_logged_is_not_sent() {
    let craac = site_with(&policy(BADGE)).settings(LOGGED).start();
    let mut watcher = craac.watch(&request("alice", "records", &token(json!({}))));
    watcher.gets("insufficient_assurance");
    let full = Rlimit { current: Some(craac.site.read("decisions.jsonl").len() as u64), maximum: None };
    prlimit(Some(Pid::from_child(&craac.process.0)), Resource::Fsize, full).unwrap();
    craac.put_signal("badge", &json!({ "subject": "alice", "value": 3 })).is(204);
    assert_eq!(watcher.next_lines()[0], "event: error");
}
