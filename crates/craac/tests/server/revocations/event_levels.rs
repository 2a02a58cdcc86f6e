//! `from: event`.

use serde_json::{Value, json};

use super::{RISK, at, event, opaque, other_token, policy, risk, site, site_with, token, user};
use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::{Craac, eventually};

fn trust(craac: &Craac, token: &str) -> String {
    craac.trust("alice", json!({ "evidence": { "token": token, "ip": "203.0.113.9" } }))
}

fn with_per(per: &str) -> String {
    edited(RISK, "ttl:", &format!("per: {per}, ttl:"))
}

#[test]
fn the_latest_event_holds_whatever_the_order_of_arrival() {
    let craac = site().start();
    assert_eq!(craac.trust("alice", json!({})), "1 from default");
    for (number, order) in [[0, 1, 2], [2, 1, 0], [1, 2, 0], [2, 0, 1]].into_iter().enumerate() {
        let subject = number.to_string();
        let events =
            [("LOW", -30), ("HIGH", -20), ("medium", -10)].map(|(level, time)| risk(&subject, level, time));
        for index in order.into_iter().chain([0, 1]) {
            craac.push(&events[index]).is(202);
        }
        assert_eq!(craac.trust(subject, json!({})), "2 from event");
    }
}

#[test]
fn of_two_events_with_one_time_the_lower_level_holds() {
    let (craac, time) = (site().start(), at(-5));
    for (subject, levels) in [("alice", ["LOW", "HIGH"]), ("bob", ["HIGH", "LOW"])] {
        for level in levels {
            craac
                .push(&event(
                    "risk-level-change",
                    user(subject),
                    json!({ "current_level": level, "event_timestamp": time }),
                ))
                .is(202);
        }
        assert_eq!(craac.trust(subject, json!({})), "0 from event");
    }
}

#[test]
fn an_event_from_the_future_neither_undoes_bad_news_nor_outranks_it() {
    let craac = site().start();
    for (subject, events) in
        [("alice", [("HIGH", -5), ("LOW", 86_400)]), ("bob", [("LOW", 86_400), ("HIGH", 0)])]
    {
        for (level, time) in events {
            craac.push(&risk(subject, level, time)).is(202);
        }
        assert_eq!(craac.trust(subject, json!({})), "0 from event", "{subject}");
    }
}

#[test]
fn an_event_counts_for_its_ttl_from_its_own_time() {
    let craac = site().start();
    craac.push(&risk("bob", "LOW", -3601)).is(202);
    assert_eq!(craac.trust("bob", json!({})), "1 from default");
    craac.push(&risk("alice", "LOW", -3596)).is(202);
    assert_eq!(craac.trust("alice", json!({})), "3 from event");
    eventually("it ends", || (craac.trust("alice", json!({})) == "1 from default").then_some(()));
}

#[test]
fn an_event_is_about_the_subjects_of_one_issuer_by_any_of_their_names() {
    let (craac, alice) = (site().start(), token(json!({ "mail": "alice@example.org" })));
    craac.push(&risk("alice", "LOW", -30)).is(202);
    assert_eq!([trust(&craac, &alice), trust(&craac, &token(json!({})))], ["3 from event"; 2]);
    assert_eq!(trust(&craac, &other_token(json!({}))), "1 from default");
    let by_email = json!({ "format": "email", "email": "Alice@example.org" });
    craac.push(&event("risk-level-change", by_email, json!({ "current_level": "HIGH" }))).is(202);
    assert_eq!(trust(&craac, &alice), "0 from event");
    // Without her address, the good news would hide the bad.
    assert_eq!([trust(&craac, &token(json!({}))), craac.trust("alice", json!({}))], ["failed"; 2]);
}

#[test]
fn an_event_is_per_what_its_source_says() {
    let complex = |part: &str, id: Value| json!({ "format": "complex", "user": user("alice"), part: id });
    let addresses = json!({ "format": "ip-addresses", "ip-addresses": ["203.0.113.9"] });
    for (per, subject, principal, elsewhere) in [
        ("session", complex("session", opaque("s1")), "SESSION", "1 from default"),
        ("session", opaque("s1"), "SESSION", "1 from default"),
        ("{ claim: device }", complex("device", opaque("d1")), "DEVICE", "1 from default"),
        ("address", addresses, "OTHER", "3 from event"),
        ("global", opaque("tenant"), "TENANT", "3 from event"),
    ] {
        let craac = site_with(&policy(&with_per(per))).start();
        craac
            .push(&event(
                "risk-level-change",
                subject,
                json!({ "principal": principal, "current_level": "LOW" }),
            ))
            .is(202);
        assert_eq!(trust(&craac, &token(json!({ "sid": "s1", "device": "d1" }))), "3 from event", "{per}");
        assert_eq!(trust(&craac, &token(json!({ "sid": "s2", "device": "d2" }))), elsewhere, "{per}");
    }
}

