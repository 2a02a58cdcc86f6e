//! `craac check --assert`, and the ways in that `craac analyze` shows.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::program::{Folder, Outcome};

const BILLING: &str = "version: 1
assertions:
  - { name: billing takes a code, groups: [billing], except_roles: [break-glass], requires: { floors: { etoken: otp } } }
";

fn company() -> Folder {
    let folder = Folder::new().with("billing.yaml", BILLING);
    folder.craac(&["init", "--example", "company"]).exits(0);
    folder
}

/// The company, where a text message is enough for billing on a managed device.
fn weakened() -> Folder {
    let folder = company();
    let policy = fs::read_to_string(folder.path("policy.yaml")).unwrap();
    folder.with("policy.yaml", policy.replace("device: joined, etoken: otp", "device: joined, etoken: sms"))
}

#[test]
fn a_broken_assertion_prints_a_command_whose_request_is_permitted() {
    let (check, folder) = (["check", "policy.yaml", "--assert", "billing.yaml"], weakened());
    company().craac(&check).exits(0).prints("ok    billing takes a code");
    let outcome =
        folder.craac(&check).exits(1).prints("FAIL  billing takes a code").prints("1 of 1 assertion failed");
    let outcome =
        outcome.prints("the role finance is permitted read on billing").prints("--assume etoken=sms");

    let (_, rest) = outcome.stdout.split_once("craac eval").unwrap();
    let command =
        format!("./craac eval{}", rest.split_once("\n        \n").or(rest.split_once("\n\n")).unwrap().0);
    std::os::unix::fs::symlink(Path::new(env!("CARGO_BIN_EXE_craac")), folder.path("craac")).unwrap();
    Outcome::of(Command::new("sh").args(["-c", &command]).current_dir(folder.path(".")))
        .exits(0)
        .prints("PERMIT");
}

#[test]
fn json_has_each_result_and_the_request() {
    let found =
        weakened().craac(&["check", "policy.yaml", "--assert", "billing.yaml", "--json"]).exits(1).json();
    let broken = &found["assertions"][0];
    assert_eq!((&broken["result"], &broken["request"]["context"]["etoken"]), (&json!("broken"), &json!(2)));
    assert_eq!(broken["request"]["subject"]["properties"]["roles"], json!(["finance"]));
    assert_eq!(company().craac(&["check", "policy.yaml", "--json"]).exits(0).json().get("assertions"), None);
}

#[test]
fn a_file_of_assertions_that_cannot_be_used_is_exit_2() {
    let folder = company().with("wrong.yaml", BILLING.replace("[billing]", "[biling]"));
    let check = |file| folder.craac(&["check", "policy.yaml", "--assert", file]).exits(2);
    check("wrong.yaml").complains("wrong.yaml:3:").complains("did you mean `billing`?");
    check("missing.yaml").complains("missing.yaml");
}

#[test]
fn analyze_names_the_weakest_way_in_for_each_role() {
    let outcome = company().craac(&["analyze", "policy.yaml"]).exits(0);
    let (_, ways) = outcome.stdout.split_once("admin-portal").unwrap();
    assert!(ways.contains("break-glass") && ways.contains("etoken=hard-token"), "{}", outcome.stdout);
    let analysis = company().craac(&["analyze", "policy.yaml", "--json"]).exits(0).json();
    let portal = analysis["ways_in"].as_array().unwrap().iter().filter(|it| it["group"] == "admin-portal");
    assert_eq!(Vec::from_iter(portal.map(|it| it["role"].clone())), ["admin", "break-glass"]);
}
