//! `POST /v1/decide`: its answer, its headers and its errors.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Ask, Site, alice, shipped};

#[test]
fn answers_with_the_trace_and_the_advice() {
    let craac = Site::hospital().start();
    let reply =
        craac.request(Method::POST, "/v1/decide").header("X-Request-ID", "r-1").json(&alice(1)).ask().is(200);
    let attribute =
        |name, level, rating| json!({ "name": name, "level": level, "rating": rating, "source": "request" });
    let mut answer = reply.json();
    let explanation = answer["explanation"].take();
    assert!(explanation.as_str().unwrap().contains("Raise channel to level 2"), "{explanation}");
    let expected = json!({
        "decision": "deny",
        "reason": "insufficient_assurance",
        "explanation": null,
        "rloa": 0.09,
        "oloa": 0.14583333333333334,
        "advice": [{ "raise": { "channel": 2 }, "rloa": 0.15666666666666668 }],
        "trace": {
            "group": "statistics",
            "roles": ["doctor", "staff"],
            "rules": [{ "name": "staff-read-statistics", "effect": "permit", "outcome": "applies" }],
            "inactive_roles": [],
            "requirements": [],
            "floors": [{ "attribute": "etoken", "required": 1, "level": 2, "met": true, "source": "request" }],
            "assurance": { "name": "strict", "method": "weakest_link", "rating": 0.09, "inputs": [
                { "name": "authn", "method": "elevating", "rating": 0.5359027777777777, "inputs": [
                    attribute("etoken", 2, 0.14583333333333334),
                    attribute("location", 4, 0.45666666666666667),
                ] },
                attribute("channel", 1, 0.09),
                attribute("intrusion_response", 3, 0.25666666666666665),
            ] },
        },
        "id": reply.header("x-craac-decision-id").unwrap(),
        "revision": craac_server::key_sha256(&shipped("policy.yaml")),
    });
    assert_eq!(answer, expected);
    assert_eq!(reply.header("x-craac-revision"), answer["revision"].as_str());
    assert_eq!(reply.header("x-request-id"), Some("r-1"));

    let permit = craac.decide(&alice(2));
    assert_eq!((&permit["reason"], &permit["advice"]), (&json!("granted"), &json!([])));
    assert_ne!(permit["id"], answer["id"]);
}

#[test]
fn reads_json_whatever_the_content_type_and_however_it_is_sent() {
    let (craac, body) = (Site::hospital().start(), alice(2).to_string());
    let as_form =
        craac.request(Method::POST, "/v1/decide").header("content-type", "application/x-www-form-urlencoded");
    assert_eq!(as_form.body(body.clone()).ask().json()["decision"], "permit");
    let (first, second) = body.split_at(20);
    for request in [
        format!("POST /v1/decide HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len()),
        format!(
            "POST /v1/decide HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n\
             14\r\n{first}\r\n{:x}\r\n{second}\r\n0\r\n\r\n",
            second.len()
        ),
    ] {
        assert_eq!(craac.send_raw(request).is(200).json()["decision"], "permit");
    }
}

#[test]
fn a_bad_field_is_a_400_that_names_it() {
    let craac = Site::hospital().start();
    for (pointer, value, named) in [
        ("/subject", Value::Null, "subject: is missing"),
        ("/subject", json!(7), "subject: must be"),
        ("/subject", json!(""), "subject.id: is empty"),
        ("/subject", json!({ "id": "alice" }), "subject.type: is missing"),
        ("/subject/id", json!(["alice"]), "subject.id: must be a string"),
        (
            "/subject",
            json!({ "type": "user", "id": "x", "properties": { "roles": [1] } }),
            "subject.properties.roles",
        ),
        ("/action", Value::Null, "action: is missing"),
        ("/action", json!({ "name": "read", "propertys": {} }), "action.propertys: unknown field"),
        ("/resource", Value::Null, "resource: is missing"),
        ("/context", json!([]), "context: must be an object"),
        ("/context/channel", json!(5), "context.channel"),
        ("/context/channel", json!(-1), "context.channel"),
        ("/context/channel", json!(2.5), "context.channel"),
        ("/context/channel", json!(true), "context.channel"),
        ("/context/channel", json!({ "level": 4 }), "context.channel"),
        ("/context/etoken", json!("passkey"), "hard-token"),
        ("/context", json!({ "evidence": { "ip": "ward 3" } }), "context.evidence.ip"),
    ] {
        let mut request = alice(4);
        *request.pointer_mut(pointer).unwrap() = value;
        craac.post("/v1/decide", &request).is_problem(400, named);
    }
}

#[test]
fn a_bad_body_is_a_400_that_says_why() {
    let (craac, good) = (Site::hospital().start(), alice(4).to_string());
    for (body, named) in [
        (Vec::new(), "is empty"),
        (b"{\"subject\": ".into(), "is not valid JSON"),
        (b"[]".into(), "must be a JSON object"),
        (b"{\"subject\": \"\xff\"}".into(), "is not UTF-8"),
        (format!("{good}{good}").into(), "is not valid JSON"),
        (
            good.replace("\"channel\":4", "\"channel\":0,\"ch\\u0061nnel\":4").into(),
            "`context.channel` is repeated",
        ),
        (good.replace("\"context\"", "\"subject\":\"bob\",\"context\"").into(), "`subject` is repeated"),
        (good.replace("\"context\"", "\"contxt\"").into(), "contxt: unknown field"),
        (good.replace("\"context\"", "\"strategy\":\"authn\",\"context\"").into(), "strategy: unknown field"),
        (good.replace("\"channel\":4", "\"channel\":1e999").into(), "is not valid JSON"),
    ] {
        craac.request(Method::POST, "/v1/decide").body(body).ask().is_problem(400, named);
    }
}

#[test]
fn other_methods_and_paths_are_problems_too() {
    let craac = Site::hospital().start();
    let reply = craac.request(Method::GET, "/v1/decide").header("X-Request-ID", "r-2").ask();
    reply.is_problem(405, "method");
    assert_eq!((reply.header("allow"), reply.header("x-request-id")), (Some("POST"), Some("r-2")));
    craac.get("/access/v1/evaluation").is_problem(405, "method");
    craac.get("/v2/decide").is_problem(404, "no such route");
    craac.get("/healthz").is(200);
    craac.get("/readyz").is(200);
}

#[test]
fn the_hospital_opens_nothing_to_someone_who_has_not_logged_in() {
    let craac = Site::hospital().start();
    for resource in ["anonymous-data", "statistics", "profiles", "dna"] {
        let context = json!({ "location": 4, "channel": 4, "intrusion_response": 4 });
        let request =
            json!({ "subject": "alice", "action": "read", "resource": resource, "context": context });
        assert_eq!(craac.decide(&request)["reason"], "insufficient_assurance", "{resource}");
    }
}
