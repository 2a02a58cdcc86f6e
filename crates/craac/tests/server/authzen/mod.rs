//! The AuthZEN Authorization API 1.0.

mod batch;
mod certification;
mod context;
mod interop;
mod search;
mod transport;

use serde_json::{Value, json};

use crate::harness::tls::Authority;
use crate::harness::{Craac, Site};

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
const SUBJECTS: &str = "/access/v1/search/subject";
const RESOURCES: &str = "/access/v1/search/resource";
const ACTIONS: &str = "/access/v1/search/action";

const LOG: &str = "[decision_log]\npath = \"decisions.jsonl\"";

fn fixture() -> Site {
    Site::new(include_str!("fixture.yaml"))
}

fn over_https(site: Site) -> Craac {
    let craac = site.start_https(&Authority::new());
    assert!(craac.url.starts_with("https://"));
    craac
}

/// Builds a request from shorthand, such as `alice write r2{"status":"archived"}`.
///
/// `user?` and `record?` are a type with no id, and braces hold properties.
fn ask(words: &str) -> Value {
    let part = |word: &str| {
        let (name, properties) = word.split_at(word.find('{').unwrap_or(word.len()));
        let (key, mut part) = match name {
            "read" | "write" | "delete" => ("action", json!({ "name": name })),
            "r1" | "r2" => ("resource", json!({ "type": "record", "id": name.replace('r', "record-") })),
            "record?" => ("resource", json!({ "type": "record" })),
            "user?" => ("subject", json!({ "type": "user" })),
            _ => ("subject", json!({ "type": "user", "id": name })),
        };
        if !properties.is_empty() {
            part["properties"] = serde_json::from_str(properties).unwrap();
        }
        (key, part)
    };
    words.split_whitespace().map(part).collect()
}

fn batch(defaults: &str, items: &[&str]) -> Value {
    with(ask(defaults), "evaluations", items.iter().copied().map(ask).collect::<Value>())
}

fn with(mut object: Value, key: &str, value: impl Into<Value>) -> Value {
    object[key] = value.into();
    object
}

fn with_semantic(batch: Value, semantic: &str) -> Value {
    with(batch, "options", json!({ "evaluations_semantic": semantic }))
}

/// Posts a request and returns the answer, which must be a 200 in JSON.
#[track_caller]
fn answer(craac: &Craac, path: &str, request: &Value) -> Value {
    let reply = craac.post(path, request).is(200);
    assert_eq!(reply.header("content-type"), Some("application/json"));
    reply.json()
}

/// Returns the decisions of a batch as letters, such as `TFT` for permit, deny, permit.
#[track_caller]
fn verdicts(craac: &Craac, request: &Value) -> String {
    let answer = answer(craac, EVALUATIONS, request);
    assert_eq!(answer.get("decision"), None);
    let letter = |item: &Value| if item["decision"].as_bool().unwrap() { 'T' } else { 'F' };
    answer["evaluations"].as_array().unwrap().iter().map(letter).collect()
}
