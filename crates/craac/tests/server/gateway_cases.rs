//! The hospital's gateway cases, on both gateway routes and over gRPC.

use reqwest::Method;
use serde_json::Value;

use crate::harness::grpc::Check;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac, Reply, Site};

#[test]
fn every_case_holds_on_forward_auth() {
    run_http_cases(|case| {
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
    run_http_cases(|case| {
        let (method, host, uri) = (text(&case["method"]), text(&case["host"]), text(&case["uri"]));
        format!("{method} /v1/ext-authz{uri} HTTP/1.1\r\nHost: {host}\r\n")
    });
}

#[test]
fn every_case_holds_over_grpc() {
    run_cases(|craac, case, lines| {
        // The source is a trusted proxy, so the case's `X-Forwarded-For` names the client.
        let check =
            Check::new(text(&case["method"]), text(&case["host"]), text(&case["uri"])).sent_from("10.9.0.1");
        let lines = lines.iter().map(|line| line.split_once(": ").unwrap());
        craac.grpc().ask(&lines.fold(check, |check, (name, value)| check.header(name, value)))
    });
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// `opening` returns the request line and the headers that describe the original request.
fn run_http_cases(opening: impl Fn(&Value) -> String) {
    run_cases(|craac, case, lines| {
        craac.send_raw(format!("{}{}\r\nConnection: close\r\n\r\n", opening(case), lines.join("\r\n")))
    });
}

/// `ask` sends a case with these header lines.
fn run_cases(ask: impl Fn(&Craac, &Value, &[String]) -> Reply) {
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
        let reply = ask(&craac, &case, &lines);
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
