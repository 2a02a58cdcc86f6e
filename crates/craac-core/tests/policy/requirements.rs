//! Requirements, roles that need assurance and exceptions, on one small policy.

use craac_core::Reason::{self, DeniedByRule, Granted, InsufficientAssurance, NoGrant};
use craac_core::{Answer, Policy};
use serde_json::{Value, json};

use crate::harness::{answer, load};

pub(crate) const POLICY: &str = r#"version: 1
attributes:
  etoken: { scale: { min: 1, max: 4 }, values: { password: 2, otp: 3, hard-token: 4 } }
  device: { scale: { min: 0, max: 1 }, values: { compliant: 1 } }
  login: { scale: { min: 0, max: 2 }, values: { today: 1, just-now: 2 } }
groups:
  mail: { oloa: none }
  billing: { oloa: none }
  status: { oloa: none }
roles:
  staff: {}
  break-glass: {}
  admin: { inherits: [staff], requires: { floors: { etoken: hard-token } } }
rules:
  - { name: staff-read, roles: [staff], actions: [read], groups: ["*"] }
  - { name: admins-do-all, roles: [admin, break-glass], actions: ["*"], groups: ["*"] }
requirements:
  - name: second-factor-or-managed-device
    except_roles: [break-glass]
    except_groups: [status]
    requires:
      any_of: [{ floors: { etoken: otp } }, { floors: { device: compliant } }]
  - name: large-payments-need-a-fresh-login
    actions: [pay]
    groups: [billing]
    when: context.amount > 10000
    requires: { floors: { login: just-now } }
    report_only: true
"#;

/// `access` is an action and a group, as in `read mail`.
fn ask<'p>(policy: &'p Policy, roles: &[&str], access: &str, context: Value) -> Answer<'p> {
    let (action, resource) = access.split_once(' ').unwrap();
    let subject = json!({ "type": "user", "id": "u", "properties": { "roles": roles } });
    answer(policy, &json!({ "subject": subject, "action": action, "resource": resource, "context": context }))
}

fn raises(answer: &Answer<'_>) -> Value {
    answer.advice.iter().map(|way| json!(way)["raise"].clone()).collect()
}

fn with_rule(rule: &str) -> Policy {
    load(POLICY.replace("rules:\n", &format!("rules:\n  - {rule}\n")))
}

#[test]
fn either_alternative_is_enough_and_advice_names_both() {
    let policy = load(POLICY);
    for context in [json!({ "etoken": "otp" }), json!({ "etoken": "password", "device": "compliant" })] {
        assert_eq!(ask(&policy, &["staff"], "read mail", context).reason, Granted);
    }
    let denied = ask(&policy, &["staff"], "read mail", json!({ "etoken": "password", "device": 0 }));
    assert_eq!((denied.reason, denied.rloa, denied.oloa), (InsufficientAssurance, None, None));
    assert_eq!(raises(&denied), json!([{ "etoken": 3 }, { "device": 1 }]));
    assert_eq!(
        denied.explanation,
        "The requirement second-factor-or-managed-device needs etoken at otp, or device at compliant. \
         Raise etoken to otp."
    );
    let unmet = json!([{ "name": "second-factor-or-managed-device", "met": false, "report_only": false }]);
    assert_eq!(json!(denied.trace.requirements), unmet);
}

#[test]
fn an_exception_beats_a_match_and_a_requirement_grants_nothing() {
    let policy = load(POLICY);
    let reason = |roles, access| ask(&policy, roles, access, json!({})).reason;
    assert_eq!(reason(&["staff"], "read mail"), InsufficientAssurance);
    assert_eq!(reason(&["staff", "break-glass"], "read mail"), Granted);
    assert_eq!(reason(&["staff"], "read status"), Granted);
    assert_eq!(ask(&policy, &[], "read mail", json!({ "etoken": 4, "device": 1 })).reason, NoGrant);
}

#[test]
fn an_admin_with_a_password_is_not_staff_either() {
    let (policy, context) = (load(POLICY), json!({ "etoken": "password", "device": "compliant" }));
    let denied = ask(&policy, &["admin"], "read mail", context.clone());
    assert_eq!((denied.reason, raises(&denied)), (InsufficientAssurance, json!([{ "etoken": 4 }])));
    assert_eq!([&denied.trace.roles, &denied.trace.inactive_roles], [&["admin", "staff"]; 2]);
    assert_eq!(
        denied.explanation,
        "The role admin is inactive, as it needs etoken at hard-token. Raise etoken to hard-token."
    );

    let as_staff = ask(&policy, &["admin", "staff"], "read mail", context.clone());
    assert_eq!((as_staff.reason, as_staff.trace.inactive_roles), (Granted, vec!["admin"]));
    assert_eq!(as_staff.explanation, "The rule staff-read permits read on mail.");
    assert_eq!(ask(&policy, &["admin", "staff"], "write mail", context).reason, InsufficientAssurance);
}

