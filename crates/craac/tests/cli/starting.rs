//! `craac init`, `schema` and `completions`.

use std::fs;

use serde_json::Value;

use crate::program::{Folder, shipped};

#[test]
fn the_starter_has_no_warnings_and_passes_its_tests() {
    let folder = Folder::new();
    folder.craac(&["init", "a/b"]).exits(0).prints("a/b/craac.toml");
    folder.craac(&["check", "a/b/policy.yaml", "--deny-warnings"]).exits(0);
    folder.craac(&["test", "--policy", "a/b/policy.yaml", "a"]).exits(0).prints("5 passed");
    let read = |name| fs::read_to_string(folder.path("a/b").join(name)).unwrap();
    assert!(read("policy.yaml").starts_with("# yaml-language-server: $schema=policy.schema.json\n"));
    assert_eq!(read("policy.schema.json"), folder.craac(&["schema"]).stdout);
}

#[test]
fn the_company_has_no_warnings_and_passes_its_tests_and_assertions() {
    let folder = Folder::new();
    folder.craac(&["init", "plain"]).exits(0).complains("--example company");
    folder.craac(&["init", "--example", "company", "c"]).exits(0).prints("c/countries.mmdb");
    let check = ["check", "c/policy.yaml", "--deny-warnings", "--assert", "c/policy.assert.yaml"];
    assert!(!folder.craac(&check).exits(0).prints("7 assertions held").stdout.contains("note"));
    folder.craac(&["test", "--policy", "c/policy.yaml", "c"]).exits(0).prints("37 passed");
}

#[test]
fn init_writes_nothing_where_a_file_exists() {
    let folder = Folder::new().with("craac.toml", "mine");
    folder.craac(&["init"]).exits(2).complains("craac.toml already exists");
    assert_eq!(fs::read_to_string(folder.path("craac.toml")).unwrap(), "mine");
    assert_eq!(fs::read_dir(folder.path(".")).unwrap().count(), 1);
}

#[test]
fn the_committed_schema_is_current() {
    let committed: Value =
        serde_json::from_slice(&fs::read(shipped("../docs/policy.schema.json")).unwrap()).unwrap();
    let is_current = Folder::new().craac(&["schema"]).exits(0).json() == committed;
    assert!(is_current, "run `cargo run -- schema > docs/policy.schema.json`");
}

#[test]
fn the_manual_has_a_page_for_each_command() {
    let folder = Folder::new();
    folder.craac(&["man"]).exits(0).prints(".TH craac 1").prints("craac\\-serve(1)");
    folder.craac(&["man", "--out", "man/man1"]).exits(0);
    assert!(
        std::fs::read_to_string(folder.path("man/man1/craac-serve.1")).unwrap().contains("decision\\-log")
    );
    folder.craac(&["man", "--out", "man/man1/craac.1"]).exits(2).complains("cannot write to");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "PowerShell"] {
        Folder::new().craac(&["completions", shell]).exits(0).prints("deny-warnings");
    }
    Folder::new().craac(&["completions", "csh"]).exits(2).complains("bash");
}