#[test]
fn a_token_without_the_claim_of_its_source_does_not_get_the_default() {
    let craac = site_with(&policy(&with_per("session"))).start();
    assert_eq!(trust(&craac, &token(json!({}))), "failed");
    craac.push(&risk("alice", "HIGH", 0)).is_refusal("invalid_request", "the source needs a session");
}

#[test]
fn an_event_that_gives_no_level_is_a_400() {
    let craac = site().start();
    let of_device = json!({ "format": "complex", "user": user("alice"), "device": opaque("d1") });
    for (body, text) in [
        (json!({}), "no `current_level`"),
        (json!({ "current_level": "CRITICAL" }), "current_level"),
        (json!({ "current_level": "LOW", "principal": "DEVICE" }), "`principal`"),
    ] {
        craac.push(&event("risk-level-change", of_device.clone(), body)).is_refusal("invalid_request", text);
    }
    assert_eq!(craac.trust("alice", json!({})), "1 from default");
}

#[test]
fn compliance_and_assurance_give_levels_too() {
    let compliance = "{ from: event, type: device-compliance-change, per: { claim: device }, ttl: 1h, \
                      map: { compliant: 3, not-compliant: 0 } }";
    let (craac, alice) = (site_with(&policy(compliance)).start(), token(json!({ "device": "d1" })));
    craac
        .push(&event("device-compliance-change", opaque("d1"), json!({ "current_status": "not-compliant" })))
        .is(202);
    assert_eq!(trust(&craac, &alice), "0 from event");

    craac.switch_policy(&policy("{ from: event, type: assurance-level-change, namespace: NIST-AAL, ttl: 1h, map: { '2': 3, '3': 4 } }"));
    for (namespace, level) in [("NIST-AAL", "2"), ("NIST-IAL", "3")] {
        let body = json!({ "namespace": namespace, "current_level": level });
        craac.push(&event("assurance-level-change", user("alice"), body)).is(202);
        assert_eq!(trust(&craac, &alice), "3 from event");
    }
}

#[test]
fn a_reload_maps_a_held_value_anew_and_the_log_replays() {
    let craac = site().more_settings(LOGGED).start();
    craac.push(&risk("alice", "MEDIUM", 0)).is(202);
    assert_eq!(craac.trust("alice", json!({})), "2 from event");
    assert_eq!(craac.replayed(&resaved(&policy(RISK))), "unchanged 1");
    craac.switch_policy(&policy(&edited(RISK, "MEDIUM: 2", "MEDIUM: 3")));
    assert_eq!(craac.trust("alice", json!({})), "3 from event");
    craac.switch_policy(&policy(&edited(RISK, "MEDIUM: 2, ", "")));
    assert_eq!(craac.trust("alice", json!({})), "failed");
}

#[test]
fn a_users_good_news_does_not_stand_for_everyone() {
    let craac = site_with(&policy(&with_per("global"))).start();
    let of_tenant = json!({ "principal": "TENANT", "current_level": "HIGH", "event_timestamp": at(-10) });
    craac.push(&event("risk-level-change", opaque("tenant"), of_tenant)).is(202);
    craac.push(&risk("bob", "LOW", -5)).is_refusal("invalid_request", "`principal`");
    craac.switch_policy(&policy(&format!("{RISK}, {}", with_per("global"))));
    craac.push(&risk("bob", "LOW", 0)).is(202);
    assert_eq!(craac.trust("alice", json!({})), "0 from event");
}

#[test]
fn a_user_that_cannot_be_matched_is_a_400_even_if_the_session_can() {
    let craac = site_with(&policy(&format!("{RISK}, {}", with_per("session")))).start();
    let subject = json!({ "format": "complex", "user": { "format": "did" }, "session": opaque("1") });
    let reply = craac.push(&event("risk-level-change", subject, json!({ "current_level": "HIGH" })));
    reply.is_refusal("invalid_request", "the format `did`");
}

#[test]
fn a_shadow_policy_gets_values_of_its_own_but_changes_none_of_the_live_ones() {
    let per_device = with_per("{ claim: device }");
    let site = site_with(&policy(&format!("{RISK}, {per_device}")))
        .with("shadow.yaml", policy(&format!("{per_device}, {}", with_per("session"))));
    let craac = site.more_settings("shadow_policy = 'shadow.yaml'").start();
    let subject = json!({ "user": user("bob"), "device": opaque("d1"), "session": opaque("s1") });
    for (principal, level, time) in [("DEVICE", "HIGH", -10), ("USER", "LOW", -5)] {
        let body = json!({ "principal": principal, "current_level": level, "event_timestamp": at(time) });
        craac.push(&event("risk-level-change", subject.clone(), body)).is(202);
    }
    let alice = token(json!({ "device": "d1", "sid": "s1" }));
    assert_eq!(trust(&craac, &alice), "0 from event");
    craac.switch_policy(&policy(&with_per("session")));
    assert_eq!(trust(&craac, &alice), "3 from event");
}
