//! What an answer's `context` holds, and what a request's evidence does.

use serde_json::{Value, json};

use super::{EVALUATION, EVALUATIONS, SUBJECTS, answer, ask, verdicts, with};
use crate::harness::tokens::SigningKey;
use crate::harness::{Site, alice};

/// Builds a request in which Alice reads from a public address, over TLS 1.3.
fn with_token(group: &str, token: &str) -> Value {
    let evidence = json!({ "token": token, "ip": "203.0.113.9", "tls_version": "1.3" });
    let request = with(ask("alice read"), "resource", json!({ "type": group, "id": "7" }));
    with(request, "context", json!({ "evidence": evidence }))
}

#[test]
fn only_insufficient_assurance_adds_a_context() {
    let craac = Site::hospital().start();
    let context = json!({
        "reason": "insufficient_assurance",
        "rloa": 0.09,
        "oloa": 7.0 / 48.0,
        "advice": [{ "raise": { "channel": 2 }, "rloa": 47.0 / 300.0 }],
    });
    let cases = [
        (alice(1), json!({ "decision": false, "context": context })),
        (alice(2), json!({ "decision": true })),
        (with(alice(2), "action", json!({ "name": "write" })), json!({ "decision": false })),
    ];
    for (request, expected) in &cases {
        assert_eq!(&answer(&craac, EVALUATION, request), expected);
    }
    let (requests, answers): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    assert_eq!(
        answer(&craac, EVALUATIONS, &json!({ "evaluations": requests })),
        json!({ "evaluations": answers })
    );
}

#[test]
fn explain_gives_what_the_native_route_gives() {
    let craac = Site::hospital().start();
    for request in [alice(1), alice(2), with(alice(2), "action", json!({ "name": "write" }))] {
        let mut context = craac.decide(&request);
        let is_permit = context["decision"] == "permit";
        context.as_object_mut().unwrap().retain(|key, _| !["decision", "id", "revision"].contains(&&**key));
        let expected = json!({ "decision": is_permit, "context": context });
        assert_eq!(answer(&craac, &format!("{EVALUATION}?explain=true"), &request), expected);
        let batch = with(request, "evaluations", json!([{}]));
        assert_eq!(
            answer(&craac, &format!("{EVALUATIONS}?explain=true"), &batch)["evaluations"][0],
            expected
        );
    }
    assert_eq!(
        answer(&craac, &format!("{EVALUATION}?explain=false"), &alice(2)),
        json!({ "decision": true })
    );
    craac.post(&format!("{EVALUATION}?explain=yes"), &alice(2)).is_problem(400, "explain");
}

#[test]
fn acr_values_name_the_logins_that_would_do_and_come_only_then() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    let evaluate =
        |group, acr| answer(&craac, EVALUATION, &with_token(group, &key.token(json!({ "acr": acr }))));
    // Without a signal from intrusion detection, no login is strong enough.
    let context = &evaluate("dna", "bronze")["context"];
    assert_eq!((&context["reason"], context.get("acr_values")), (&json!("insufficient_assurance"), None));

    craac.signal("ids", 3);
    let context = &evaluate("dna", "bronze")["context"];
    assert_eq!((&context["acr_values"], &context["max_age"]), (&json!("gold"), &json!(43200)));
    assert_eq!(evaluate("dna", "gold"), json!({ "decision": true }));
    assert_eq!(evaluate("statistics", "unmapped")["context"]["acr_values"], "bronze silver gold");
    // Profiles need a better channel than TLS 1.3 alone, whatever the login.
    assert_eq!(evaluate("profiles", "bronze")["context"].get("acr_values"), None);
}

#[test]
fn a_shared_token_vouches_for_its_own_subject_alone() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    craac.signal("ids", 3);
    let request = with_token("dna", &key.token(json!({})));
    let forged = with_token("dna", &SigningKey::new("one").token(json!({})));
    let items = json!([{}, ask("bob"), forged, { "context": { "etoken": 4, "channel": 4 } }, {}]);
    assert_eq!(verdicts(&craac, &with(request.clone(), "evaluations", items)), "TFFFT");
    assert_eq!(answer(&craac, SUBJECTS, &request)["results"], json!([{ "type": "user", "id": "alice" }]));
    assert_eq!(answer(&craac, SUBJECTS, &forged)["results"], json!([]));
}
