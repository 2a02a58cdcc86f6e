//! The figures of the paper's Smart Hospital.

use craac_core::Reason;
use serde_json::json;

use crate::harness::{HOSPITAL, hospital_context, load, read};

fn under(strategy: &str) -> craac_core::Policy {
    load(HOSPITAL.replace("default_strategy: strict", &format!("default_strategy: {strategy}")))
}

#[test]
fn alice_and_bob_get_the_papers_figures() {
    let (strict, lenient) = (under("strict"), under("lenient"));
    for (levels, under_strict, under_lenient) in [
        ([2, 4, 1, 3], ("0.0900", Reason::InsufficientAssurance), ("0.6861", Reason::Granted)),
        ([4, 1, 3, 3], ("0.2567", Reason::Granted), ("0.7591", Reason::Granted)),
        ([2, 4, 4, 3], ("0.2567", Reason::Granted), ("0.8126", Reason::Granted)),
    ] {
        for (policy, expected) in [(&strict, under_strict), (&lenient, under_lenient)] {
            let answer = read(policy, "statistics", hospital_context(levels));
            assert_eq!((format!("{:.4}", answer.rloa.unwrap()).as_str(), answer.reason), expected);
            assert_eq!(answer.oloa, Some(7.0 / 48.0));
        }
    }
}

#[test]
fn each_group_permits_its_share_of_the_500_contexts() {
    for (strategy, expected) in [("strict", [320, 171, 15, 0]), ("lenient", [500, 500, 492, 366])] {
        let policy = under(strategy);
        let permitted = ["anonymous-data", "statistics", "profiles", "dna"].map(|group| {
            let contexts = (0..500).map(|n| hospital_context([1 + n / 125, n / 25 % 5, n / 5 % 5, n % 5]));
            contexts.filter(|context| read(&policy, group, context.clone()).reason == Reason::Granted).count()
        });
        assert_eq!(permitted, expected);
    }
}

#[test]
fn the_trace_shows_the_arithmetic() {
    let policy = under("strict");
    let answer = read(&policy, "statistics", hospital_context([2, 4, 1, 3]));
    let leaf = |name, level, rating: f64| json!({ "name": name, "level": level, "rating": rating, "source": "request" });
    let authn = json!({
        "name": "authn", "method": "elevating", "rating": 7717.0 / 14400.0,
        "inputs": [leaf("etoken", 2, 7.0 / 48.0), leaf("location", 4, 137.0 / 300.0)],
    });
    let expected = json!({
        "group": "statistics",
        "roles": [],
        "rules": [{ "name": "open", "effect": "permit", "outcome": "applies" }],
        "inactive_roles": [],
        "requirements": [],
        "floors": [],
        "assurance": {
            "name": "strict", "method": "weakest_link", "rating": 0.09,
            "inputs": [authn, leaf("channel", 1, 0.09), leaf("intrusion_response", 3, 77.0 / 300.0)],
        },
    });
    assert_eq!(json!(answer.trace), expected);
}
