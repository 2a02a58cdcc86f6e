//! Signals that replicas share through a real Redis.

use std::time::Duration;

use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;

use crate::harness::redis::{PASSWORD, Redis, agree};
use crate::harness::{Ask, Craac};

const SECOND: Duration = Duration::from_secs(1);
/// An allowance for a busy machine, added to the documented times.
const SLACK: Duration = Duration::from_secs(1);

#[track_caller]
fn assert_out_of_touch(replicas: &[Craac; 2]) {
    assert!(agree(replicas, "alice", "failed") < 5 * SECOND + SLACK);
    for craac in replicas {
        assert_eq!(craac.read("alice", "notices", json!({}))["decision"], "permit");
        craac.put_signal("ids", &json!({ "value": 4 })).is_problem(503, "did not take");
        assert!(!craac.site.read("stderr").contains(PASSWORD));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_change_at_one_replica_reaches_the_other_within_a_second() {
    let redis = Redis::start();
    let replicas = redis.replicas();
    for (writer, level) in [(0, 3), (1, 0), (0, 4)] {
        replicas[writer].signal("ids", level);
        let expected = format!("{level} from signal");
        assert_eq!(replicas[writer].trust("alice", json!({})), expected);
        assert!(agree(&replicas, "alice", &expected) < SECOND + SLACK);
    }
    replicas[1].request(Method::DELETE, "/v1/signals/ids").ask().is(204);
    assert!(agree(&replicas, "alice", "1 from default") < SECOND + SLACK);
}

#[test]
#[ignore = "needs redis-server"]
fn replicas_deny_while_redis_is_dead_and_agree_when_it_is_back() {
    let mut redis = Redis::start();
    let replicas = redis.replicas();
    replicas[0].signal("ids", 3);
    agree(&replicas, "alice", "3 from signal");
    redis.process.signal(Signal::KILL);
    assert_out_of_touch(&replicas);
    let latecomer = [redis.replica()];
    assert_eq!(latecomer[0].trust("alice", json!({})), "failed");
    redis.restart();
    agree(&replicas, "alice", "1 from default");
    replicas[1].signal("ids", 2);
    agree(&replicas, "alice", "2 from signal");
    agree(&latecomer, "alice", "2 from signal");
}

#[test]
#[ignore = "needs redis-server"]
fn a_write_refused_while_redis_is_frozen_does_not_land_when_it_thaws() {
    let redis = Redis::start();
    let replicas = redis.replicas();
    replicas[0].signal("ids", 2);
    agree(&replicas, "alice", "2 from signal");
    redis.process.signal(Signal::STOP);
    std::thread::scope(|scope| {
        scope.spawn(|| replicas[0].put_signal("ids", &json!({ "value": 4 })).is_problem(503, "did not take"));
        assert_out_of_touch(&replicas);
    });
    redis.process.signal(Signal::CONT);
    agree(&replicas, "alice", "2 from signal");
    assert_eq!(redis.run(&["HGET", "@state", "last"]), "1");
}

#[test]
#[ignore = "needs redis-server"]
fn an_emptied_store_empties_the_replicas() {
    let redis = Redis::start();
    let replicas = redis.replicas();
    replicas[0].signal("ids", 3);
    agree(&replicas, "alice", "3 from signal");
    // The second replica misses the moment at which the store is empty, and finds the same count of changes.
    replicas[1].process.signal(Signal::STOP);
    assert_eq!(redis.run(&["FLUSHALL"]), "OK");
    replicas[0].put_signal("badge", &json!({ "value": 4, "subject": "bob" })).is(204);
    replicas[1].process.signal(Signal::CONT);
    agree(&replicas, "alice", "1 from default");
    agree(&replicas, "bob", "4 from signal");
}

#[test]
#[ignore = "needs redis-server"]
fn version_1_of_the_stored_form_is_read_and_written() {
    let redis = Redis::start();
    let now = redis.now_millis();
    let stored = [
        ("badge:4:user:alice", format!("{now} 3600000 3")),
        ("badge:4:user:bob", format!("{now} 3600000 \"high\"")),
        ("badge:4:user:carol", format!("{} 60000 4", now - 61_000)),
        ("badge:4:user:dana", "garbled".into()),
    ];
    for (number, (key, value)) in (1..).zip(&stored) {
        redis.run(&["HSET", "@values", key, value]);
        redis.run(&["ZADD", "@changes", &format!("{number}"), key]);
        redis.run(&["ZADD", "@endings", &(now + 3_610_000).to_string(), key]);
    }
    redis.run(&["HSET", "@state", "epoch", "7", "last", "4"]);
    let replica = [redis.replica()];
    agree(&replica, "alice", "3 from signal");
    let others = ["bob", "carol", "dana"].map(|subject| replica[0].trust(subject, json!({})));
    assert_eq!(others, ["4 from signal", "1 from default", "failed"]);

    replica[0].signal("ids", "high");
    let written = redis.run(&["HGET", "@values", "ids"]);
    let (time, rest) = written.split_once(' ').unwrap();
    let time: u64 = time.parse().unwrap();
    assert!((now..redis.now_millis() + 1000).contains(&time));
    assert_eq!(rest, "3600000 \"high\"");
    assert_eq!(redis.run(&["ZSCORE", "@endings", "ids"]), (time + 3_610_000).to_string());
    assert_eq!(redis.run(&["ZSCORE", "@changes", "ids"]), "5");
    assert_eq!(redis.run(&["HMGET", "@state", "epoch", "last"]), "7\n5");
}

#[test]
#[ignore = "needs redis-server"]
fn a_copy_of_many_pages_is_whole_and_what_has_ended_is_forgotten() {
    let redis = Redis::start();
    let fill = "for i = 1, 3500 do
        local key, ttl = 'badge:4:user:u' .. i, i % 2 * 3600000
        redis.call('HSET', '@values', key, ARGV[1] - 20000 .. ' ' .. ttl .. ' 3')
        redis.call('ZADD', '@changes', redis.call('HINCRBY', '@state', 'last', 1), key)
        redis.call('ZADD', '@endings', ARGV[1] - 10000 + ttl, key)
    end
    return redis.call('HSET', '@state', 'epoch', 7)";
    assert_eq!(redis.run(&["EVAL", fill, "0", &redis.now_millis().to_string()]), "1");
    let replica = [redis.replica()];
    agree(&replica, "u1", "3 from signal");
    let others = ["u1999", "u3499", "u3500"].map(|subject| replica[0].trust(subject, json!({})));
    assert_eq!(others, ["3 from signal", "3 from signal", "1 from default"]);
    let sizes = [["HLEN", "@values"], ["ZCARD", "@changes"], ["ZCARD", "@endings"]];
    assert_eq!(sizes.map(|command| redis.run(&command)), ["1750"; 3]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_store_that_is_full_refuses_the_write() {
    let redis = Redis::start();
    let fill =
        "for i = 1, 999999 do redis.call('HSET', '@values', i, 1) end return redis.call('HLEN', '@values')";
    assert_eq!(redis.run(&["EVAL", fill, "0"]), "999999");
    let replica = [redis.replica()];
    agree(&replica, "alice", "1 from default");
    replica[0].signal("ids", 3);
    replica[0].put_signal("badge", &json!({ "value": 4, "subject": "alice" })).is_problem(503, "1,000,000");
    replica[0].signal("ids", 2);
    assert_eq!(redis.run(&["CONFIG", "SET", "maxmemory", "1"]), "OK");
    replica[0].put_signal("ids", &json!({ "value": 4 })).is_problem(503, "did not take");
    assert_eq!(replica[0].trust("alice", json!({})), "2 from signal");
}
