//! Each load error: where it points, what it says, and its help.

use craac_core::Diagnostic;

use crate::harness::{errors, load, refused};

const POLICY: &str = r#"version: 1
attributes:
  login:
    scale: { min: 1, max: 3 }
    values: { password: 1, hard-token: 3 }
  device:
    scale: { min: 0, max: 2, ratings: [0, 0.4, 0.9] }
    default: 0
strategies:
  both: { elevating: [login, device] }
  either: { strongest: [login, device] }
default_strategy: both
groups:
  records:
    oloa: { level: 2 }
    floors: { login: password }
    actions:
      delete: { oloa: { value: 0.5 } }
  files:
    match: [{ type: file }]
    oloa: none
roles:
  staff: {}
  doctor: { inherits: [staff] }
subjects:
  user:
    alice: { roles: [doctor], properties: { ward: icu } }
rules:
  - name: read-records
    effect: permit
    roles: [staff]
    actions: [read]
    groups: [records]
"#;

/// Removes the `^` from a text. Returns the rest, with the marker's line, its column and the text of that
/// line.
fn unmark(marked: &str) -> (String, (usize, usize, String)) {
    let (before, _) = marked.split_once('^').unwrap();
    let text = marked.replace('^', "");
    let (line, column) =
        (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
    let source_line = text.split('\n').nth(line - 1).unwrap().into();
    (text, (line, column, source_line))
}

fn place(error: &Diagnostic) -> (usize, usize, String) {
    (error.line, error.column, error.source_line.clone())
}

/// Each case has a piece of the policy, its replacement with `^` at the error, the message and the help.
#[track_caller]
pub(crate) fn assert_edits_refused(policy: &str, cases: &[[&str; 4]]) {
    for [right, wrong, message, help] in cases {
        assert_eq!(policy.matches(right).count(), 1, "{right}");
        let (text, expected) = unmark(&policy.replace(right, wrong));
        assert_eq!(place(&refused(text, message, help)), expected, "{wrong}");
    }
}

#[track_caller]
fn assert_refused(cases: &[[&str; 4]]) {
    assert_edits_refused(POLICY, cases);
}

#[test]
fn the_policy_that_the_cases_spoil_is_valid() {
    assert_eq!(load(POLICY).revision().len(), 64);
}

#[test]
fn keys_that_are_unknown_repeated_or_missing() {
    assert_refused(&[
        ["    floors:", "    ^flors:", "unknown key `flors`", "did you mean `floors`?"],
        ["rules:", "^Rules:", "unknown key `Rules`", "did you mean `rules`?"],
        ["effect: permit", "^condition: x", "unknown key `condition`", "`when`"],
        ["  staff: {}", "  staff: {}\n  ^staff: {}", "the key `staff` is repeated", "keep one"],
        ["ward: icu", "ward: icu, ^\"ward\": é", "the key `ward` is repeated", "keep one"],
        ["strongest: [login, device]", "strongest: login, ^Strongest: device", "is repeated", "keep one"],
        [
            "  files:\n    match: [{ type: file }]\n    oloa: none",
            "  ^files: {}",
            "`oloa` is missing",
            "add `oloa`",
        ],
        ["version: 1\n", "^", "`version` is missing from the file", "add `version`"],
        ["effect: permit", "effect: ^allow", "unknown keyword `allow`", "`permit`, `deny`"],
        ["effect: permit", "^when:", "`when` takes text, not nothing", "one value"],
        ["floors: { login: password }", "^floors:", "`floors` takes a map, not nothing", "`{}`"],
        ["default: 0", "raisable: ^no", "`raisable` takes true or false", "`false`"],
        ["actions: [read]", "actions: ^[]", "`actions` is an empty list", "at least one"],
    ]);
}

#[test]
fn dangling_names() {
    assert_refused(&[
        ["y: both", "y: ^bth", "unknown strategy `bth`", "did you mean `both`?"],
        ["oloa: none", "oloa: none\n    strategy: ^eiter", "unknown strategy", "did you mean `either`?"],
        [
            "g: [login, device]",
            "g: [login, ^devise]",
            "unknown attribute or strategy",
            "did you mean `device`?",
        ],
        ["{ login: password }", "{ ^Login: 1 }", "unknown attribute `Login`", "did you mean `login`?"],
        ["inherits: [staff]", "inherits: [^staf]", "unknown role `staf`", "did you mean `staff`?"],
        ["roles: [doctor]", "description: é, roles: [^docter]", "unknown role", "did you mean `doctor`?"],
        ["roles: [staff]", "roles: [\"*\", ^pilot]", "unknown role `pilot`", "choose from `doctor`, `staff`"],
        ["groups: [records]", "groups: [^record]", "unknown group `record`", "did you mean `records`?"],
    ]);
}

#[test]
fn scales_and_levels() {
    assert_refused(&[
        ["{ min: 1, max: 3 }", "^{ min: 3, max: 1 }", "`max` 1 is below `min` 3", "swap"],
        ["max: 3", "max: ^2.5", "`2.5` is not a level", "whole number"],
        ["[0, 0.4, 0.9]", "^[0, 0.4]", "2 ratings for 3 levels", "one rating for each level"],
        ["0.4, 0.9", "0.4, ^0.3", "falls as the level rises", "lowest level up"],
        ["0.4, 0.9", "0.4, ^1.1", "`1.1` is not a number from 0 to 1", "0.25"],
        ["[0, 0.4", "[^-0.1, 0.4", "`-0.1` is not a number from 0 to 1", "0.25"],
        ["default: 0", "default: ^3", "`3` is not a level of `device`", "from 0 to 2"],
        ["hard-token: 3", "hard-token: ^4", "`4` is not a level of `login`", "from 1 to 3"],
        ["hard-token: 3", "hard-token: 3, ^Hard_Token: 2", "already means another level", "letter case"],
        ["hard-token: 3", "^2: 3", "already means another level", "letter case"],
        ["login: password", "login: ^pasword", "is not a level of `login`", "did you mean `password`?"],
        ["attributes:", "attributes:\n  ^evidence: { scale: { min: 0, max: 1 } }", "cannot name", "tokens"],
    ]);
}

#[test]
fn strategies() {
    let either = "either: { strongest: [login, device] }";
    assert_refused(&[
        [either, "^a: { strongest: [b] }\n  b: { strongest: [a] }", "cycle: a -> b -> a", "remove one"],
        [either, "^a: { strongest: [login, a] }", "cycle: a -> a", "remove one"],
        [either, "a: { strongest: ^[] }", "is an empty list", "at least one"],
        [either, "^a: {}", "exactly one method", "`weakest_link`"],
        [either, "^a: { strongest: [login], elevating: [login] }", "exactly one method", "`weakest_link`"],
        [either, "a: { ^weakest: [login] }", "unknown key `weakest`", "`weakest_link`"],
        [either, "^login: { strongest: [device] }", "both a strategy and an attribute", "rename"],
        ["g: [login, device]", "g: [login, ^login]", "`login` would count twice", "one input only"],
        ["g: [login, device]", "g: [device, ^either]", "`device` would count twice", "one input only"],
    ]);
}

#[test]
fn groups() {
    assert_refused(&[
        ["level: 2", "level: ^5", "level `5` is not on the OLoA scale", "from 1 to 4"],
        ["{ level: 2 }", "^2", "`2` is not an OLoA", "{ level: 2 }"],
        ["{ level: 2 }", "^{}", "exactly one of", "{ level: 2 }"],
        ["{ level: 2 }", "^{ level: 2, value: 0.1 }", "exactly one of", "{ level: 2 }"],
        ["oloa: none", "^oloa:", "`oloa` takes a map, not nothing", "`level`"],
        ["level: 2", "impact: { legal: ^medium }", "unknown keyword `medium`", "`moderate`"],
        ["level: 2", "impact: { ^legl: low }", "unknown key `legl`", "did you mean `legal`?"],
        ["value: 0.5", "value: ^50%", "is not a number from 0 to 1", "0.25"],
        ["value: 0.5", "value: ^.nan", "is not a number from 0 to 1", "0.25"],
        ["{ type: file }", "^{ type: records }", "`records` already holds these resources", "narrow"],
        [
            "{ type: file }",
            "^{ type: file, id: a, id_prefix: b }",
            "both `id` and `id_prefix`",
            "two selectors",
        ],
        ["      delete:", "      ^\"*\":", "`*` cannot name an action", "only in a rule"],
    ]);
    let (text, expected) = unmark("version: 1\ngroups: { g: { oloa: ^{ level: 1 } } }\nrules: []");
    assert_eq!(place(&refused(text, "an OLoA but no strategy", "`default_strategy`")), expected);
}

#[test]
fn one_selector_in_two_groups() {
    for selector in ["{ type: t }", "{ type: t, id: a }", "{ type: t, id_prefix: a }"] {
        let twice = format!(
            "  a: {{ oloa: none, match: {selector} }}\n  b: {{ oloa: none, match: ^{selector} }}\n  files:"
        );
        assert_refused(&[["  files:", &twice, "the group `a` already holds", "narrow"]]);
    }
}

#[test]
fn roles_and_rules() {
    let again = "groups: [records]\n  - { name: ^read-records, roles: staff, actions: list, groups: files }";
    assert_refused(&[
        [
            "staff: {}",
            "staff: {}\n  ^a: { inherits: b }\n  b: { inherits: a }",
            "cycle: a -> b -> a",
            "remove one",
        ],
        ["staff: {}", "staff: {}\n  ^\"*\": {}", "`*` cannot name a role", "only in a rule"],
        ["groups: [records]", again, "the rule name `read-records` is repeated", "its own name"],
        ["effect: permit", "when: ^context.login > 1", "cannot read `context.login`", "`floors`"],
    ]);
}

#[test]
fn decimal_commas() {
    assert_refused(&[
        ["value: 0.5", "value: 0,^5", "decimal comma", "0.3, not 0,3"],
        ["value: 0.5", "value: ^\"0,5\"", "decimal comma", "0.3, not 0,3"],
        [
            "{ oloa: { value: 0.5 } }",
            "\n        oloa:\n          value: ^0,5",
            "decimal comma",
            "0.3, not 0,3",
        ],
        ["0.4, 0.9", "0,^4, 0,9", "decimal comma", "0.3, not 0,3"],
        ["ward: icu", "limit: 0,^5", "decimal comma", "0.3, not 0,3"],
    ]);
}

#[test]
fn yaml_that_is_not_one_plain_document() {
    assert_refused(&[
        ["version: 1", "version: ^2", "does not know version `2`", "`version: 1`"],
        ["roles:\n", "^---\nroles:\n", "a second document", "remove this `---`"],
        ["roles: [staff]", "roles: [^*]", "an unquoted `*`", "with quotes"],
        ["roles: [staff]", "roles: ^*", "an unquoted `*`", "with quotes"],
        ["roles: [staff]", "roles: ^*staff", "no anchor", "quotes"],
        ["{ ward: icu }", "&loop { ward: ^*loop }", "inside its own anchor", "finished value"],
        ["ward: icu", "<<: ^icu", "can only merge a map", "alias of a map"],
        ["ward: icu", "^[ward]: icu", "a key must be text", "quotes"],
        ["effect: permit", "when: !context.a ^context.b", "the YAML tag `!context.a`", "quotes"],
        ["effect: permit", "when: ! ^context.drill", "the YAML tag `!`", "quotes"],
        [
            "effect: permit",
            "when: context.a ? true ^: false",
            "bad YAML: mapping values are not allowed",
            "quotes",
        ],
    ]);
    for empty in ["", "\n  \n", "# to do\n", "---\n", "\u{feff}"] {
        let error = refused(empty, "the file is empty", "craac init");
        assert_eq!((error.line, error.column), (1, 1));
    }
    refused("- a\n", "the file takes a map, not a list", "`version`");
}

#[test]
fn what_comes_with_pasted_text_is_named() {
    refused(format!("```yaml\n{POLICY}```\n"), "bad YAML", "Markdown fence");
    refused(format!("// Ours\n{POLICY}"), "bad YAML", "a comment starts with `#`");
    refused(POLICY.replace("version: 1", "version:\u{a0}1\n"), "bad YAML", "U+00A0");
    assert_refused(&[["version: 1", "version:^\u{a0}1", "U+00A0", "retype"]]);
}

#[test]
fn a_tab_indent() {
    for (right, wrong, line) in
        [("  login:", "\tlogin:", 3), ("    default", "  \tdefault", 8), ("    effect", "\teffect", 30)]
    {
        let error = refused(POLICY.replacen(right, wrong, 1), "a tab is used to indent", "spaces");
        assert_eq!((error.line, error.source_line.starts_with(wrong)), (line, true));
    }
}

/// Each of these is valid YAML, and would quietly keep a deny rule or a requirement from applying.
#[test]
fn slips_that_would_change_a_name_unseen() {
    let delete = "actions:\n      delete: { oloa: { value: 0.5 } }";
    assert_refused(&[
        ["actions: [read]", "actions: ^read, write", "commas but no brackets", "`[read, write]`"],
        ["actions: [read]", "actions:\n      - ^read, write", "is read as one action", "by itself"],
        ["      delete:", "      ^write, delete:", "is read as one action", "by itself"],
        [delete, "actions: { ^write, delete: { oloa: none } }", "`write` has no requirement", "`{}`"],
        ["ward: icu", "^ward:icu", "a key with no value", "space after"],
        ["actions: [read]", "actions: [^“*”]", "typographic quotes", "straight quotes"],
        ["ward: icu", "ward: ^‘icu’", "typographic quotes", "straight quotes"],
        ["actions: [read]", "actions: [list,^\u{a0}read]", "U+00A0", "retype"],
        ["      delete:", "      ^delete\u{200b}:", "U+200B", "retype"],
        ["    alice:", "    ^\u{feff}alice:", "U+FEFF", "retype"],
    ]);
    for meant in ["[\"read, write\"]", "[\"“read”\"]", "[view report]", "[’t]"] {
        load(POLICY.replace("[read]", meant));
    }
}

#[test]
fn sections_that_need_a_server_are_refused_rather_than_ignored() {
    assert_refused(&[[
        "rules:",
        "^sources: { login: [{ from: tls }] }\nrules:",
        "needs context management",
        "server",
    ]]);
}

#[test]
fn all_errors_come_in_one_pass_in_the_order_of_the_file() {
    let slips = [
        ("[records]", "[recs]"),
        ("0.9", "9"),
        ("floors", "flors"),
        ("y: both", "y: b"),
        ("[doctor]", "[doc]"),
    ];
    let text = slips.iter().fold(POLICY.to_string(), |text, (right, wrong)| text.replace(right, wrong));
    assert_eq!(Vec::from_iter(errors(text).iter().map(|error| error.line)), [7, 12, 16, 27, 33]);
}

#[test]
fn a_hopeless_file_gets_a_bounded_report() {
    let keys: String = (0..5_000).map(|n| format!("key{n}: 1, ")).collect();
    let errors = errors(format!("{{ {keys} }}"));
    assert_eq!(errors.len(), 1_001);
    assert!(errors[1_000].message.contains("more errors follow"));
    assert!(errors.iter().all(|error| error.source_line.len() <= 320));
    assert_eq!(&errors[999].source_line[errors[999].highlight.clone()], "key999");
}

#[test]
fn the_policy_cut_short_at_any_byte_is_refused() {
    let whole = POLICY.trim_end();
    let loaded = (0..whole.len()).filter(|end| craac_core::Policy::parse(&whole.as_bytes()[..*end]).is_ok());
    assert_eq!(Vec::from_iter(loaded), [0; 0]);
}
