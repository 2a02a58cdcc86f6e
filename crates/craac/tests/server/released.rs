//! Files that earlier releases shipped or wrote. Users have copies, so never change or rewrite these.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::harness::replaying::{counts, resaved};
use crate::harness::{Ask, Site, repository};

fn released(path: &str) -> PathBuf {
    repository().join("crates/craac/tests/released/eda1fd1").join(path)
}

#[test]
fn each_policy_still_passes_its_tests() {
    for name in ["bank", "gateway", "paper", "policy", "starter"] {
        let [policy, tests] = ["policies", "tests"].map(|folder| released(&format!("{folder}/{name}.yaml")));
        let output = Site::new("").command(&["test", "--policy"]).args([policy, tests]).output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
    }
}

#[test]
fn each_settings_file_still_serves() {
    let read = |path: &str| fs::read_to_string(released(path)).unwrap();
    for (name, without_key) in [("starter", "public"), ("gateway", "unknown_caller")] {
        let site =
            Site::new(&read("policies/gateway.yaml")).with("gateway.key", "one").with("ids.key", "two");
        let craac = site.with("craac.toml", read(&format!("settings/{name}.toml"))).start();
        assert_eq!(craac.forward_auth("/public/").ask().header("x-craac-reason"), Some(without_key));
        craac.forward_auth("/public/").header("X-Craac-Key", "one").ask().rules(200, "public");
    }
}

/// Its log is that release's answers to the requests that the lines hold.
#[test]
fn a_policy_with_mistakes_still_loads_loudly_and_decides_as_it_did() {
    let policy = fs::read_to_string(released("policies/mistakes.yaml")).unwrap();
    let (craac, log) = (Site::new(&policy).start(), released("logs/mistakes.jsonl"));
    assert_eq!(craac.metric(r#"craac_policy_condition_mistakes{policy="live"}"#), 7.0);
    let messages = craac.site.read("stderr");
    assert!(
        messages.lines().any(|line| line.contains("ERROR") && line.contains("a deny rule may never apply"))
    );
    assert!(messages.contains("did you mean `action.name`?"), "{messages}");

    let lines = fs::read_to_string(&log).unwrap();
    for line in lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let request = Value::from_iter(
            ["subject", "action", "resource", "context"].map(|key| (key, line[key].clone())),
        );
        assert_eq!(craac.decide(&request)["reason"], line["reason"], "{request}");
    }
    let replayed = counts(&craac.site.replay(&resaved(&policy), &[log.to_str().unwrap()]));
    assert_eq!(replayed, format!("unchanged {}", lines.lines().count()));
}

/// These have what the first release lacked: assertions, requirements, data files, and their fields in the log.
#[test]
fn the_company_still_passes_its_assertions_and_tests_and_replays_its_log() {
    let folder = repository().join("crates/craac/tests/released/company");
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    let policy = String::from_utf8(read("policy.yaml")).unwrap();
    let names = [
        "policy.assert.yaml",
        "policy.test.yaml",
        "countries.mmdb",
        "hijackers.txt",
        "keys.json",
        "decisions.jsonl",
    ];
    let site = names.into_iter().fold(Site::new(&policy), |site, name| site.with(name, read(name)));
    for command in
        [["check", "policy.yaml", "--assert", names[0]], ["test", "--policy", "policy.yaml", names[1]]]
    {
        let output = site.command(&command).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    assert_eq!(counts(&site.replay(&resaved(&policy), &["decisions.jsonl"])), "unchanged 6");
}
