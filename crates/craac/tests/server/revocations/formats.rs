//! Stores as version 1 wrote them. Users have such stores, so never change the fixtures.
//!
//! They were written with the clock set to 2090, so that nothing in them expires. Each holds the same news:
//! Mallory and the session `ended` are revoked, as is the address `eve@example.org`. Carol's revocation is lifted,
//! and Dave's risk is high. The file also has the `badge` 4 of Erin.

use std::fs::{self, File};

use flate2::read::GzDecoder;
use serde_json::json;

use super::{BADGE, RISK, policy, replica_site, site_with, token};
use crate::harness::redis::Redis;
use crate::harness::{Craac, Site, repository};

const FIXTURES: &str = "crates/craac/tests/stores";

fn lasting_policy() -> String {
    policy(&format!("{RISK}, {BADGE}").replace("1h", "3650d"))
}

fn site_with_file() -> Site {
    let site = site_with(&lasting_policy());
    fs::create_dir(site.path("state")).unwrap();
    let mut fixture = GzDecoder::new(File::open(repository().join(FIXTURES).join("v1.redb.gz")).unwrap());
    std::io::copy(&mut fixture, &mut File::create(site.path("state/state.redb")).unwrap()).unwrap();
    site
}

fn assert_holds_the_news(craac: &Craac) {
    let old_token = |claims| token(super::changed_plainly(json!({ "auth_time": 1.7e9 }), claims));
    assert_eq!(craac.settled_reason(&old_token(json!({ "sub": "carol" }))), "granted");
    for claims in
        [json!({ "sub": "mallory" }), json!({ "sid": "ended" }), json!({ "mail": "eve@example.org" })]
    {
        craac.refuses_as_revoked(&old_token(claims));
    }
    assert_eq!(craac.trust("dave", json!({})), "0 from event");
}

#[test]
fn a_file_of_version_1_opens_whole() {
    let craac = site_with_file().start();
    assert_holds_the_news(&craac);
    assert_eq!(craac.trust("erin", json!({})), "4 from signal");
}

#[test]
fn a_file_of_a_later_version_stops_the_start() {
    let site = site_with_file();
    let database = redb::Database::open(site.path("state/state.redb")).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction
        .open_table(redb::TableDefinition::<&str, u64>::new("format"))
        .unwrap()
        .insert("version", 2)
        .unwrap();
    transaction.commit().unwrap();
    drop(database);
    site.fails_to_start("its format is version 2");
}

#[test]
#[ignore = "needs redis-server"]
fn redis_keys_of_version_1_open_whole() {
    let (redis, commands) =
        (Redis::start(), fs::read(repository().join(FIXTURES).join("v1.redis.json")).unwrap());
    for command in serde_json::from_slice::<Vec<Vec<String>>>(&commands).unwrap() {
        redis.run_as_written(&command);
    }
    let site = replica_site(&format!("redis_url = '{}'", redis.url())).with("policy.yaml", lasting_policy());
    assert_holds_the_news(&site.start());
}
