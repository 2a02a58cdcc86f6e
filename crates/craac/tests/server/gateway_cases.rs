//! The hospital's gateway cases, on both gateway routes.

use reqwest::Method;
use serde_json::Value;

use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Site};

#[test]
fn every_case_holds_on_forward_auth() {
    run_cases(|case| {
        let uri = case["uri"].as_str().map(|uri| format!("X-Forwarded-Uri: {uri}\r\n")).unwrap_or_default();
        let (method, host) = (text(&case["method"]), text(&case["host"]));
        format!(
            "GET /v1/forward-auth HTTP/1.1\r\nHost: craac\r\n\
             X-Forwarded-Method: {method}\r\nX-Forwarded-Host: {host}\r\n{uri}"
        )
    });
}

#[test]
fn every_case_holds_on_ext_authz() {
    run_cases(|case| {
        let (method, host, uri) = (text(&case["method"]), text(&case["host"]), text(&case["uri"]));
        format!("{method} /v1/ext-authz{uri} HTTP/1.1\r\nHost: {host}\r\n")
    });
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// `opening` returns the request line and the headers that describe the original request.
fn run_cases(opening: impl Fn(&Value) -> String) {
    let file: Value = serde_json::from_str(include_str!("gateway-cases.json")).unwrap();
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    assert_eq!(file["cases"].as_array().unwrap().len(), 31);
    for own in file["cases"].as_array().unwrap() {
        let case = merged(&file["defaults"], own);
        match &case["ids"] {
            Value::Null => drop(craac.request(Method::DELETE, "/v1/signals/ids").ask().is(204)),
            value => craac.signal("ids", value.clone()),
        }
        let mut lines = vec![format!("X-Craac-Tls-Version: {}", text(&case["tls"]))];
        let addresses = case["forwarded_for"].as_array().unwrap();
        lines.extend(addresses.iter().map(|line| format!("X-Forwarded-For: {}", text(line))));
        let extra = case["extra"].as_object().into_iter().flatten();
        lines.extend(extra.map(|(name, value)| format!("{name}: {}", text(value))));
        if !case["claims"].is_null() {
            let token = key.token(merged(&file["defaults"]["claims"], &case["claims"]));
            lines.push(format!("Authorization: Bearer {token}"));
        }
        let head = format!("{}{}\r\nConnection: close\r\n\r\n", opening(&case), lines.join("\r\n"));
        let reply = craac.send_raw(head);
        let challenge = reply.header("www-authenticate");
        let acr_values = challenge.and_then(|all| all.split_once("acr_values=\"")?.1.split('"').next());
        assert_eq!(
            (Some(u64::from(reply.status)), reply.header("x-craac-reason"), acr_values, reply.body.as_str()),
            (case["status"].as_u64(), case["reason"].as_str(), case["acr_values"].as_str(), ""),
            "{}",
            case["name"]
        );
        assert_eq!(challenge.is_some(), reply.status == 401, "{}", case["name"]);
    }
}

fn merged(defaults: &Value, changes: &Value) -> Value {
    let mut all = defaults.as_object().unwrap().clone();
    all.extend(changes.as_object().unwrap().clone());
    all.into()
}
