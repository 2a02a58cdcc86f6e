//! Files that earlier releases shipped or wrote. Users have copies, so never change or rewrite these.

use std::fs;
use std::path::PathBuf;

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
