//! The store in `state_dir`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use reqwest::Method;
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use super::{BADGE, RISK, STATE_DIR, logout_token, policy, risk, site, site_with, token};
use crate::harness::{Ask, Craac, Site, eventually};

const FILE: &str = "state/state.redb";

fn site_with_signals() -> Site {
    site_with(&policy(&format!("{RISK}, {BADGE}")))
}

/// Writes one kind of bad news about a new subject, and returns whether it was acknowledged.
fn write(craac: &Craac, kind: usize, subject: &str) -> bool {
    let post = |path| craac.request(Method::POST, path);
    let request = match kind {
        0 => post("/v1/revocations").json(&json!({ "subject": subject })),
        1 => post("/v1/backchannel-logout")
            .body(format!("logout_token={}", logout_token(json!({ "sub": subject })))),
        2 => post("/v1/events").body(risk(subject, "HIGH", 0)),
        _ => craac.request(Method::PUT, "/v1/signals/badge").json(&json!({ "subject": subject, "value": 0 })),
    };
    request.send().is_ok_and(|response| response.status().is_success())
}

#[track_caller]
fn assert_in_force(craac: &Craac, kind: usize, subject: &str) {
    match kind {
        0 | 1 => craac.refuses_as_revoked(&token(json!({ "sub": subject, "auth_time": -3600 }))),
        2 => assert_eq!(craac.trust(subject, json!({})), "0 from event", "{subject}"),
        _ => assert_eq!(craac.trust(subject, json!({})), "0 from signal", "{subject}"),
    }
}

/// Four clients write until the server dies under them, so each kill falls somewhere within a commit.
fn write_and_kill(rounds: u64) {
    let (mut site, acknowledged) = (site_with_signals(), Mutex::new(Vec::new()));
    for round in 0..rounds {
        let (craac, before) = (site.start(), acknowledged.lock().unwrap().len());
        thread::scope(|scope| {
            for kind in 0..4 {
                let (craac, acknowledged) = (&craac, &acknowledged);
                scope.spawn(move || {
                    let subjects = (0..).map(|number| format!("{round}-{kind}-{number}"));
                    for subject in subjects.take_while(|subject| write(craac, kind, subject)) {
                        acknowledged.lock().unwrap().push((kind, subject));
                    }
                });
            }
            eventually("a write is acknowledged", || {
                (acknowledged.lock().unwrap().len() > before).then_some(())
            });
            thread::sleep(Duration::from_micros(round * 97 % 10_000));
            craac.process.signal(Signal::KILL);
        });
        site = craac.kill();
    }
    let (craac, acknowledged) = (site.start(), acknowledged.into_inner().unwrap());
    println!("{} writes were acknowledged", acknowledged.len());
    assert!((0..4).all(|kind| acknowledged.iter().any(|(own, _)| *own == kind)));
    acknowledged.iter().for_each(|(kind, subject)| assert_in_force(&craac, *kind, subject));
}

#[test]
fn what_was_acknowledged_outlasts_sigkill() {
    write_and_kill(10);
}

#[test]
#[ignore = "takes real time"]
fn two_hundred_rounds_of_sigkill_lose_nothing_that_was_acknowledged() {
    write_and_kill(200);
}

#[test]
fn a_restart_neither_brings_back_a_withdrawn_signal_nor_lengthens_a_ttl() {
    let brief = "{ from: signal, name: brief, per: subject, ttl: 2s }";
    let craac = site_with(&policy(&format!("{BADGE}, {brief}"))).start();
    for (name, subject) in [("badge", "alice"), ("badge", "bob"), ("brief", "carol")] {
        craac.put_signal(name, &json!({ "subject": subject, "value": 4 })).is(204);
    }
    craac.request(Method::DELETE, "/v1/signals/badge?subject=bob").ask().is(204);
    let site = craac.kill();
    thread::sleep(Duration::from_secs(2));
    let craac = site.start();
    let levels = ["alice", "bob", "carol"].map(|subject| craac.trust(subject, json!({})));
    assert_eq!(levels, ["4 from signal", "1 from default", "1 from default"]);
}

/// A limit on the size of files stands for the disk.
#[test]
fn a_full_disk_is_a_503_with_nothing_acknowledged_and_nothing_lost() {
    let craac = site_with_signals().start();
    let set_limit = |current| {
        prlimit(Some(Pid::from_child(&craac.process.0)), Resource::Fsize, Rlimit { current, maximum: None })
            .unwrap()
    };
    (0..4).for_each(|kind| assert!(write(&craac, kind, &format!("early-{kind}"))));
    set_limit(Some(4096));
    craac.post("/v1/revocations", &json!({ "subject": "alice" })).is_problem(503, "its disk may be full");
    craac.push(&risk("alice", "LOW", 0)).is_problem(503, "its disk may be full");
    craac.log_out(&logout_token(json!({ "sub": "alice" }))).is_problem(503, "its disk may be full");
    craac
        .put_signal("badge", &json!({ "subject": "alice", "value": 4 }))
        .is_problem(503, "its disk may be full");
    assert_eq!(craac.trust("alice", json!({})), "1 from default");
    (0..4).for_each(|kind| assert_in_force(&craac, kind, &format!("early-{kind}")));

    set_limit(None);
    (0..4).for_each(|kind| assert!(write(&craac, kind, &format!("late-{kind}"))));
    let craac = craac.kill().start();
    for (kind, when) in (0..4).flat_map(|kind| [(kind, "early"), (kind, "late")]) {
        assert_in_force(&craac, kind, &format!("{when}-{kind}"));
    }
    assert_eq!(craac.trust("alice", json!({})), "1 from default");
}

#[test]
fn a_store_that_cannot_be_trusted_stops_the_start() {
    let craac = site().start();
    craac.revoke(json!({ "subject": "mallory" }));
    assert_eq!(fs::metadata(craac.site.path("state")).unwrap().permissions().mode() & 0o777, 0o700);
    craac.site.fails_to_start("another process has it open");
    let site = craac.kill();
    let whole = fs::read(site.path(FILE)).unwrap();
    let mut flipped = whole.clone();
    for (start, _) in whole.windows(7).enumerate().filter(|(_, bytes)| bytes == b"mallory") {
        flipped[start] = b'v';
    }
    for damaged in [&flipped[..], &whole[..whole.len() / 2], &[], b"not a store"] {
        site.write(FILE, damaged);
        site.fails_to_start("state_dir: state/state.redb");
    }
    site.with("file", "").settings(&STATE_DIR.replace("'state'", "'file'")).fails_to_start("state_dir: file");
}
