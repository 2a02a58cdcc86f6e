//! The table of reasons: the first line that applies gives the reason.

use craac_core::Reason::{self, *};
use serde_json::{Value, json};

use crate::harness::{answer, load};

/// Each rule reads the context key of its own name. It applies if that is true, does not if it is false, and
/// fails otherwise.
const POLICY: &str = r#"
version: 1
attributes:
  login: { scale: { min: 1, max: 4 } }
  device: { scale: { min: 0, max: 1 } }
strategies: { plain: { strongest: [login] } }
default_strategy: plain
groups:
  records: { oloa: { level: 2 }, floors: { device: 1 } }
rules:
  - { name: deny-a, effect: deny, roles: ["*"], actions: [read], groups: [records], when: context.deny_a }
  - { name: deny-b, effect: deny, roles: ["*"], actions: [read], groups: [records], when: context.deny_b }
  - { name: allow-a, roles: ["*"], actions: [read], groups: [records], when: context.allow_a }
  - { name: allow-b, roles: ["*"], actions: [read], groups: [records], when: context.allow_b }
"#;

/// Returns the reason for a request that would be granted without these `changes` to its context.
fn reason(action: &str, resource: &str, changes: Value) -> Reason {
    let mut context = json!({ "login": 2, "device": 1, "deny_a": false, "deny_b": false, "allow_a": true, "allow_b": false });
    context.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let body = json!({ "subject": "ada", "action": action, "resource": resource, "context": context });
    answer(&load(POLICY), &body).reason
}

fn reading(changes: Value) -> Reason {
    reason("read", "records", changes)
}

#[test]
fn a_resource_that_no_group_holds_is_unknown() {
    assert_eq!(reason("read", "Records", json!({})), UnknownResource);
    assert_eq!(reason("read", "files", json!({ "deny_a": true })), UnknownResource);
}

#[test]
fn a_deny_rule_beats_permits_errors_and_low_assurance() {
    assert_eq!(reading(json!({ "deny_a": true })), DeniedByRule);
    assert_eq!(reading(json!({ "deny_a": null, "deny_b": true })), DeniedByRule);
    assert_eq!(reading(json!({ "deny_a": true, "deny_b": null, "allow_a": null, "login": 1 })), DeniedByRule);
}

#[test]
fn a_deny_rule_that_fails_denies_although_a_permit_applies() {
    for neither in [json!(null), json!("false"), json!(0), json!([])] {
        assert_eq!(reading(json!({ "deny_b": neither })), ConditionError);
    }
}

#[test]
fn a_permit_rule_that_fails_matters_only_if_no_other_applies() {
    assert_eq!(reading(json!({ "allow_a": "true", "login": 1 })), ConditionError);
    assert_eq!(reading(json!({ "allow_a": null, "allow_b": true })), Granted);
    assert_eq!(reading(json!({ "allow_b": null })), Granted);
    assert_eq!(reading(json!({ "allow_b": null, "login": 1 })), InsufficientAssurance);
}

#[test]
fn without_a_permit_rule_there_is_no_grant() {
    assert_eq!(reading(json!({ "allow_a": false, "login": 1 })), NoGrant);
    for action in ["write", "Read", "*"] {
        assert_eq!(reason(action, "records", json!({ "deny_a": null })), NoGrant);
    }
}

#[test]
fn a_low_rloa_or_an_unmet_floor_is_insufficient() {
    assert_eq!(reading(json!({ "login": 1 })), InsufficientAssurance);
    assert_eq!(reading(json!({ "login": null })), InsufficientAssurance);
    assert_eq!(reading(json!({ "login": 4, "device": 0 })), InsufficientAssurance);
}

#[test]
fn otherwise_access_is_granted() {
    assert_eq!(reading(json!({})), Granted);
}

#[test]
fn reasons_are_spelt_alike_in_answers_and_logs() {
    for (reason, spelling) in [
        (InvalidToken, "invalid_token"),
        (UnknownResource, "unknown_resource"),
        (DeniedByRule, "denied_by_rule"),
        (ConditionError, "condition_error"),
        (NoGrant, "no_grant"),
        (InsufficientAssurance, "insufficient_assurance"),
        (Granted, "granted"),
    ] {
        assert_eq!((reason.as_str(), json!(reason)), (spelling, json!(spelling)));
    }
}
