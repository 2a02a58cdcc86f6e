//! The decisions, batches and searches of the OpenID Foundation's certification scenario, by their ids.
//! `suite` marks the further cases of its conformance suite. The `transport` module covers the rest of both.

use serde_json::{Value, json};

use super::{
    ACTIONS, EVALUATION, EVALUATIONS, RESOURCES, SUBJECTS, answer, ask, batch, fixture, over_https, verdicts,
    with, with_semantic,
};

fn in_context(request: Value) -> Value {
    with(request, "context", json!({ "time": "2025-06-27T18:03-07:00", "ip": "192.168.1.1" }))
}

/// Comparing whole answers also covers c-2-2-3 (a context), c-2-3-1 and c-2-3-2 (the response format), and
/// c-2-6 (a repeated request).
#[test]
fn evaluations_decide() {
    let craac = over_https(fixture());
    let overlaid = r#"alice{"department":"Sales","role":"manager"} read{"method":"GET"}
                      r1{"status":"active","owner":"bob"}"#;
    for (id, request, decision) in [
        ("c-1", ask("alice write r1"), true),
        ("c-1", ask("bob read r1"), true),
        ("c-2-2-1", ask("alice read r1"), true),
        ("c-2-2-2", ask("bob write r1"), false),
        ("c-2-2-4", ask(r#"alice write r2{"status":"archived"}"#), false),
        ("c-2-2-5", ask(r#"bob{"role":"admin"} write r2{"status":"archived"}"#), true),
        ("c-2-2-6", ask(r#"alice delete{"soft":true} r1"#), true),
        ("c-2-2-7", ask(r#"alice delete{"soft":false} r1"#), false),
        ("c-2-2-8", ask(overlaid), true),
        (
            "c-2-2-9",
            with(with(ask("alice read r1"), "foo", "bar"), "futureField", json!({ "nested": true })),
            true,
        ),
        ("suite", ask("alice read r2"), true),
    ] {
        for request in [&request, &in_context(request.clone()), &request] {
            assert_eq!(answer(&craac, EVALUATION, request), json!({ "decision": decision }), "{id}");
        }
    }
}

#[test]
fn a_missing_or_mistyped_field_is_a_400() {
    let craac = over_https(fixture());
    // c-2-4-1
    for (request, field) in [("read r1", "subject"), ("alice r1", "action"), ("alice read", "resource")] {
        craac.post(EVALUATION, &ask(request)).is_problem(400, &format!("{field}: is missing"));
    }
    // c-2-4-2
    for field in ["subject.type", "subject.id", "action.name", "resource.type", "resource.id"] {
        let (mut request, (part, key)) = (ask("alice read r1"), field.split_once('.').unwrap());
        request[part].as_object_mut().unwrap().remove(key);
        craac.post(EVALUATION, &request).is_problem(400, &format!("{field}: is missing"));
    }
    // c-2-4-6
    craac.post(EVALUATION, &with(ask("read r1"), "subject", "alice")).is_problem(400, "subject: must be");
    let numbered = with(ask("alice r1"), "action", json!({ "name": 123 }));
    craac.post(EVALUATION, &numbered).is_problem(400, "action.name: must be");
}

/// `verdicts` checks each answer against c-3-3-1 to c-3-3-4.
#[test]
fn batches_decide() {
    let craac = over_https(fixture());
    let (active, archived) = (r#"r1{"status":"active"}"#, r#"r2{"status":"archived"}"#);
    let mut overriding =
        with(batch("alice read", &["r1", "r2"]), "context", json!({ "time": "2025-06-27T18:03-07:00" }));
    overriding["evaluations"][1]["context"] =
        json!({ "time": "2025-06-27T19:00-07:00", "source": "batch-override" });
    let bob = |semantic, actions: &[&str]| with_semantic(batch("bob r1", actions), semantic);
    for (id, request, expected) in [
        ("c-3-2-1", batch("alice read", &["r1", "r2"]), "TT"),
        ("c-3-2-2", batch("bob r1", &["read", "write"]), "TF"),
        ("c-3-2-3", batch("alice write", &[active, archived]), "TF"),
        ("c-3-2-4", batch(&format!("write {archived}"), &["alice", r#"bob{"role":"admin"}"#]), "FT"),
        ("c-3-2-5", batch("", &["alice read r1", "bob write r1"]), "TF"),
        ("c-3-2-6", overriding, "TT"),
        ("c-3-2-7", batch(&format!("alice write {active}"), &["", archived]), "TF"),
        ("c-3-2-7, with no property inherited", batch(&format!("alice write {active}"), &["", "r2"]), "TF"),
        ("c-3-4-1", with_semantic(batch("alice read", &["r1", ""]), "execute_all"), "TF"),
        ("suite", bob("deny_on_first_deny", &["read", "write", "read"]), "TF"),
        ("suite", bob("permit_on_first_permit", &["write", "read", "write"]), "FT"),
        ("suite", batch("bob write r1", &["read", ""]), "TF"),
        ("suite", batch("", &["read r1"]), "F"),
    ] {
        assert_eq!(verdicts(&craac, &request), expected, "{id}: {request}");
        assert_eq!(craac.post(EVALUATIONS, &request).body, craac.post(EVALUATIONS, &request).body, "{id}");
    }
    assert_eq!(answer(&craac, EVALUATIONS, &ask("alice read r1")), json!({ "decision": true }), "c-3-4-2");
    assert_eq!(
        answer(&craac, EVALUATIONS, &batch("alice read r1", &[])),
        json!({ "decision": true }),
        "c-3-4-3"
    );
    craac.post(EVALUATIONS, &bob("first_come", &["read"])).is_problem(400, "evaluations_semantic");
}

/// The suite's `batch-with-default-value-merging` expects a permit here, which contradicts c-3-2-7.
#[test]
fn an_item_takes_no_single_field_from_the_defaults() {
    let request =
        with(ask("alice read record?"), "evaluations", json!([{ "resource": { "id": "record-1" } }]));
    let error = json!({ "error": { "status": 400, "message": "resource.type: is missing" } });
    assert_eq!(
        answer(&over_https(fixture()), EVALUATIONS, &request),
        json!({ "evaluations": [{ "decision": false, "context": error }] })
    );
}

#[test]
fn searches_find() {
    let craac = over_https(fixture());
    let of_a_spaceship = |request, part| with(ask(request), part, json!({ "type": "spaceship", "id": "x" }));
    let archived = |words: &str| ask(&format!(r#"{words} r2{{"status":"archived"}}"#));
    for (id, path, request, found) in [
        ("c-4-2-1", SUBJECTS, ask("user? read r1"), "alice bob"),
        ("c-4-2-2", SUBJECTS, in_context(ask("user? read r1")), "alice bob"),
        ("c-4-2-3", SUBJECTS, ask("alice read r1"), "alice bob"),
        ("c-4-2-4", SUBJECTS, archived("user? write"), "bob"),
        ("c-4-3-1", RESOURCES, ask("alice read record?"), "r1 r2"),
        ("c-4-3-2", RESOURCES, in_context(ask("alice read record?")), "r1 r2"),
        ("c-4-3-3", RESOURCES, ask("alice read r1"), "r1 r2"),
        ("c-4-3-4", RESOURCES, ask(r#"bob{"role":"admin"} write record?"#), "r2"),
        ("c-4-4-1", ACTIONS, ask("alice r1"), "read write"),
        ("c-4-4-2", ACTIONS, in_context(ask("alice r1")), "read write"),
        ("c-4-4-3", ACTIONS, archived(r#"bob{"role":"admin"}"#), "read write"),
        ("c-4-5-4", SUBJECTS, with(ask("user? read r1"), "page", json!({ "limit": 50 })), "alice bob"),
        ("c-4-6-1", ACTIONS, ask("nonexistent-user r1"), ""),
        ("c-4-6-1", RESOURCES, ask("nonexistent-user read record?"), ""),
        ("c-4-6-2", SUBJECTS, with(ask("read r1"), "subject", json!({ "type": "spaceship" })), ""),
        ("c-4-6-2", SUBJECTS, of_a_spaceship("user? read", "resource"), ""),
        ("c-4-6-2", RESOURCES, of_a_spaceship("alice read", "resource"), ""),
        ("c-4-6-2", ACTIONS, of_a_spaceship("alice", "resource"), ""),
        ("suite", ACTIONS, ask(r#"alice delete{"soft":true} r1"#), "read write"),
    ] {
        let part = path.rsplit('/').next().unwrap();
        let results: Vec<Value> = found.split_whitespace().map(|word| ask(word)[part].clone()).collect();
        let expected = json!({ "page": { "next_token": "", "count": results.len() }, "results": results });
        assert_eq!(answer(&craac, path, &request), expected, "{id}");
        let text = craac.post(path, &request).body;
        assert!(text.starts_with("{\"page\":") && text == craac.post(path, &request).body, "{id}: {text}");
    }
}

/// Covers c-4-5-1 to c-4-5-3. The scenario omits the limit from a follow-up request, and
/// the suite repeats it.
#[test]
fn searches_page() {
    let craac = over_https(fixture());
    let page = |page: Value| answer(&craac, SUBJECTS, &with(ask("user? read r1"), "page", page));
    let first = page(json!({ "limit": 1 }));
    assert_eq!(first["results"], json!([{ "type": "user", "id": "alice" }]));
    let token = first["page"]["next_token"].as_str().unwrap();
    let last =
        json!({ "page": { "next_token": "", "count": 1 }, "results": [{ "type": "user", "id": "bob" }] });
    assert_eq!(page(json!({ "token": token })), last);
    assert_eq!(page(json!({ "token": token, "limit": 1 })), last);
}

#[test]
fn a_search_that_lacks_a_part_is_a_400() {
    let craac = over_https(fixture());
    for (path, request, detail) in [
        // c-4-7-1
        (SUBJECTS, "user? r1", "action: is missing"),
        (RESOURCES, "read record?", "subject: is missing"),
        (ACTIONS, "alice", "resource: is missing"),
        // c-4-7-2
        (SUBJECTS, "user? read record?", "resource.id: is missing"),
        (RESOURCES, "user? read record?", "subject.id: is missing"),
        (ACTIONS, "user? r1", "subject.id: is missing"),
    ] {
        craac.post(path, &ask(request)).is_problem(400, detail);
    }
}
