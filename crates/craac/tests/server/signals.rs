//! Signals in memory.

use reqwest::Method;
use serde_json::json;

use crate::harness::trust::policy;
use crate::harness::{Ask, Site, eventually};

const SOURCES: &str = "{ from: signal, name: ids, ttl: 1h, max_level: 3 },
    { from: signal, name: badge, per: subject, ttl: 1h, map: { inside: 4, outside: 0 } }";

#[test]
fn a_signal_counts_until_it_is_replaced_or_withdrawn() {
    let craac = Site::new(&policy(SOURCES)).start();
    let withdraw = |name| craac.request(Method::DELETE, &format!("/v1/signals/{name}")).ask().is(204);
    let trust = |subject: &str| craac.trust(subject, json!({}));
    assert_eq!(trust("alice"), "1 from default");
    craac.signal("ids", "high");
    assert_eq!(trust("alice"), "3 from signal");
    craac.signal("ids", 0);
    assert_eq!(trust("alice"), "0 from signal");
    withdraw("ids");
    withdraw("ids");
    craac.put_signal("badge", &json!({ "value": "inside", "subject": "zoë k+1" })).is(204);
    craac
        .put_signal("badge", &json!({ "value": "inside", "subject": { "type": "robot", "id": "bob" } }))
        .is(204);
    let robot = || craac.trust(json!({ "type": "robot", "id": "bob" }), json!({}));
    assert_eq!(
        [trust("zoë k+1"), trust("bob"), robot()],
        ["4 from signal", "1 from default", "4 from signal"]
    );
    withdraw("badge?subject=zo%C3%AB%20k%2B1");
    withdraw("badge?subject=bob&subject_type=robot");
    assert_eq!([trust("zoë k+1"), robot()], ["1 from default"; 2]);
}

#[test]
fn a_subject_that_is_not_utf8_withdraws_nobodys_signal() {
    let (craac, subject) = (Site::new(&policy(SOURCES)).start(), "zo\u{FFFD}");
    let withdraw = |query| craac.request(Method::DELETE, &format!("/v1/signals/badge?{query}")).ask();
    craac.put_signal("badge", &json!({ "value": "outside", "subject": subject })).is(204);
    withdraw("subject=zo%EB").is_problem(400, "subject: is not UTF-8");
    assert_eq!(craac.trust(subject, json!({})), "0 from signal");
    withdraw("subject=zo%EF%BF%BD&other=%FF").is(204);
    assert_eq!(craac.trust(subject, json!({})), "1 from default");
}

#[test]
fn a_write_that_does_not_fit_is_refused_and_changes_nothing() {
    let craac = Site::new(&policy(SOURCES)).start();
    craac.signal("ids", 2);
    craac.put_signal("idz", &json!({ "value": 3 })).is_problem(404, "no signal source");
    for (name, body, field) in [
        ("ids", json!({}), "value"),
        ("ids", json!({ "value": 5 }), "value"),
        ("ids", json!({ "value": 2.5 }), "value"),
        ("ids", json!({ "value": [3] }), "value"),
        ("ids", json!({ "value": 3, "ttl": "1d" }), "ttl"),
        ("ids", json!({ "value": 3, "subject": "alice" }), "subject"),
        ("ids?subject=alice", json!({ "value": 3 }), "subject"),
        ("badge", json!({ "value": "inside" }), "subject"),
        ("badge", json!({ "value": "inside", "subject": "" }), "subject"),
        ("badge", json!({ "value": "inside", "subject": 7 }), "subject"),
        ("badge", json!({ "value": "inside", "subject": "a".repeat(1025) }), "1 KiB"),
        ("badge", json!({ "value": 4, "subject": "alice" }), "inside, outside"),
    ] {
        craac.put_signal(name, &body).is_problem(400, field);
    }
    craac.request(Method::DELETE, "/v1/signals/badge").ask().is_problem(400, "subject");
    assert_eq!(craac.trust("alice", json!({})), "2 from signal");
}

#[test]
fn a_signal_outlasts_a_reload_but_not_its_ttl() {
    let signal = |terms| policy(&format!("{{ from: signal, name: ids, {terms} }}"));
    let craac = Site::new(&signal("ttl: 1h")).start();
    let trust = || craac.trust("alice", json!({}));
    craac.signal("ids", 3);
    craac.switch_policy(&signal("ttl: 2h"));
    assert_eq!(trust(), "3 from signal");
    craac.switch_policy(&signal("ttl: 1h, map: { calm: 3 }"));
    assert_eq!(trust(), "failed");
    craac.switch_policy(&signal("ttl: 300ms"));
    craac.signal("ids", 3);
    eventually("the signal ends", || (trust() == "1 from default").then_some(()));
    craac.switch_policy(&signal("ttl: 1h"));
    assert_eq!(trust(), "1 from default");
}
