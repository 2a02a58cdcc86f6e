//! Where a subject's roles come from.

use craac_core::Reason;
use craac_core::internal::{Detail, Query};
use serde_json::{Value, json};

use crate::harness::{answer, compile, load, now, request};

const POLICY: &str = r#"
version: 1
groups: { wiki: { oloa: none } }
roles:
  staff:
  doctor: { inherits: [staff] }
  chief: { inherits: doctor }
  contractor: {}
subjects:
  user:
    alice: { roles: [doctor] }
    no: { roles: chief }
    007: { roles: [staff] }
rules:
  - { name: staff-read, roles: [staff], actions: [read], groups: [wiki] }
  - { name: no-contractors, effect: Deny, roles: [contractor], actions: ["*"], groups: ["*"] }
"#;

fn body(kind: &str, id: &str, roles: Value) -> Value {
    let subject = json!({ "type": kind, "id": id, "properties": { "roles": roles } });
    json!({ "subject": subject, "action": "read", "resource": "wiki" })
}

#[test]
fn stored_and_claimed_roles_add_up_with_all_that_they_inherit() {
    let policy = load(POLICY);
    for (kind, id, claimed, roles, reason) in [
        ("user", "alice", json!(null), &["doctor", "staff"][..], Reason::Granted),
        ("user", "alice", json!([]), &["doctor", "staff"], Reason::Granted),
        ("user", "no", json!(null), &["chief", "doctor", "staff"], Reason::Granted),
        ("user", "007", json!(null), &["staff"], Reason::Granted),
        ("user", "alice", json!("contractor"), &["contractor", "doctor", "staff"], Reason::DeniedByRule),
        ("user", "zed", json!(["doctor", "pilot", "doctor"]), &["doctor", "staff"], Reason::Granted),
        ("user", "zed", json!(["Staff", "*"]), &[], Reason::NoGrant),
        ("user", "7", json!(null), &[], Reason::NoGrant),
        ("user", "Alice", json!(null), &[], Reason::NoGrant),
        ("service", "alice", json!(null), &[], Reason::NoGrant),
    ] {
        let answer = answer(&policy, &body(kind, id, claimed));
        assert_eq!((answer.trace.roles.as_slice(), answer.reason), (roles, reason), "{kind} {id}");
    }
}

#[test]
fn a_tokens_roles_count_too() {
    let (policy, request) = (compile(POLICY), request(&body("user", "alice", json!(null))));
    let query = Query { token_roles: &["contractor".into(), "pilot".into()], ..Query::from(&request) };
    assert_eq!(policy.roles_of(query.subject, query.token_roles), ["contractor", "doctor", "staff"]);
    let decision = policy.apply_rules(&query, now(), Detail::Decision).decide(&Default::default());
    assert_eq!(decision.reason(), Reason::DeniedByRule);
}
