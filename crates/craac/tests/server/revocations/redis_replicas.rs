//! Revocations and events that replicas share through a real Redis.

use std::thread::{self, sleep};
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use super::{BADGE, logout_token, replica_site, request, risk, start_replica, token};
use crate::harness::redis::{Redis, agree};
use crate::harness::{Craac, eventually, trust};

const RECORDS: &str = "craac:{signals}:records:v1:values";

fn settings(redis: &Redis) -> String {
    format!("redis_url = '{}'", redis.url())
}

fn replicas(redis: &Redis) -> [Craac; 2] {
    [(); 2].map(|()| start_replica(&settings(redis)))
}

/// A slow machine cannot fail this, since a replica that has not heard for a second refuses every token.
#[test]
#[ignore = "needs redis-server"]
fn a_token_is_refused_at_once_on_one_replica_and_within_a_second_on_the_other() {
    let redis = Redis::start();
    let replicas = replicas(&redis);
    for (number, (own, other)) in [(0, 1), (1, 0), (0, 1), (1, 0)].into_iter().enumerate() {
        let (subject, own, other) = (number.to_string(), &replicas[own], &replicas[other]);
        let token = token(json!({ "sub": subject }));
        assert_eq!([own.settled_reason(&token), other.settled_reason(&token)], ["granted"; 2]);
        match number {
            0 | 1 => own.revoke(json!({ "subject": subject })),
            2 => drop(own.log_out(&logout_token(json!({ "sub": subject }))).is(200)),
            _ => drop(own.push(&super::event("session-revoked", super::user(&subject), json!({}))).is(202)),
        }
        own.refuses_as_revoked(&token);
        sleep(Duration::from_secs(1));
        assert_ne!(other.reason(&token), "granted");
        other.refuses_as_revoked(&token);
    }
    assert_eq!(replicas[0].revocations(), replicas[1].revocations());
    replicas[1].lift("subject=0").is(204);
    eventually("it is lifted", || {
        (replicas[0].reason(&token(json!({ "sub": "0" }))) == "granted").then_some(())
    });
}

