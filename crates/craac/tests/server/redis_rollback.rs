//! A store that is demoted to a replica, or goes back in time.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;

use crate::harness::redis::{HOST, PASSWORD, Redis, agree, site};
use crate::harness::{Ask, Craac, eventually};

const WARNING: &str = "has gone back in time";

/// Sets a subject's `badge` signal, or withdraws it if `level` is `None`.
#[track_caller]
fn set_badge(craac: &Craac, subject: &str, level: Option<u8>) {
    let reply = match level {
        Some(level) => craac.put_signal("badge", &json!({ "value": level, "subject": subject })),
        None => craac.request(Method::DELETE, &format!("/v1/signals/badge?subject={subject}")).ask(),
    };
    reply.is(204);
}

/// Waits until every replica has reconnected and one has warned of the rollback. The others may find the
/// store already repaired. Asserts that no replica permits any of these subjects meanwhile.
#[track_caller]
fn assert_denied_until_warned(replicas: &[Craac], subjects: &[&str]) {
    eventually("a replica warns", || {
        let messages: Vec<_> = replicas.iter().map(|craac| craac.site.read("stderr")).collect();
        let has_warned = messages.iter().all(|text| text.contains("the signal store is back"))
            && messages.iter().any(|text| text.contains(WARNING));
        for (craac, subject) in replicas.iter().flat_map(|craac| subjects.iter().map(move |it| (craac, *it)))
        {
            assert_eq!(craac.read(subject, "records", json!({}))["decision"], "deny", "{subject}");
        }
        has_warned.then_some(())
    });
}

/// Returns an address that forwards new connections to whichever port is set, as a DNS name does. Open
/// connections stay where they are.
fn movable_address(port: &Arc<Mutex<String>>) -> String {
    let (listener, port) = (TcpListener::bind((HOST, 0)).unwrap(), port.clone());
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(server) = TcpStream::connect(format!("{HOST}:{}", port.lock().unwrap())) else { continue };
            for (mut from, mut to) in
                [(client.try_clone().unwrap(), server.try_clone().unwrap()), (server, client)]
            {
                thread::spawn(move || (io::copy(&mut from, &mut to).ok(), to.shutdown(Shutdown::Both).ok()));
            }
        }
    });
    address
}

