//! The forms in which an event names its subject.

use serde_json::{Value, json};

use super::{
    ISSUER, OTHER_ISSUER, RISK, TRANSMITTER, event, opaque, other_token, policy, site, site_with, token, user,
};
use crate::harness::Craac;
use crate::harness::replaying::edited;

/// Which of Alice's tokens are refused: those of the sessions 1 and 2, and one that names no session.
fn refused(craac: &Craac) -> Vec<&'static str> {
    craac.accepts(&token(json!({ "sub": "bob", "sid": "3", "mail": "bob@example.org" })));
    craac.accepts(&other_token(json!({ "sid": "1", "mail": "alice@example.org" })));
    let is_refused = |sid: &&str| {
        let claims = json!({ "sid": Some(sid).filter(|sid| **sid != "none"), "jti": sid, "mail": "Alice@Example.org" });
        craac.reason(&token(claims)) == "invalid_token"
    };
    ["1", "2", "none"].into_iter().filter(is_refused).collect()
}

fn lift_all(craac: &Craac) {
    for listed in craac.revocations() {
        craac.lift(&format!("id={}", listed["id"].as_str().unwrap())).is(204);
    }
}

#[test]
fn each_unambiguous_form_revokes_what_it_names_in_either_place() {
    let (all, email) = (&["1", "2", "none"][..], json!({ "format": "email", "email": "ALICE@example.org" }));
    let phone = json!({ "format": "phone_number", "phone_number": "+15550100" });
    let forms = [
        (user("alice"), all),
        (json!({ "subject_type": "iss-sub", "iss": format!("{ISSUER}/"), "sub": "alice" }), all),
        (email.clone(), all),
        (opaque("alice"), all),
        (opaque("1"), &["1"]),
        (json!({ "format": "aliases", "identifiers": [opaque("1")] }), &["1"]),
        (json!({ "format": "jwt_id", "iss": ISSUER, "jti": "2" }), &["2"]),
        (json!({ "format": "aliases", "identifiers": [phone, email] }), all),
        (
            json!({ "format": "complex", "user": user("alice"), "tenant": opaque("7"), "device": opaque("8") }),
            all,
        ),
        (json!({ "user": email }), all),
        (json!({ "format": "complex", "session": opaque("1") }), &["1"]),
        (json!({ "format": "complex", "user": phone, "session": opaque("1") }), &["1"]),
        (json!({ "format": "complex", "user": user("alice"), "session": opaque("1") }), &["1", "none"]),
    ];
    let (craac, mut time) = (site().start(), super::at(-50));
    for (subject, expected) in forms {
        for (outer, inner) in [(&subject, &Value::Null), (&Value::Null, &subject), (&subject, &subject)] {
            // An event that is no later than a lifted one would be taken for its repeat.
            time += 1;
            craac
                .push(&event(
                    "session-revoked",
                    outer.clone(),
                    json!({ "subject": inner, "event_timestamp": time }),
                ))
                .is(202);
            assert_eq!(refused(&craac), expected, "{subject}");
            lift_all(&craac);
        }
    }
}

#[test]
fn a_changed_credential_ends_every_session_even_if_the_event_names_one() {
    let craac = site().start();
    let subject = json!({ "format": "complex", "user": user("alice"), "session": opaque("1") });
    craac.push(&event("credential-change", subject, json!({}))).is(202);
    assert_eq!(refused(&craac), ["1", "2", "none"]);
}

#[test]
fn a_subject_that_no_token_can_match_is_a_400_that_says_why() {
    let craac = site().start();
    let of_issuer = |issuer| json!({ "format": "iss_sub", "iss": issuer, "sub": "alice" });
    for kind in ["session-revoked", "credential-change", "risk-level-change"] {
        for (subject, err, text) in [
            (Value::Null, "invalid_request", "no subject"),
            (json!("alice"), "invalid_request", "names no user"),
            (json!({ "format": "did", "url": "did:example:1" }), "invalid_request", "the format `did`"),
            (json!({ "format": "complex", "tenant": opaque("7") }), "invalid_request", "names no user"),
            (json!({ "format": "iss_sub", "iss": ISSUER }), "invalid_request", "no `sub`"),
            (opaque(&"x".repeat(1025)), "invalid_request", "1 KiB"),
            (of_issuer(OTHER_ISSUER), "access_denied", "speaks for"),
            (of_issuer(TRANSMITTER), "access_denied", "speaks for"),
        ] {
            craac.push(&event(kind, subject, json!({ "current_level": "HIGH" }))).is_refusal(err, text);
        }
        let two_subjects =
            event(kind, user("alice"), json!({ "subject": user("bob"), "current_level": "HIGH" }));
        craac.push(&two_subjects).is_refusal("invalid_request", "differ");
        let one_is_foreign =
            event(kind, of_issuer(OTHER_ISSUER), json!({ "subject": user("bob"), "current_level": "HIGH" }));
        craac.push(&one_is_foreign).is_refusal("access_denied", "speaks for");
    }
    assert_eq!(craac.metric("craac_revocations") + craac.metric("craac_event_values"), 0.0);
    assert!(craac.site.read("stderr").contains("refused an event"));
}

#[test]
fn an_address_is_matched_only_if_the_issuer_names_its_claim() {
    let craac = site_with(&edited(&policy(RISK), "    properties: { email: mail }\n", "")).start();
    let event =
        event("session-revoked", json!({ "format": "email", "email": "alice@example.org" }), json!({}));
    craac.push(&event).is_refusal("invalid_request", "`properties` name no `email`");
}

#[test]
fn an_events_sub_is_the_claim_of_that_name_even_if_subjects_are_named_by_another() {
    let policy = edited(&policy(RISK), "logout_audience:", "subject_claim: name\n    logout_audience:");
    let craac = site_with(&policy).start();
    craac.push(&event("credential-change", user("00u1"), json!({}))).is(202);
    craac.refuses_as_revoked(&token(json!({ "sub": "00u1", "name": "alice" })));
    craac.accepts(&token(json!({ "sub": "00u2", "name": "00u1" })));
}

#[test]
fn a_transmitter_may_have_ids_of_its_own_that_a_claim_holds() {
    let craac =
        site_with(&edited(&policy(RISK), "speaks_for:", "subject_claim: uid\n    speaks_for:")).start();
    let subject = json!({ "format": "iss_sub", "iss": TRANSMITTER, "sub": "00u1" });
    craac.push(&event("credential-change", subject, json!({}))).is(202);
    craac.refuses_as_revoked(&token(json!({ "uid": "00u1" })));
    craac.accepts(&token(json!({ "uid": "00u2" })));
    assert_eq!(craac.revocations()[0]["claim"], json!({ "name": "uid", "value": "00u1" }));
    craac.push(&event("credential-change", user("alice"), json!({}))).is(202);
    craac.refuses_as_revoked(&token(json!({ "uid": "00u2" })));
}
