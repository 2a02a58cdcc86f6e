//! `craac analyze`, and the warnings of `craac check`.

use std::fs;

use serde_json::{Value, json};

use crate::program::{Folder, shipped};

fn paper() -> String {
    fs::read_to_string(shipped("examples/paper.yaml")).unwrap()
}

/// Picks the given fields from each item of a list.
fn pick(list: &Value, keys: &[&str]) -> Value {
    let fields = |item: &Value| keys.iter().map(|key| item[key].clone()).collect::<Value>();
    list.as_array().unwrap().iter().map(fields).collect()
}

#[test]
fn check_finds_what_the_paper_overlooks() {
    let lenient = paper().replace("default_strategy: strict", "default_strategy: lenient");
    let folder = Folder::new().with("strict.yaml", paper()).with("lenient.yaml", lenient);
    let warnings = |file| {
        let found = folder.craac(&["check", file, "--json"]).exits(0).json();
        pick(&found["warnings"], &["code", "group", "line"])
    };
    assert_eq!(warnings("strict.yaml"), json!([["unused", null, 21], ["unreachable", "dna", 25]]));
    assert_eq!(
        warnings("lenient.yaml"),
        json!([["unused", null, 20], ["vacuous", "anonymous-data", 26], ["vacuous", "statistics", 28]])
    );
    folder
        .craac(&["check", "strict.yaml", "--deny-warnings"])
        .exits(1)
        .complains("warning[unreachable]: `strict` peaks at 0.4567, below the 0.5208 that `dna` needs");
}

#[test]
fn no_other_shipped_policy_has_a_warning() {
    let examples = fs::read_dir(shipped("examples")).unwrap().map(|entry| entry.unwrap().path());
    let is_policy = |text: String| text.lines().any(|line| line == "rules:");
    let policies: Vec<_> = examples
        .filter(|path| !path.ends_with("paper.yaml") && fs::read_to_string(path).is_ok_and(is_policy))
        .chain([shipped("policy.yaml").into()])
        .collect();
    assert!(policies.len() >= 3, "{policies:?}");
    for path in policies {
        Folder::new().craac(&["check", path.to_str().unwrap(), "--deny-warnings"]).exits(0);
    }
}

#[test]
fn json_gives_the_papers_table_of_500() {
    let folder = Folder::new().with("p.yaml", paper());
    let strict = folder.craac(&["analyze", "p.yaml", "--json"]).exits(0).json();
    let lenient = folder.craac(&["analyze", "p.yaml", "--json", "--strategy", "lenient"]).exits(0).json();
    assert_eq!(
        pick(&strict["requirements"], &["group", "permitted", "contexts"]),
        json!([
            ["dna", 0, 500],
            ["anonymous-data", 320, 500],
            ["profiles", 15, 500],
            ["statistics", 171, 500]
        ])
    );
    assert_eq!(pick(&lenient["requirements"], &["permitted"]), json!([[366], [500], [492], [500]]));
    assert_eq!(lenient["requirements"][0]["dispensable"][0], "etoken");
}

#[test]
fn the_table_says_who_gets_in_and_how() {
    let summary = "\
Group           Roles   Needs             Contexts         Can be absent
dna             doctor  strict >= 0.5208  0 (unreachable)  -
anonymous-data  doctor  strict >= 0.0625  320 (64%)        etoken or location
";
    let weakest = "\
statistics: strict >= 0.1458
  etoken        location    channel  intrusion_response
  1             1 (zone-1)  2        2
  2 (password)  0 (zone-0)  2        2
";
    let folder = Folder::new().with("p.yaml", paper());
    assert_eq!(folder.craac(&["analyze", "p.yaml"]).exits(0).prints(summary).prints(weakest).stderr, "");
    folder
        .craac(&["analyze", "p.yaml", "--strategy", "lenient"])
        .prints("What if `lenient` gave every RLoA")
        .prints("500 (vacuous)")
        .prints("... and 10 more, which --json lists.");
}

#[test]
fn actions_and_floors_are_shown() {
    Folder::new()
        .craac(&["analyze", &shipped("examples/bank.yaml")])
        .prints("accounts       (any other)  customer, teller  screened >= 0.6000")
        .prints("branch-finder  (any)        (anyone)          no assurance")
        .prints("add-payee on accounts: screened >= 0.9500, login >= passkey\n");
}

#[test]
fn contexts_range_over_what_sources_can_give() {
    let found =
        Folder::new().craac(&["analyze", &shipped("examples/gateway.yaml"), "--json"]).exits(0).json();
    assert_eq!(found["requirements"][0]["contexts"], 3 * 3 * 3 * 5);

    let gateway = fs::read_to_string(shipped("examples/gateway.yaml")).unwrap();
    let folder =
        Folder::new().with("p.yaml", gateway.replace("\"1.3\": 3 }, client_certificate: 4", "\"1.3\": 2 }"));
    folder
        .craac(&["check", "p.yaml"])
        .complains("`dna` needs `channel` at `3`, but its sources give at most `2`");
}

#[test]
fn a_policy_of_roles_alone_has_no_counts() {
    let policy = "\
version: 1
groups: { \"記録\": { oloa: none }, \"a\\e[2J\": { oloa: none } }
rules: [{ name: all, roles: ['*'], actions: [read], groups: [記録] }]
";
    let expected = "\
Group       Roles     Needs
記録        (anyone)  no assurance
a\\u{1b}[2J  (nobody)  no assurance
";
    Folder::new().with("p.yaml", policy).craac(&["analyze", "p.yaml"]).exits(0).prints(expected);
}

#[test]
fn an_unknown_strategy_or_an_invalid_policy_is_trouble() {
    let folder = Folder::new().with("p.yaml", paper()).with("bad.yaml", "version: 1\n");
    let outcome = folder.craac(&["analyze", "p.yaml", "--strategy", "lenent"]).exits(2);
    assert_eq!(outcome.complains("unknown strategy `lenent`; did you mean `lenient`?").stdout, "");
    assert_eq!(
        folder.craac(&["analyze", "bad.yaml", "--json"]).exits(2).complains("bad.yaml has").stdout,
        ""
    );
}