#[test]
#[ignore = "needs redis-server"]
fn a_replica_is_out_of_touch_even_if_it_takes_writes() {
    for read_only in ["yes", "no"] {
        let (redis, primary) = (Redis::start_with(&["--replica-read-only", read_only]), Redis::start());
        let craac = [redis.replica()];
        craac[0].signal("ids", 3);
        // The primary never answers, so the demoted Redis keeps the old signal.
        primary.process.signal(Signal::STOP);
        redis.order(&["REPLICAOF", HOST, &primary.port]);
        agree(&craac, "alice", "failed");
        craac[0].put_signal("ids", &json!({ "value": 4 })).is_problem(503, "did not take");
        eventually("it says why", || craac[0].site.read("stderr").find("it is a replica, not the primary"));
        redis.order(&["REPLICAOF", "NO", "ONE"]);
        agree(&craac, "alice", "3 from signal");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn after_a_failover_craac_connects_to_the_new_primary() {
    let [old, new] = [(); 2].map(|()| Redis::start_with(&["--repl-diskless-sync-delay", "0"]));
    let port = Arc::new(Mutex::new(old.port.clone()));
    let craac = [site(&format!("redis://:{PASSWORD}@{}", movable_address(&port))).start()];
    craac[0].signal("ids", 3);
    new.order(&["REPLICAOF", HOST, &old.port]);
    eventually("the signal is replicated", || (new.run(&["HLEN", "@values"]) == "1").then_some(()));

    new.order(&["REPLICAOF", "NO", "ONE"]);
    let moved = [new.replica()];
    moved[0].request(Method::DELETE, "/v1/signals/ids").ask().is(204);
    // For a while both are primaries. A low signal that only the new one has must not count as withdrawn.
    set_badge(&moved[0], "bob", Some(0));
    // A low signal that only the old one has must survive an earlier withdrawal, even a forgotten one.
    for subject in ["erin", "erin", "erin", "carol"] {
        set_badge(&moved[0], subject, None);
    }
    new.run(&["ZADD", "@endings", "0", "badge:4:user:erin"]);
    eventually("a change is forgotten", || (new.run(&["HGET", "@state", "forgotten"]) == "6").then_some(()));
    set_badge(&craac[0], "carol", Some(0));
    set_badge(&craac[0], "dana", Some(0));
    *port.lock().unwrap() = new.port.clone();
    // With a wrong password the old primary never catches up, and goes on holding the signal.
    old.order(&["CONFIG", "SET", "masterauth", "wrong"]);
    old.order(&["REPLICAOF", HOST, &new.port]);
    agree(&craac, "alice", "1 from default");
    for subject in ["bob", "carol", "dana"] {
        agree(&craac, subject, "failed");
        agree(&moved, subject, "failed");
    }
    craac[0].signal("ids", 2);
    assert!(new.run(&["HGET", "@values", "ids"]).ends_with(" 2"));
    assert!(old.run(&["HGET", "@values", "ids"]).ends_with(" 3"));
}

#[test]
#[ignore = "needs redis-server"]
fn nothing_that_was_withdrawn_or_lowered_comes_back_with_a_snapshot() {
    let mut redis = Redis::start();
    let replicas = redis.replicas();
    for subject in ["kept", "withdrawn", "lowered"] {
        set_badge(&replicas[0], subject, Some(4));
    }
    set_badge(&replicas[0], "raised", Some(2));
    redis.order(&["SAVE"]);
    set_badge(&replicas[0], "raised", Some(4));
    for (subject, level) in
        [("withdrawn", None), ("lowered", Some(2)), ("new-high", Some(4)), ("new-low", Some(0))]
    {
        set_badge(&replicas[0], subject, level);
    }
    agree(&replicas, "new-low", "0 from signal");

    redis.restart();
    assert_denied_until_warned(&replicas, &["withdrawn", "lowered"]);
    let expected = [
        ("kept", "4 from signal"),
        ("withdrawn", "1 from default"),
        ("lowered", "2 from signal"),
        ("new-high", "1 from default"),
        ("new-low", "failed"),
        // The lower level wins, since it may have been set again, unseen, just before the crash.
        ("raised", "2 from signal"),
    ];
    // The store has been repaired, so a replica that started after the rollback agrees.
    let latecomer = redis.replica();
    for (subject, trust) in expected {
        for craac in replicas.iter().chain([&latecomer]) {
            assert_eq!(craac.trust(subject, json!({})), trust, "{subject}");
        }
    }
    let stored =
        ["withdrawn", "lowered"].map(|id| redis.run(&["HGET", "@values", &format!("badge:4:user:{id}")]));
    assert_eq!(
        stored.each_ref().map(|row| row.split_once(' ').unwrap().1),
        ["3600000 [4,null]", "3600000 [2,4]"]
    );
    set_badge(&latecomer, "new-low", None);
    set_badge(&latecomer, "withdrawn", Some(3));
    agree(&replicas, "new-low", "1 from default");
    agree(&replicas, "withdrawn", "3 from signal");
}

#[test]
#[ignore = "needs redis-server"]
fn a_rollback_is_seen_even_after_new_writes_have_reused_its_numbers() {
    let mut redis = Redis::start();
    let witness = [redis.replica()];
    set_badge(&witness[0], "withdrawn", Some(4));
    set_badge(&witness[0], "rewritten", Some(4));
    redis.order(&["SAVE"]);
    set_badge(&witness[0], "withdrawn", None);
    set_badge(&witness[0], "rewritten", None);

    witness[0].process.signal(Signal::STOP);
    redis.restart();
    let unaware = [redis.replica()];
    for subject in ["rewritten", "bob", "carol"] {
        set_badge(&unaware[0], subject, Some(3));
    }
    assert_eq!(unaware[0].trust("withdrawn", json!({})), "4 from signal");
    witness[0].process.signal(Signal::CONT);
    assert_denied_until_warned(&witness, &["withdrawn"]);
    for craac in [&witness, &unaware] {
        agree(craac, "withdrawn", "1 from default");
        agree(craac, "rewritten", "3 from signal");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_second_rollback_to_a_later_snapshot_does_not_undo_a_withdrawal() {
    let mut redis = Redis::start();
    let craac = [redis.replica()];
    let snapshots = [(); 2].map(|()| {
        set_badge(&craac[0], "alice", Some(4));
        redis.order(&["SAVE"]);
        std::fs::read(redis.snapshot_path()).unwrap()
    });
    set_badge(&craac[0], "alice", None);
    for (earlier, snapshot) in snapshots.iter().enumerate() {
        std::fs::write(redis.snapshot_path(), snapshot).unwrap();
        redis.restart();
        eventually("it warns", || {
            (craac[0].site.read("stderr").matches(WARNING).count() > earlier).then_some(())
        });
        assert_eq!(craac[0].trust("alice", json!({})), "1 from default");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_rollback_of_many_pages_is_merged_whole() {
    let mut redis = Redis::start();
    let fill = "for i = 1, 2500 do
        local key = 'badge:4:user:u' .. i
        redis.call('HSET', '@values', key, ARGV[1] .. ' 3600000 ' .. ARGV[2])
        redis.call('ZADD', '@changes', redis.call('HINCRBY', '@state', 'last', 1), key)
    end
    redis.call('HSET', '@state', 'epoch', 7)";
    let now = redis.now_millis();
    redis.run(&["EVAL", fill, "0", &(now - 2000).to_string(), "4"]);
    redis.order(&["SAVE"]);
    redis.run(&["EVAL", fill, "0", &(now - 1000).to_string(), "2"]);
    let craac = [redis.replica()];
    agree(&craac, "u2500", "2 from signal");
    redis.restart();
    assert_denied_until_warned(&craac, &["u1", "u1500", "u2500"]);
    assert!(craac[0].site.read("stderr").contains("conflicts=2500"));
    assert_eq!(redis.run(&["HVALS", "@values"]).matches("[2,4]").count(), 2500);
}

#[test]
#[ignore = "needs redis-server"]
fn the_default_does_not_replace_a_low_signal_when_the_store_comes_back_empty() {
    let mut redis = Redis::start();
    let craac = [redis.replica()];
    set_badge(&craac[0], "alice", Some(0));
    redis.restart();
    assert_denied_until_warned(&craac, &["alice"]);
    craac[0].put_signal("badge", &json!({ "value": 3, "subject": "bob" })).is(204);
    for craac in [&craac[0], &redis.replica()] {
        assert_eq!(craac.trust("alice", json!({})), "failed");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_restart_that_loses_nothing_changes_nothing() {
    let mut redis = Redis::start_with(&["--appendonly", "yes", "--appendfsync", "always"]);
    let replicas = redis.replicas();
    set_badge(&replicas[0], "alice", Some(4));
    set_badge(&replicas[0], "bob", Some(0));
    agree(&replicas, "bob", "0 from signal");
    replicas[1].process.signal(Signal::STOP);
    redis.restart();
    eventually("the store is back", || replicas[0].site.read("stderr").find("the signal store is back"));
    set_badge(&replicas[0], "bob", None);
    set_badge(&replicas[0], "carol", Some(3));
    replicas[1].process.signal(Signal::CONT);
    for (subject, trust) in
        [("carol", "3 from signal"), ("bob", "1 from default"), ("alice", "4 from signal")]
    {
        agree(&replicas, subject, trust);
    }
    assert!(replicas.iter().all(|craac| !craac.site.read("stderr").contains(WARNING)));
}
