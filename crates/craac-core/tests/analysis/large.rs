//! Policies with far too many contexts to try.

use std::collections::BTreeMap;

use craac_core::Policy;
use serde_json::{Value, json};

use crate::load;
use crate::model::{Fraction, Scale, fraction};

/// A policy with identical attributes under one method, and a group `g<n>` for each OLoA.
fn uniform(attributes: usize, scale: &Value, method: &str, oloas: &[&str]) -> Policy {
    let names: Vec<String> = (0..attributes).map(|n| format!("a{n:02}")).collect();
    let groups =
        oloas.iter().enumerate().map(|(n, value)| (format!("g{n}"), json!({ "oloa": { "value": value } })));
    let policy = json!({
        "version": 1,
        "attributes": names.iter().map(|name| (name, json!({ "scale": scale }))).collect::<Value>(),
        "strategies": { "all": { method: names } },
        "default_strategy": "all",
        "groups": groups.collect::<Value>(),
        "rules": [{ "name": "read", "roles": ["*"], "actions": ["read"], "groups": ["*"] }],
    });
    load(&policy.to_string())
}

/// The contexts of ten elevating attributes that reach the OLoA, counted by their risk.
fn count_by_risk(ratings: &[Fraction], oloa: &Fraction) -> u64 {
    let mut by_risk = BTreeMap::from([(fraction(1, 1), 1)]);
    for _ in 0..10 {
        for (risk, count) in std::mem::take(&mut by_risk) {
            ratings.iter().for_each(|it| *by_risk.entry(&risk * (fraction(1, 1) - it)).or_default() += count);
        }
    }
    by_risk.range(..=fraction(1, 1) - oloa).map(|(_, count)| count).sum()
}

#[test]
fn ten_attributes_of_five_levels_are_counted_exactly() {
    let analysis = uniform(10, &json!({ "min": 0, "max": 4 }), "elevating", &["0.9"]).analyze();
    let found = &analysis.requirements[0];
    assert_eq!(found.contexts, Some(9_765_625));
    assert_eq!(found.permitted, Some(count_by_risk(&Scale::centroids(0, 5).ratings, &fraction(9, 10))));
    assert_eq!((found.weakest.len(), found.weakest_truncated), (100, true));
}

#[test]
fn so_they_are_where_a_tenth_of_the_contexts_tie() {
    let scale = json!({ "min": 0, "max": 4, "ratings": [0, 0.5, 0.75, 0.875, 0.9375] });
    let analysis = uniform(10, &scale, "elevating", &["0.99999904632568359375"]).analyze();
    let ratings = [1, 2, 4, 8, 16].map(|part| fraction(part - 1, part));
    let oloa = fraction((1 << 20) - 1, 1 << 20);
    assert_eq!(analysis.requirements[0].permitted, Some(count_by_risk(&ratings, &oloa)));
}

#[test]
fn the_largest_scales_still_show_the_unreachable_and_the_vacuous() {
    let scale = json!({ "min": 1, "max": 16 });
    // The RLoAs run from 0.117719 to 0.999497, and from 0.003906 to 0.211296.
    let cases = [
        ("elevating", ["0.1177", "0.1178", "0.9994", "0.9995"]),
        ("weakest_link", ["0.0039", "0.0040", "0.2112", "0.2113"]),
    ];
    for (method, oloas) in cases {
        let policy = uniform(32, &scale, method, &oloas);
        let exact = policy.warnings().iter().filter(|it| it.code != "rounded_threshold");
        let found: Vec<_> = exact.map(|it| (it.code, it.group.as_deref().unwrap())).collect();
        assert_eq!(found, [("vacuous", "g0"), ("unreachable", "g3")]);
        for (n, found) in policy.analyze().requirements.iter().enumerate() {
            assert_eq!((found.contexts, found.permitted), (None, None));
            assert_eq!(
                (found.vacuous, found.unreachable, found.weakest.is_empty()),
                (n == 0, n == 3, n == 3)
            );
        }
    }
}

#[test]
fn a_diff_too_large_to_count_still_gives_an_example() {
    let [old, new] =
        ["0.8", "0.7"].map(|oloa| uniform(32, &json!({ "min": 1, "max": 16 }), "elevating", &[oloa]));
    let diff = old.diff(&new);
    let change = &diff.changes[0];
    assert_eq!((diff.contexts, change.gained, &change.lost_example), (None, None, &None));
    let request = json!({ "subject": "ada", "action": "read", "resource": "g0", "context": change.example });
    let request = craac_core::Request::from_json(request.to_string().as_bytes()).unwrap();
    let permits =
        |it: &Policy| it.decide(&request, &it.levels(&request).unwrap(), std::time::UNIX_EPOCH).is_permit();
    assert_eq!((permits(&old), permits(&new)), (false, true));
}

#[test]
fn a_difference_too_fine_to_find_is_not_called_the_same() {
    let with = |oloa| uniform(32, &json!({ "min": 1, "max": 16 }), "elevating", &[oloa]);
    let diff = with("0.8").diff(&with("0.80000000000000000001"));
    assert!(diff.other[0].starts_with("There are too many contexts to settle"), "{diff:?}");
}

#[test]
fn each_of_a_thousand_groups_is_checked() {
    let oloas: Vec<String> = (0..1_000).map(|n| format!("0.{n:03}")).collect();
    let oloas: Vec<&str> = oloas.iter().map(String::as_str).collect();
    let policy = uniform(4, &json!({ "min": 0, "max": 4 }), "weakest_link", &oloas);
    let count = |code| policy.warnings().iter().filter(|it| it.code == code).count();
    // The RLoA runs from 0.04 to 0.4567.
    assert_eq!((count("vacuous"), count("unreachable")), (41, 543));
}
