//! `craac diff`.

use std::fs;

use serde_json::json;

use crate::program::{Folder, Outcome, shipped};

/// Compares a shipped policy with an edit of it.
fn diff(name: &str, edits: &[(&str, &str)], flags: &[&str]) -> Outcome {
    let old = fs::read_to_string(shipped(name)).unwrap();
    let new = edits.iter().fold(old.clone(), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replacen(from, to, 1)
    });
    Folder::new().with("old", old).with("new", new).craac(&[&["diff", "old", "new"], flags].concat())
}

#[test]
fn a_comment_changes_nothing() {
    for name in ["policy.yaml", "examples/gateway.yaml", "examples/bank.yaml"] {
        let edits = [("version: 1", "# reviewed\nversion: 1")];
        diff(name, &edits, &[]).exits(0).prints("Same: ");
        let found = diff(name, &edits, &["--json"]).exits(0).json();
        assert_eq!((&found["changes"], &found["other"]), (&json!([]), &json!([])));
    }
}

#[test]
fn gains_come_first_in_markdown() {
    let edits = [
        ("oloa: { level: 2 }", "oloa: { level: 3 }"),
        ("    strategy: authn\n    floors: { channel: 3,", "    strategy: authn\n    floors: {"),
    ];
    let expected = "\
Access widens for some requests and narrows for others.

### Gains

| Role     | Action          | Group | Contexts  | For example                                                         |
| -------- | --------------- | ----- | --------- | ------------------------------------------------------------------- |
| `doctor` | `read`, `write` | `dna` | 42 of 500 | `etoken=password, location=zone-4, channel=0, intrusion_response=3` |

### Losses

| Role              | Action | Group        | Contexts   | For example                                                  |
| ----------------- | ------ | ------------ | ---------- | ------------------------------------------------------------ |
| `doctor`, `staff` | `read` | `statistics` | 156 of 500 | `etoken=1, location=zone-1, channel=2, intrusion_response=2` |
";
    assert_eq!(diff("policy.yaml", &edits, &[]).exits(1).stdout, expected);
}

#[test]
fn json_counts_the_contexts() {
    let edits = [("default_strategy: strict", "default_strategy: lenient")];
    let found = diff("examples/paper.yaml", &edits, &["--json"]).exits(1).json();
    let example = json!({ "etoken": 1, "location": 0, "channel": 0, "intrusion_response": 4 });
    let expected = json!({ "role": "doctor", "action": "read", "group": "dna", "gained": 366, "lost": 0, "example": example });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(found["changes"][0][key], *value, "{key}");
    }
}

#[test]
fn a_changed_source_issuer_or_route_is_named() {
    let cases = [
        ("10.1.4.0/24", "10.1.4.0/22", "- The list of sources for `location` changes.\n"),
        ("ttl: 60s", "ttl: 600s", "- The list of sources for `intrusion_response` changes.\n"),
        (
            "audience: records",
            "audience: billing",
            "- The issuer `https://idp.example/realms/hospital` changes.\n",
        ),
        ("dna\", resource: dna", "dna\", public: true", "- The route `/patients/{id}/dna` changes.\n"),
        (
            "/public/",
            "/open/",
            "- The route `/open/{*rest}` is added.\n- The route `/public/{*rest}` is removed.\n",
        ),
    ];
    for (from, to, note) in cases {
        diff("examples/gateway.yaml", &[(from, to)], &[]).exits(1).prints("### Other changes").prints(note);
    }
}

#[test]
fn a_count_that_depends_on_a_condition_says_so() {
    diff("examples/bank.yaml", &[("value: 0.8 ", "value: 0.9 ")], &[])
        .prints("Access narrows.\n")
        .prints("| `customer` | `transfer`, if allowed | `accounts` | 8 of 27 ")
        .prints("a condition must also let the request through");
}

fn granting(groups: &[String], actions: &[&str]) -> String {
    let declared: serde_json::Value = groups.iter().map(|name| (name, json!({ "oloa": "none" }))).collect();
    let rule = json!({ "name": "all", "roles": ["*"], "actions": actions, "groups": ["*"] });
    json!({ "version": 1, "groups": declared, "rules": [rule] }).to_string()
}

#[test]
fn a_name_cannot_break_out_of_its_cell() {
    let groups = ["a|b`<i>\n\u{1b}[2J".to_string()];
    let folder =
        Folder::new().with("old", granting(&groups, &["read"])).with("new", granting(&groups, &["*"]));
    let row = "| (no role) | (any unnamed) | `` a\\|b`<i>\\n\\u{1b}[2J `` |\n";
    folder.craac(&["diff", "old", "new"]).exits(1).prints(row);
}

#[test]
fn a_long_table_is_cut_and_says_so() {
    let groups: Vec<_> = (0..60).map(|n| format!("g{n}")).collect();
    let folder = Folder::new()
        .with("old", granting(&groups, &["read"]))
        .with("new", granting(&groups, &["read", "write"]));
    folder.craac(&["diff", "old", "new"]).exits(1).prints("And 10 more rows, which `--json` lists.");
    assert_eq!(
        folder.craac(&["diff", "old", "new", "--json"]).json()["changes"].as_array().unwrap().len(),
        60
    );
}

#[test]
fn a_policy_that_does_not_load_is_trouble_and_never_the_same() {
    let outcome = diff("policy.yaml", &[("[staff]", "[stuff]")], &[]).exits(2).complains("new has 1 error");
    assert_eq!(outcome.stdout, "");
    Folder::new().craac(&["diff", "missing", "missing"]).exits(2).complains("cannot read missing");
}

#[test]
fn a_floor_that_stops_only_a_failed_source_is_a_difference() {
    let policy = |source: &str, floors: &str| {
        format!(
            "version: 1\nattributes: {{ device: {{ scale: {{ min: 0, max: 2 }}, default: 0 }} }}\n\
             sources: {{ device: [{source}] }}\ngroups: {{ doc: {{ oloa: none, floors: {{ {floors} }} }} }}\n\
             rules: [{{ name: all, roles: ['*'], actions: [read], groups: [doc] }}]"
        )
    };
    for (source, code) in [
        ("{ from: signal, name: mdm, ttl: 1m }", 1),
        ("{ from: http, url: 'https://mdm.example/{subject}', pointer: /state, ttl: 1m }", 1),
        ("{ from: request }", 0),
    ] {
        let folder = Folder::new().with("old", policy(source, "device: 0")).with("new", policy(source, ""));
        folder.craac(&["diff", "old", "new"]).exits(code);
    }
}
