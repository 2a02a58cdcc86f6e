//! What the decision log holds.

use std::fs;
use std::io::Write;
use std::net::Shutdown;

use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::background_load::BackgroundLoad;
use crate::harness::lifetime::next_reply;
use crate::harness::{Ask, Site, alice, eventually};

fn logging() -> Site {
    Site::hospital().settings("[decision_log]\npath = 'decisions.jsonl'")
}

#[test]
fn a_line_has_the_fields_of_version_1() {
    let craac = logging().start();
    let answer =
        craac.request(Method::POST, "/v1/decide").header("x-request-id", "r-1").json(&alice(1)).ask().json();
    let [mut line] = craac.decisions().try_into().unwrap();
    chrono::DateTime::parse_from_rfc3339(line["time"].take().as_str().unwrap()).unwrap();
    let expected = json!({
        "v": 1, "id": answer["id"], "time": null, "revision": answer["revision"], "api": "decide",
        "caller": null, "request_id": "r-1",
        "subject": { "type": "user", "id": "alice" }, "roles": ["doctor", "staff"],
        "action": { "name": "read" }, "resource": { "type": "statistics", "id": "2026" }, "group": "statistics",
        "context": alice(1)["context"], "rules": ["staff-read-statistics"],
        "levels": { "etoken": 2, "location": 4, "channel": 1, "intrusion_response": 3 },
        "decision": "deny", "reason": "insufficient_assurance", "rloa": 0.09, "oloa": 0.14583333333333334,
    });
    assert_eq!(line, expected);
}

#[test]
fn batch_items_and_gateway_refusals_get_a_line_each_and_what_ifs_none() {
    let craac = logging().start();
    craac.post("/access/v1/evaluations", &json!({ "evaluations": [alice(2), 7, alice(1)] })).is(200);
    craac.get("/v1/ext-authz/nowhere").is(403);
    craac.post("/v1/simulate", &alice(2)).is(200);
    let lines: Vec<_> = craac.decisions().iter().map(|line| json!([line["item"], line["reason"]])).collect();
    let expected =
        json!([[0, "granted"], [1, "bad_request"], [2, "insufficient_assurance"], [null, "no_route"]]);
    assert_eq!(Value::from(lines), expected);
}

#[test]
fn a_client_that_has_closed_its_side_is_answered_and_logged() {
    let (craac, mut batch) = (logging().start(), alice(2));
    batch["evaluations"] = vec![json!({}); 100].into();
    let (mut stream, body) = (craac.connect(), batch.to_string());
    let head = "POST /access/v1/evaluations HTTP/1.1\r\nHost: a\r\nContent-Type: application/json";
    write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    next_reply(&stream).is(200);
    assert_eq!(craac.decisions().len(), 100);
}

#[test]
fn quotes_and_line_breaks_stay_in_their_field() {
    let (craac, mut request) = (logging().start(), alice(2));
    request["subject"]["id"] = "é\"}\n{\"decision\":\"permit\"}\r\\\u{b}\u{85}\u{2028}\u{2029}".into();
    craac.decide(&request);
    let [line] = craac.decisions().try_into().unwrap();
    assert_eq!((&line["subject"], &line["decision"]), (&request["subject"], &json!("deny")));
    assert!(!craac.site.read("decisions.jsonl").contains(['\r', '\u{b}', '\u{85}', '\u{2028}', '\u{2029}']));
}

#[test]
fn a_mask_hides_its_value_and_the_line_says_so() {
    let masks =
        "mask = ['/subject/properties/ssn', '/context/a~1b', '/context/evidence/ip', '/context/absent']";
    let (craac, mut request) = (logging().more_settings(masks).start(), alice(2));
    request["subject"]["properties"] = json!({ "ssn": "MARKER", "ward": 3 });
    request["context"]["a/b"] = json!({ "deep": ["MARKER"] });
    request["context"]["evidence"] = json!({ "ip": "10.9.8.7" });
    assert_eq!(craac.decide(&request)["decision"], "permit");
    craac.decide(&alice(2));
    let ([masked, plain], text) = (craac.decisions().try_into().unwrap(), craac.site.read("decisions.jsonl"));
    assert!(!text.contains("MARKER") && !text.contains("10.9.8.7"), "{text}");
    assert_eq!(masked["subject"]["properties"], json!({ "ssn": "[masked]", "ward": 3 }));
    assert_eq!(masked["masked"], json!(["/context/a~1b", "/evidence/ip", "/subject/properties/ssn"]));
    assert_eq!(plain.get("masked"), None);
}

#[test]
fn rotation_under_load_loses_and_repeats_no_line() {
    let craac = logging().start();
    let (load, path) = (BackgroundLoad::start(&craac), craac.site.path("decisions.jsonl"));
    for rotated in ["1", "2"] {
        load.wait_for_answers(50);
        fs::rename(&path, craac.site.path(rotated)).unwrap();
        craac.process.signal(Signal::HUP);
        eventually("the new file has lines", || path.metadata().ok().filter(|file| file.len() > 0));
    }
    let (heard, text) =
        (load.stop(), ["1", "2", "decisions.jsonl"].map(|name| craac.site.read(name)).concat());
    assert!(heard.failures.is_empty(), "{:?}", heard.failures);
    let mut logged: Vec<_> =
        text.lines().map(|line| line.parse::<Value>().unwrap()["id"].to_string()).collect();
    let mut answered: Vec<_> = heard.answers.iter().map(|answer| answer["id"].to_string()).collect();
    logged.sort();
    answered.sort();
    assert_eq!(logged, answered);
}

#[test]
fn a_deleted_log_is_made_again() {
    let craac = logging().start();
    fs::remove_file(craac.site.path("decisions.jsonl")).unwrap();
    assert_eq!(craac.decide(&alice(2))["id"], craac.decisions()[0]["id"]);
}

#[test]
fn standard_output_holds_the_lines_and_nothing_else() {
    let site = Site::hospital().with("decisions.jsonl", "{}\n").settings("decision_log.path = '-'");
    let output = fs::OpenOptions::new().append(true).open(site.path("decisions.jsonl")).unwrap();
    let craac = site.start_with(|serve| {
        serve.stdout(output);
    });
    assert_eq!(craac.decide(&alice(2))["id"], craac.decisions()[1]["id"]);
}
