//! Address lists and databases: how they are read, followed, and refused.

use std::fs;

use serde_json::json;

use crate::harness::lifetime::complaint_of;
use crate::harness::replaying::LOGGED;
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

#[test]
fn without_an_address_a_file_that_could_refuse_does_not_leave_it_to_the_default() {
    for (sources, expected) in [
        (LISTS, "failed"),
        (GEO, "failed"),
        ("{ from: network, files: { good.txt: 3 } }", "1 from default"),
        ("{ from: network, map: { 10.0.0.0/8: 0 } }", "1 from default"),
    ] {
        let site = with_lists("10.0.0.1").with("countries.mmdb", database("loopback.mmdb"));
        assert_eq!(site.with("policy.yaml", policy(sources)).start().trust("alice", json!({})), expected);
    }
}

#[test]
fn replay_does_not_take_a_level_from_a_list_that_has_changed() {
    let policy = policy("{ from: network, files: { good.txt: 3 } }, { from: signal, name: s, ttl: 1h }");
    let craac = Site::new(&policy).with("good.txt", "10.1.1.1").settings(LOGGED).start();
    assert_eq!(level_at(&craac, "10.1.1.1"), '3');
    assert_eq!(craac.replayed(&policy), "unchanged 1");
    craac.site.write("good.txt", "10.2.2.2");
    assert_eq!(craac.replayed(&policy), "unlogged 1");
}

#[test]
fn diff_compares_the_files_beside_each_policy() {
    let (old, new) = (with_lists("10.0.0.1"), with_lists("10.0.0.1"));
    let diff = || {
        let output = old.command(&["diff", "policy.yaml"]).arg(new.path("policy.yaml")).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert_eq!(diff(), (0, "Same: the policies permit and deny the same requests.\n".into()));
    new.write("bad.txt", "10.0.0.2");
    assert!(matches!(diff(), (1, text) if text.contains("- The data file `bad.txt` changes.")));
    fs::remove_file(new.path("bad.txt")).unwrap();
    assert!(matches!(diff(), (0, text) if text.contains("the data file `bad.txt` was not compared")));
}
