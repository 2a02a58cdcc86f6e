//! Adds the examples in assets/examples.json to their operations. A test sends each one to a real server.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::{Value, json};

use super::merge;
use crate::problem::MEDIA_TYPE;

/// By operation id, and then by the example's name. A test below checks that the file parses.
static EXAMPLES: LazyLock<Examples> = LazyLock::new(|| parse().unwrap_or_default());

type Examples = BTreeMap<String, BTreeMap<String, Example>>;

/// One request, and the response that it gets.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Example {
    parameters: BTreeMap<String, String>,
    request: Option<Value>,
    /// It is 200 unless it is given.
    status: Option<u16>,
    headers: BTreeMap<String, String>,
    response: Option<Value>,
}

fn parse() -> serde_json::Result<Examples> {
    serde_json::from_str(include_str!("../../../assets/examples.json"))
}

pub(super) fn add(operation: &mut Value) {
    let examples = operation.get("operationId").and_then(Value::as_str).and_then(|id| EXAMPLES.get(id));
    for (name, example) in examples.into_iter().flatten() {
        let holding = |value: Value| json!({ "examples": { name: { "value": value } } });
        for parameter in operation.get_mut("parameters").and_then(Value::as_array_mut).into_iter().flatten() {
            if let Some(value) =
                parameter.get("name").and_then(Value::as_str).and_then(|key| example.parameters.get(key))
            {
                merge(parameter, holding(json!(value)));
            }
        }
        if let Some(body) = example.request.clone() {
            merge(operation, json!({ "requestBody": { "content": { "application/json": holding(body) } } }));
        }
        let status = example.status.unwrap_or(200);
        let mut add_to_response =
            |part| merge(operation, json!({ "responses": { status.to_string(): part } }));
        for (header, value) in &example.headers {
            add_to_response(json!({ "headers": { header: holding(json!(value)) } }));
        }
        if let Some(body) = example.response.clone() {
            let media_type = if status < 400 { "application/json" } else { MEDIA_TYPE };
            add_to_response(json!({ "content": { media_type: holding(body) } }));
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_file_of_examples_parses() {
        assert!(super::parse().unwrap().contains_key("decide"));
    }
}