#[test]
fn advice_is_minimal_over_the_whole_decision() {
    let policy = load(POLICY);
    // The key that the role needs meets the requirement too, so the device is not asked for.
    let denied = ask(&policy, &["admin"], "write mail", json!({ "etoken": "password", "device": 0 }));
    assert_eq!(raises(&denied), json!([{ "etoken": 4 }]));
}

#[test]
fn deny_rules_and_requirements_go_by_held_roles() {
    let context = json!({ "etoken": "otp", "device": 0 });
    let denying = with_rule("{ name: no, effect: deny, roles: [admin], actions: [read], groups: [mail] }");
    assert_eq!(ask(&denying, &["admin", "staff"], "read mail", context.clone()).reason, DeniedByRule);
    let requiring =
        load(format!("{POLICY}  - {{ name: own, roles: admin, requires: {{ floors: {{ device: 1 }} }} }}"));
    assert_eq!(ask(&requiring, &["admin", "staff"], "read mail", context).reason, InsufficientAssurance);
}

#[test]
fn rules_take_exceptions_too() {
    let policy = with_rule(
        "{ name: no, effect: deny, roles: ['*'], actions: [read], groups: ['*'], \
           except_roles: [break-glass], except_groups: [status] }",
    );
    let cases: [(&[&str], &str, Reason); 3] = [
        (&["staff"], "read mail", DeniedByRule),
        (&["staff"], "read status", Granted),
        (&["staff", "break-glass"], "read mail", Granted),
    ];
    for (roles, access, expected) in cases {
        assert_eq!(
            ask(&policy, roles, access, json!({ "etoken": 4 })).reason,
            expected,
            "{roles:?} {access}"
        );
    }
}

#[test]
fn a_requirement_applies_unless_its_condition_is_false() {
    let policy = load(POLICY.replace("    report_only: true\n", ""));
    let pay = |amount: Value| {
        ask(&policy, &["break-glass"], "pay billing", json!({ "amount": amount, "login": 1 }))
    };
    assert_eq!((pay(json!(5)).reason, pay(json!(5)).trace.requirements.len()), (Granted, 0));
    assert_eq!(pay(json!(10_001)).reason, InsufficientAssurance);
    let failed = pay(json!("much"));
    assert_eq!((failed.reason, raises(&failed)), (InsufficientAssurance, json!([{ "login": 2 }])));
    let error = failed.trace.requirements[0].error.as_ref().unwrap();
    assert!(failed.explanation.contains(&format!("applies because its condition failed: {error}")));
}

#[test]
fn a_report_only_requirement_is_only_reported() {
    let policy = load(POLICY);
    let paid = ask(&policy, &["break-glass"], "pay billing", json!({ "amount": 10_001 }));
    assert_eq!((paid.reason, paid.advice.len()), (Granted, 0));
    let unmet = json!([{ "name": "large-payments-need-a-fresh-login", "met": false, "report_only": true }]);
    assert_eq!(json!(paid.trace.requirements), unmet);
    assert!(paid.explanation.ends_with("large-payments-need-a-fresh-login would deny, but is report-only."));
}

#[test]
fn the_rloa_and_the_oloa_stay_those_of_the_group() {
    let policy = load(
        POLICY
            .replace("mail: { oloa: none }", "mail: { oloa: { value: 0.1 } }")
            .replace("groups:\n", "strategies: { s: { strongest: [etoken] }, t: { strongest: [login] } }\ndefault_strategy: s\ngroups:\n")
            + "  - { name: more, requires: { oloa: { value: 0.6 }, strategy: t } }",
    );
    let denied = ask(&policy, &["staff"], "read mail", json!({ "etoken": 4, "login": 1 }));
    assert_eq!(
        (denied.reason, denied.rloa, denied.oloa),
        (InsufficientAssurance, Some(25.0 / 48.0), Some(0.1))
    );
    assert_eq!(denied.explanation, "The requirement more needs RLoA 0.6000 by t. Raise login to just-now.");
}
