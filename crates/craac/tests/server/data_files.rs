//! Address lists and databases: how they are read, followed, and refused.

use std::fs;

use serde_json::json;

use crate::harness::lifetime::complaint_of;
use crate::harness::trust::policy;
use crate::harness::{Craac, Site, eventually, repository};

const LISTS: &str = "{ from: network, map: { 10.0.0.0/8: 4, 10.2.0.0/16: 4 }, files: { bad.txt: 0, good.txt: 3 }, otherwise: 2 }";
const GEO: &str = "{ from: geo, database: countries.mmdb, map: { AQ: 0, 'NO': 3 }, otherwise: 4 }";

fn with_lists(bad: impl AsRef<[u8]>) -> Site {
    Site::new(&policy(LISTS)).with("bad.txt", bad).with("good.txt", "10.1.9.9\n192.0.2.0/24\n")
}

fn database(name: &str) -> Vec<u8> {
    fs::read(repository().join("crates/craac/tests/databases").join(name)).unwrap()
}

fn level_at(craac: &Craac, ip: &str) -> char {
    craac.trust("alice", json!({ "evidence": { "ip": ip } })).remove(0)
}

fn wait_for_load_error(craac: &Craac, words: &str) {
    eventually(words, || {
        craac.get("/v1/policy").json()["last_error"].as_str()?.contains(words).then_some(())
    });
}

#[test]
fn the_longest_prefix_of_all_wins_and_of_equal_ones_the_lowest_level() {
    let list = "\u{feff}# Bad places\r\n10.1.0.0/16 # a comment\r\n\r\n  10.2.0.0/16\t; another\r\n192.0.2.0/24\r\n2001:DB8::/32";
    let craac = with_lists(list).start();
    let addresses =
        ["10.0.0.1", "10.1.0.1", "10.1.9.9", "10.2.0.1", "192.0.2.7", "2001:db8::1", "198.51.100.1"];
    assert_eq!(String::from_iter(addresses.map(|ip| level_at(&craac, ip))), "4030002");
}

#[test]
fn a_missing_or_damaged_file_stops_the_start() {
    let whole = database("loopback.mmdb");
    let mut scrambled = whole.clone();
    scrambled[..200].fill(0xff);
    let with_database = |bytes: &[u8]| Site::new(&policy(GEO)).with("countries.mmdb", bytes);
    for (site, message) in [
        (Site::new(&policy(LISTS)), "cannot read the data file"),
        (with_lists("10.0.0.1\n10.0.0.256\n"), "bad.txt:2 cannot be used"),
        (with_lists("<html>"), "bad.txt:1 cannot be used"),
        (with_lists(""), "it is empty"),
        (Site::new(&policy(GEO)), "countries.mmdb"),
        (with_database(&whole[..whole.len() / 2]), "countries.mmdb cannot be used"),
        (with_database(&scrambled), "countries.mmdb cannot be used"),
        (with_database(&database("flat-ipv4.mmdb")), "no record has a value at `/country/iso_code`"),
    ] {
        for args in [["serve", "--config", "craac.toml"], ["check", "policy.yaml", "--json"]] {
            let complaint = complaint_of(&mut site.command(&args));
            assert!(complaint.contains(message), "{args:?} {message}: {complaint}");
        }
    }
}

#[test]
fn a_list_is_followed_and_a_bad_one_leaves_the_last_good_one() {
    let craac = with_lists("# nothing yet").start();
    let becomes =
        |level| eventually("the list is live", || (level_at(&craac, "198.51.100.1") == level).then_some(()));
    assert_eq!(level_at(&craac, "198.51.100.1"), '2');
    craac.site.write("bad.txt", "198.51.100.0/24");
    becomes('0');

    craac.site.write("bad.txt", "198.51.");
    wait_for_load_error(&craac, "bad.txt:1");
    fs::remove_file(craac.site.path("bad.txt")).unwrap();
    wait_for_load_error(&craac, "cannot read the data file");
    assert_eq!(level_at(&craac, "198.51.100.1"), '0');
    assert_eq!(craac.metric(r#"craac_policy_last_load_successful{policy="live"}"#), 0.0);

    craac.site.write("bad.txt", "203.0.113.0/24");
    becomes('2');
    assert_eq!(craac.get("/v1/policy").json()["last_error"], json!(null));
}

#[test]
fn a_policy_that_names_a_new_file_waits_for_it() {
    let craac = with_lists("127.0.0.1").start();
    craac.site.write("policy.yaml", policy(GEO));
    wait_for_load_error(&craac, "countries.mmdb");
    assert_eq!(level_at(&craac, "127.0.0.1"), '0');
    craac.site.write("countries.mmdb", database("loopback.mmdb"));
    eventually("the policy is live", || (level_at(&craac, "127.0.0.1") == '4').then_some(()));

    craac.site.write("countries.mmdb", "damaged");
    wait_for_load_error(&craac, "countries.mmdb cannot be used");
    assert_eq!([level_at(&craac, "127.0.0.1"), level_at(&craac, "127.0.0.2")], ['4', '0']);
}
