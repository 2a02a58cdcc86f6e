//! Who gains and who loses, on edits of the shipped policies.

use craac_core::Diff;
use serde_json::json;

use crate::{BANK, HOSPITAL, PAPER, edited, load};

fn diff(text: &str, from: &str, to: &str) -> Diff {
    load(text).diff(&load(&edited(text, from, to)))
}

#[test]
fn the_lenient_paper_gains_what_its_table_shows() {
    let diff = diff(PAPER, "default_strategy: strict", "default_strategy: lenient");
    let found: Vec<_> =
        diff.changes.iter().map(|it| json!([it.role, it.action, it.group, it.gained, it.lost])).collect();
    let gains = [("dna", 366), ("anonymous-data", 180), ("profiles", 477), ("statistics", 329)];
    assert_eq!(found, gains.map(|(group, gained)| json!(["doctor", "read", group, gained, 0])));
    assert_eq!((diff.contexts, diff.other), (Some(500), Vec::new()));
}

#[test]
fn what_cannot_be_counted_is_named() {
    let deny =
        "rules:\n  - { name: x, effect: deny, roles: [teller], actions: [transfer], groups: [accounts] }\n";
    let cases = [
        ("== subject.id", "!= subject.id", "The rule `customers-use-their-accounts` now permits when"),
        (
            "[0, 0.5, 0.8]",
            "[0.01, 0.5, 0.8]",
            "The scale of `device` changes from levels 0 to 2 rated 0.0000,",
        ),
        (
            "sms-code: 2",
            "sms-code: 3",
            "The value names of `login` change: `sms-code` moves from level 2 to 3.",
        ),
        ("default: unknown", "default: bound", "The default of `device` changes from `unknown` to `bound`."),
        ("attributes:\n", "attributes:\n  x: { scale: { min: 0, max: 1 } }\n", "The attribute `x` is added."),
        (
            "tom: { roles: [teller] }",
            "tom: { roles: [customer] }",
            "The subject `user/tom` gains the role `customer` and loses",
        ),
        ("frozen: true", "frozen: false", "The resource `account/1002` has a changed `frozen`."),
        (
            "{ type: account }",
            "{ type: account, id_prefix: '1' }",
            "Resources of type `account` move from `accounts` to no group.",
        ),
        ("rules:\n", deny, "A subject with the roles `customer`, `teller` loses `transfer` on `accounts`"),
        (
            "oloa: none",
            "oloa: none\n    floors: { login: password }",
            "With `login` absent, a subject with no role loses `read`",
        ),
    ];
    for (from, to, start) in cases {
        let diff = diff(BANK, from, to);
        assert!(diff.other.iter().any(|note| note.starts_with(start)) && !diff.is_same(), "{to}: {diff:#?}");
    }
}

#[test]
fn conditions_that_differ_in_one_literal_differ() {
    let with = |condition: &str| load(&edited(BANK, "resource.properties.frozen", condition));
    let pairs = [
        ("subject.id.matches('^a')", "subject.id.matches('^b')"),
        ("context.x > 0.1", "context.x > 0.10000000000000002"),
        ("context.x / 2 == 0", "context.x / 2.0 == 0"),
        ("context.x / 2 == 0", "context.x / 2u == 0"),
        ("context.x == 'a'", "context.x == b'a'"),
        ("context.x == 'a b'", "context.x == 'a  b'"),
        ("has(context.x)", "context.x"),
        ("context.x.all(it, it)", "context.x.exists(it, it)"),
        ("now > timestamp('2030-01-01T00:00:00Z')", "now > timestamp('2030-01-01T00:00:01Z')"),
    ];
    for (old, new) in pairs {
        assert!(!with(old).diff(&with(new)).is_same(), "{old} and {new}");
        assert!(with(old).diff(&with(old)).is_same(), "{old}");
    }
}

#[test]
fn wording_alone_is_no_change() {
    let cases = [
        ("How the user signed in", "Sign-in"),
        ("name: tellers-read-accounts", "name: tellers"),
        ("owner == subject.id", "owner==subject.id"),
        ("value: 0.6", "value: 0.60"),
        // No RLoA lies between these two.
        ("value: 0.6", "value: 0.59"),
        ("[login, device]", "[device, login]"),
        // The attribute has a default, so it is never absent.
        ("oloa: none", "oloa: none\n    floors: { device: unknown }"),
    ];
    for (from, to) in cases {
        let diff = diff(BANK, from, to);
        assert!(diff.is_same(), "{to}: {diff:#?}");
    }
}

#[test]
fn a_resource_that_moves_is_judged_by_its_new_group() {
    let moved = "  statistics:\n    match: [{ type: statistics }, { type: dna, id: '7' }]\n";
    let diff = diff(HOSPITAL, "  statistics:\n", moved);
    let staff = diff.changes.iter().find(|change| change.role == "staff").unwrap();
    assert_eq!(
        (staff.group.as_str(), staff.moved_from.as_deref(), staff.gained),
        ("statistics", Some("dna"), Some(171))
    );
    assert_eq!(diff.other, ["Resources of type `dna` with the id `7` move from `dna` to `statistics`."]);
}
