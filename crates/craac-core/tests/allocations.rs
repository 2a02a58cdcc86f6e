//! Counts the allocations of a decision. It is a program of its own, since counting replaces the allocator.

#![cfg(test)]

use std::time::SystemTime;

use craac_core::{Policy, Request};
use serde_json::json;

const TYPES: &str =
    "types: { subjects: { user: { ward: string } }, resources: { record: { ward: string } } }";

#[test]
fn an_ordinary_condition_allocates_nothing() {
    let request = Request::from_json(
        br#"{"subject": "alice", "action": "read", "resource": {"type": "record", "id": "r-1", "properties": {"ward": "icu"}},
            "context": {"tags": ["a", "b"], "evidence": {"ip": "10.1.4.7"}}}"#,
    )
    .unwrap();
    for condition in [
        "resource.properties.ward == subject.properties.ward",
        "subject.properties.ward in ['er', 'icu'] && resource.id.startsWith('r-') && resource.id.matches('^r-[0-9]+$')",
        "cidr('10.0.0.0/8').containsIP(request.ip) && context.tags.exists(tag, tag == 'b') && !has(context.drill)",
    ] {
        for types in ["", TYPES] {
            let text = format!(
                "version: 1\n{types}\ngroups: {{ record: {{ oloa: none }} }}
subjects: {{ user: {{ alice: {{ properties: {{ ward: icu }} }} }} }}
rules: [{{ name: r, roles: ['*'], actions: read, groups: record, when: \"{condition}\" }}]"
            );
            let policy = Policy::parse(text.as_bytes()).unwrap();
            let decide = || {
                let levels = policy.levels(&request).unwrap();
                assert!(policy.decide(&request, &levels, SystemTime::now()).is_permit());
            };
            // A pattern allocates its cache when a thread first uses it.
            decide();
            assert_eq!(allocation_counter::measure(decide).count_total, 0, "{condition}");
            assert!(allocation_counter::measure(|| drop(Policy::parse(text.as_bytes()))).count_total > 0);
        }
    }
}

#[test]
fn a_decision_with_requirements_allocates_nothing() {
    let (rules, _) = include_str!("../../../config/examples/company.yaml").split_once("\nissuers:").unwrap();
    let conditional = "{ name: c, groups: mail, when: 'request.path.endsWith(\"/7\")', requires: { floors: { etoken: otp } } }";
    let policy = Policy::parse(format!("{rules}\n  - {conditional}").as_bytes()).unwrap();
    let mut permits = Vec::new();
    for (roles, resource, etoken) in [
        (json!(["staff"]), "wiki/home", "otp"),
        (json!(["admin"]), "cloud/vm-1", "password"),
        (json!(["admin", "staff"]), "wiki/home", "password"),
        (json!(["admin", "finance", "engineer"]), "billing/2026", "hard-token"),
        (json!(["staff"]), "mail/inbox", "otp"),
    ] {
        let context = json!({
            "etoken": etoken, "device": "joined", "login": "just-now", "country": "allowed", "platform": "desktop",
            "client": "modern", "network": "internet", "evidence": { "path": "/mail/attachments/7" },
        });
        let subject = json!({ "type": "user", "id": "u-1", "properties": { "roles": roles } });
        let body = json!({ "subject": subject, "action": "read", "resource": resource, "context": context });
        let request = Request::from_json(body.to_string().as_bytes()).unwrap();
        let decide =
            || policy.decide(&request, &policy.levels(&request).unwrap(), SystemTime::now()).is_permit();
        permits.push(decide());
        assert_eq!(allocation_counter::measure(|| _ = decide()).count_total, 0, "{body}");
    }
    assert_eq!(permits, [true, false, false, true, true]);
}
