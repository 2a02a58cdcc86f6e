//! A primary, its standby and three real Sentinels, each with the users that the docs give.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::{replica_site, start_replica, token};
use crate::harness::eventually;
use crate::harness::redis::{PASSWORD, Redis, agree, documented_config};

struct Cluster {
    primary: Redis,
    standby: Redis,
    sentinels: [Redis; 3],
}

/// Stops the clients even if the test fails, so that their scope can end.
struct StopOnDrop<'s>(&'s AtomicBool);

/// The how-to's lines, with this cluster's name and password.
fn documented(start: &str) -> String {
    let lines = documented_config(start).replace("mymaster", "main");
    ["PASSWORD", "SECRET1", "SECRET2", "SECRET3"]
        .iter()
        .fold(lines, |lines, name| lines.replace(name, PASSWORD))
}

impl Cluster {
    fn start() -> Self {
        let (servers, sentinels) = (
            documented("user craac on >PASSWORD") + &documented("user standby"),
            documented("sentinel auth-user"),
        );
        let primary = Redis::start_from(&servers, &[]);
        let (standby, sentinels) =
            (primary.start_standby(&servers), [(); 3].map(|()| primary.start_sentinel(&sentinels)));
        for sentinel in &sentinels {
            eventually("the Sentinels know each other and the standby", || {
                sentinel.run(&["INFO", "sentinel"]).find("slaves=1,sentinels=3")
            });
        }
        Self { primary, standby, sentinels }
    }

    fn settings(&self, name: &str) -> String {
        format!(
            "redis_url = 'redis://craac:{PASSWORD}@{name}'\nsentinel_urls = {:?}",
            self.sentinels.each_ref().map(|it| it.url().replace("//:", "//craac:"))
        )
    }

    fn wait_for_failover(&self) {
        eventually("the standby is promoted", || {
            self.standby.run(&["ROLE"]).starts_with("master").then_some(())
        });
    }
}

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Clients revoke at both replicas, and show revoked tokens to both, while `fail` takes the primary away.
fn fail_over_under_traffic(fail: impl FnOnce(&Cluster)) {
    let cluster = Cluster::start();
    let replicas = [(); 2].map(|()| start_replica(&cluster.settings("main")));
    let (revoked, must_stop, checks) = (Mutex::new(Vec::new()), AtomicBool::new(false), AtomicUsize::new(0));
    let wait_for_revocations = || {
        let goal = revoked.lock().unwrap().len() + 40;
        eventually("revocations are taken", || (revoked.lock().unwrap().len() > goal).then_some(()));
    };
    thread::scope(|scope| {
        let (_stop, revoked, must_stop, checks) = (StopOnDrop(&must_stop), &revoked, &must_stop, &checks);
        for (own, craac) in replicas.iter().enumerate() {
            scope.spawn(move || {
                for sid in
                    (0..).map(|number| format!("{own}-{number}")).take_while(|_| !must_stop.load(Relaxed))
                {
                    match craac.post("/v1/revocations", &json!({ "session": sid })).status {
                        204 => {
                            revoked.lock().unwrap().push((token(json!({ "sid": sid })), own, Instant::now()))
                        }
                        status => assert_eq!(status, 503),
                    }
                    sleep(Duration::from_millis(20));
                }
            });
            scope.spawn(move || {
                for turn in (0..).take_while(|_| !must_stop.load(Relaxed)) {
                    // The latest revocations that must be in force here are the likeliest to be missed.
                    let all = revoked.lock().unwrap();
                    let due = all.iter().rev().filter(|(_, by, at)| {
                        if turn % 2 == 0 { *by == own } else { *by != own && at.elapsed().as_secs() >= 1 }
                    });
                    let token = due.map(|(token, ..)| token.clone()).nth(turn / 2 % 20);
                    drop(all);
                    if let Some(token) = token {
                        assert_ne!(craac.reason(&token), "granted");
                        checks.fetch_add(1, Relaxed);
                    }
                    sleep(Duration::from_millis(2));
                }
            });
        }
        wait_for_revocations();
        fail(&cluster);
        cluster.wait_for_failover();
        wait_for_revocations();
        sleep(Duration::from_secs(2));
    });
    let revoked = revoked.into_inner().unwrap();
    println!("{} revocations, {checks:?} checks", revoked.len());
    assert!(checks.into_inner() > 100);
    replicas[0].put_signal("badge", &json!({ "subject": "alice", "value": 4 })).is(204);
    agree(&replicas, "alice", "4 from signal");

    // The new primary alone must now hold everything.
    drop(replicas);
    let latecomer = start_replica(&format!("redis_url = '{}'", cluster.standby.url()));
    revoked.iter().for_each(|(token, ..)| latecomer.refuses_as_revoked(token));
    assert_eq!(latecomer.settled_reason(&token(json!({}))), "granted");
}

#[test]
#[ignore = "needs redis-server"]
fn the_death_of_the_primary_lets_no_revoked_token_through() {
    fail_over_under_traffic(|cluster| cluster.primary.process.signal(Signal::KILL));
}

#[test]
#[ignore = "needs redis-server"]
fn a_failover_that_drops_writes_lets_no_revoked_token_through() {
    fail_over_under_traffic(|cluster| {
        // With the wrong password, the standby copies nothing more.
        cluster.standby.order(&["CONFIG", "SET", "masterauth", "wrong"]);
        cluster.primary.run(&["CLIENT", "KILL", "TYPE", "replica"]);
        let count =
            |redis: &Redis| redis.run(&["HLEN", "craac:{signals}:records:v1:values"]).parse::<u32>().unwrap();
        eventually("the standby lacks some", || {
            (count(&cluster.primary) > count(&cluster.standby) + 20).then_some(())
        });
        cluster.primary.process.signal(Signal::STOP);
    });
}

/// The old primary goes on taking writes for some seconds, and then loses them.
#[test]
#[ignore = "needs redis-server"]
fn a_planned_failover_lets_no_revoked_token_through() {
    fail_over_under_traffic(|cluster| {
        cluster.sentinels[0].process.signal(Signal::KILL);
        cluster.sentinels[2].order(&["SENTINEL", "FAILOVER", "main"]);
    });
}

#[test]
#[ignore = "needs redis-server"]
fn a_name_that_the_sentinels_do_not_know_is_told() {
    let cluster = Cluster::start();
    let craac = replica_site(&cluster.settings("typo")).start();
    eventually("it says why", || craac.site.read("stderr").find("no Sentinel has named a primary"));
    assert_eq!(craac.reason(&token(json!({}))), "unavailable");
    assert!(
        craac
            .site
            .read("stderr")
            .contains(&format!("the Sentinel at 127.0.0.2:{}", cluster.sentinels[0].port))
    );
    assert!(!craac.site.read("stderr").contains(PASSWORD));
}