#[test]
#[ignore = "needs redis-server"]
fn events_that_race_at_two_replicas_leave_the_latest() {
    let redis = Redis::start();
    let replicas = replicas(&redis);
    thread::scope(|scope| {
        for (craac, level, time) in [(&replicas[0], "HIGH", -10), (&replicas[1], "LOW", -20)] {
            scope.spawn(move || {
                (0..40).for_each(|subject| drop(craac.push(&risk(&subject.to_string(), level, time)).is(202)))
            });
        }
    });
    let latecomer = [start_replica(&settings(&redis))];
    for subject in (0..40).map(|subject| subject.to_string()) {
        agree(&replicas, &subject, "0 from event");
        agree(&latecomer, &subject, "0 from event");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_replica_that_is_out_of_touch_refuses_tokens_and_ends_its_watches_permit() {
    let (redis, alice) = (Redis::start(), token(json!({})));
    let craac = replica_site(&settings(&redis)).start();
    craac.settled_reason(&alice);
    let mut watcher = craac.watch(&request("alice", "notices", &alice));
    watcher.gets("granted");
    redis.process.signal(Signal::STOP);
    sleep(Duration::from_millis(1100));
    craac.check("/notices", &alice).rules(403, "unavailable");
    watcher.gets("unavailable");
    // It has had a copy, although no probe saw that.
    craac.get("/readyz").is(200);
    craac.post("/v1/revocations", &json!({ "subject": "bob" })).is_problem(503, "Redis");
    craac.push(&risk("alice", "LOW", 0)).is_problem(503, "Redis");

    let latecomer = replica_site(&settings(&redis)).start();
    latecomer.get("/readyz").is_problem(503, "revocations");
    assert_eq!(latecomer.reason(&alice), "unavailable");
    redis.process.signal(Signal::CONT);
    watcher.gets("granted");
    assert_eq!(latecomer.settled_reason(&alice), "granted");
}

/// A deployment of the first release shares only signals, and its tokens never depended on Redis.
#[test]
#[ignore = "needs redis-server"]
fn an_outage_refuses_no_token_until_revocations_are_in_use() {
    let (redis, alice) = (Redis::start(), token(json!({})));
    let policy = trust::policy_with_issuers(BADGE) + "routes: [{ path: /notices, resource: notices }]";
    let craac = replica_site(&settings(&redis)).with("policy.yaml", policy).start();
    for expected in ["granted", "unavailable"] {
        redis.process.signal(Signal::STOP);
        sleep(Duration::from_millis(1100));
        assert_eq!(craac.reason(&alice), expected);
        redis.process.signal(Signal::CONT);
        eventually("it revokes", || {
            (craac.post("/v1/revocations", &json!({ "session": "1" })).status == 204).then_some(())
        });
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_redis_that_was_emptied_or_rolled_back_is_filled_again() {
    let mut redis = Redis::start();
    let replicas = replicas(&redis);
    replicas[0].revoke(json!({ "subject": "carol" }));
    replicas[0].push(&risk("alice", "LOW", -20)).is(202);
    redis.order(&["SAVE"]);
    replicas[1].lift("subject=carol").is(204);
    replicas[1].push(&risk("alice", "HIGH", -10)).is(202);
    // There are more than fit in one page.
    thread::scope(|scope| {
        for (part, craac) in replicas.iter().cycle().take(8).enumerate() {
            scope.spawn(move || {
                (0..150).for_each(|number| craac.revoke(json!({ "session": format!("{part}-{number}") })))
            });
        }
    });
    let (whole, revoked) = (redis.run(&["HLEN", RECORDS]), token(json!({ "sid": "7-149" })));
    for loss in ["restart from an old snapshot", "flush", "restart empty"] {
        match loss {
            "flush" => redis.order(&["FLUSHALL"]),
            "restart empty" => {
                std::fs::remove_file(redis.snapshot_path()).ok();
                redis.restart();
            }
            _ => redis.restart(),
        }
        // It starts while the store may still lack everything.
        let latecomer = [replica_site(&settings(&redis)).start()];
        assert_eq!(latecomer[0].settled_reason(&revoked), "invalid_token", "{loss}");
        assert_eq!(
            (redis.run(&["HLEN", RECORDS]), latecomer[0].metric("craac_revocations")),
            (whole.clone(), 1201.0)
        );
        assert_eq!(latecomer[0].settled_reason(&token(json!({ "sub": "carol" }))), "granted", "{loss}");
        agree(&latecomer, "alice", "0 from event");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_redis_that_has_lost_its_list_of_changes_is_not_taken_to_be_empty() {
    let (redis, alice) = (Redis::start(), token(json!({})));
    let craac = start_replica(&settings(&redis));
    craac.revoke(json!({ "subject": "alice" }));
    redis.run(&["DEL", &RECORDS.replace("values", "changes")]);
    craac.post("/v1/revocations", &json!({ "subject": "bob" })).is_problem(503, "Redis");
    let latecomer = replica_site(&settings(&redis)).start();
    eventually("it says what to do", || latecomer.site.read("stderr").find("is lost; delete"));
    assert_eq!(latecomer.reason(&alice), "unavailable");
    redis.run(&["DEL", RECORDS, &RECORDS.replace("values", "state")]);
    assert_eq!(latecomer.settled_reason(&alice), "invalid_token");
}

#[test]
#[ignore = "needs redis-server"]
fn a_full_redis_is_a_503() {
    let redis = Redis::start();
    let craac = start_replica(&settings(&redis));
    craac.revoke(json!({ "subject": "alice" }));
    redis.order(&["CONFIG", "SET", "maxmemory", "1"]);
    craac.post("/v1/revocations", &json!({ "subject": "bob" })).is_problem(503, "Redis");
    craac.refuses_as_revoked(&token(json!({})));
    assert_eq!(redis.run(&["HLEN", RECORDS]), "1");
}

#[test]
#[ignore = "needs redis-server"]
fn a_record_that_cannot_be_read_might_revoke_anyone() {
    let (redis, alice) = (Redis::start(), token(json!({})));
    let key = "{\"by\":\"something_new\"}\tx";
    redis.run(&["HSET", RECORDS, key, "1 4000000000 "]);
    redis.run(&["ZADD", &RECORDS.replace("values", "changes"), "1", key]);
    redis.run(&["HSET", &RECORDS.replace("values", "state"), "epoch", "1", "last", "1"]);
    let craac = replica_site(&settings(&redis)).start();
    eventually("it says why", || craac.site.read("stderr").find("cannot be read"));
    assert_eq!(craac.reason(&alice), "unavailable");
    redis.run(&["HDEL", RECORDS, key]);
    redis.run(&["ZREM", &RECORDS.replace("values", "changes"), key]);
    assert_eq!(craac.settled_reason(&alice), "granted");
}
