//! OpenTelemetry spans, as an OTLP receiver gets them.

mod collector;
mod export;

use std::sync::mpsc::channel;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::grpc::Check;
use crate::harness::in_process::InProcess;
use crate::harness::replaying::LOGGED;
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Ask, Craac, Site, alice, trust};
use collector::Collector;

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";

fn traceparent(flags: &str) -> String {
    format!("00-{TRACE}-{PARENT}-{flags}")
}

fn start_with(site: Site, endpoint: &str, variables: &[(&str, &str)]) -> Craac {
    site.start_with(|serve| {
        serve.env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint).env("OTEL_BSP_SCHEDULE_DELAY", "20");
        serve.env("no_proxy", "127.0.0.1").envs(variables.iter().copied());
    })
}

fn start(site: Site) -> (Craac, Collector) {
    let collector = Collector::start();
    (start_with(site, &collector.server.url, &[]), collector)
}

fn post(craac: &Craac, path: &str, traceparent: &str, body: &Value) {
    let request = craac.request(Method::POST, path).header("traceparent", traceparent);
    request.header("tracestate", "vendor=1").json(body).ask().is(200);
}

#[test]
fn a_decisions_span_continues_the_callers_trace_and_the_log_has_its_id() {
    let (craac, collector) = start(Site::hospital().settings(LOGGED));
    post(&craac, "/v1/decide", &traceparent("01"), &alice(1));
    let (span, line) = (collector.received.spans(1).remove(0), craac.decisions().remove(0));
    assert_eq!(
        [&span["name"], &span["trace"], &span["parent"], &span["state"]],
        ["craac decide", TRACE, PARENT, "vendor=1"]
    );
    let attributes = json!({
        "craac.decision": "deny", "craac.reason": "insufficient_assurance", "craac.group": "statistics",
        "craac.decision_id": line["id"], "craac.revision": line["revision"],
        "craac.rloa": line["rloa"], "craac.oloa": line["oloa"],
        "craac.subject.type": "user", "craac.subject.id": "alice",
        "craac.action": "read", "craac.resource.type": "statistics",
    });
    assert_eq!((&span["attributes"], &span["error"]), (&attributes, &Value::Null));
    assert_eq!([&line["trace_id"], &span["resource"]["service.name"]], [TRACE, "craac"]);
    craac.metric_reaches("craac_spans_exported_total", 1.0);
}

#[test]
fn a_bad_parent_starts_a_new_trace_and_an_unsampled_one_is_only_logged() {
    let (craac, collector) = start(Site::hospital().settings(LOGGED));
    post(&craac, "/v1/decide", &traceparent("00"), &alice(2));
    post(&craac, "/access/v1/evaluation", &format!("00-{}-{PARENT}-01", "0".repeat(32)), &alice(2));
    let (spans, lines) = (collector.received.spans(1), craac.decisions());
    assert_eq!(
        (spans.len(), &spans[0]["name"], &spans[0]["parent"]),
        (1, &json!("craac evaluation"), &json!(""))
    );
    assert_eq!([&lines[0]["trace_id"], &lines[1]["trace_id"]], [&json!(TRACE), &spans[0]["trace"]]);
}

#[test]
fn each_item_of_a_batch_has_a_child_span() {
    let (craac, collector) = start(Site::hospital());
    post(
        &craac,
        "/access/v1/evaluations",
        &traceparent("01"),
        &json!({ "evaluations": [alice(2), alice(1), 7] }),
    );
    let mut spans = collector.received.spans(4);
    let call = spans.pop().unwrap();
    assert_eq!([&call["name"], &call["parent"]], ["craac evaluations", PARENT]);
    for (item, (span, reason)) in
        spans.iter().zip(["granted", "insufficient_assurance", "bad_request"]).enumerate()
    {
        assert_eq!((&span["parent"], &span["attributes"]["craac.item"]), (&call["id"], &json!(item)));
        assert_eq!(span["attributes"]["craac.reason"], reason);
    }
}

#[test]
fn a_check_continues_envoys_span_or_else_the_clients() {
    let (craac, collector) = start(Site::gateway(&SigningKey::new("one")));
    let (check, envoys) =
        (Check::get("/public/a").header("traceparent", traceparent("01")), "00f067aa0ba902b7");
    craac.forward_auth("/public/a").header("traceparent", traceparent("01")).ask().is(200);
    collector.received.spans(1);
    craac.grpc().ask(&check).is(200);
    craac.grpc().ask(&check.metadata("traceparent", &format!("00-{TRACE}-{envoys}-01"))).is(200);
    for (span, parent) in collector.received.spans(3).iter().zip([PARENT, PARENT, envoys]) {
        assert_eq!(
            [&span["name"], &span["parent"], &span["attributes"]["craac.reason"]],
            ["craac gateway", parent, "public"]
        );
    }
}

#[test]
fn a_watch_has_a_span_for_each_change_and_no_other() {
    let (craac, collector) = start(Site::hospital());
    let request = craac.request(Method::POST, "/v1/watch").header("traceparent", traceparent("01"));
    let _watch = request.json(&alice(2)).send().unwrap();
    let policy = craac.site.read("policy.yaml");
    craac.switch_policy(&format!("# The same.\n{policy}"));
    craac.switch_policy(&policy.replace("actions: [read]", "actions: [copy]"));
    let spans = collector.received.spans(2);
    assert_eq!(
        Vec::from_iter(spans.iter().map(|span| &span["attributes"]["craac.reason"])),
        ["granted", "no_grant"]
    );
    assert!(spans.iter().all(|span| span["parent"] == PARENT));
}

#[test]
fn a_look_up_is_a_child_that_the_service_can_continue_and_no_secret_is_in_a_span() {
    let (sender, parents) = channel();
    let answer = async move |headers: HeaderMap| {
        sender.send(headers["traceparent"].to_str().unwrap().to_owned()).unwrap();
        r#"{"state":"ok"}"#
    };
    let routes =
        Router::new().route("/good/{subject}", get(answer)).fallback(async || StatusCode::BAD_GATEWAY);
    let (service, key) = (InProcess::serve(routes), SigningKey::new("one"));
    let source = |path| {
        let url = format!("{}/{path}/{{subject}}?key=MARKER", service.url);
        format!("{{ from: http, url: '{url}', pointer: /state, map: {{ ok: 3 }}, ttl: 1h, timeout: 20s }}")
    };
    let site = Site::new(&trust::policy_with_issuers(&[source("good"), source("bad")].join(", ")));
    // There is no log, and the masks count all the same.
    let site =
        site.with("keys.json", jwks(&[&key])).settings("decision_log.mask = ['/subject/id', '/action']");
    let ((craac, collector), token) = (start(site), key.token(json!({ "sub": "MARKER" })));
    let context = json!({ "note": "MARKER", "evidence": { "token": token } });
    post(
        &craac,
        "/v1/decide",
        &traceparent("01"),
        &json!({ "action": "read", "resource": "records/MARKER", "context": context }),
    );

    let mut spans = collector.received.spans(3);
    let decision = spans.pop().unwrap();
    spans.sort_by_key(|span| span["error"].is_string());
    for (span, error) in spans.iter().zip([Value::Null, json!("its status is not 2xx")]) {
        assert_eq!(
            [&span["name"], &span["parent"], &span["error"]],
            [&json!("craac look-up"), &decision["id"], &error]
        );
        assert!(span["attributes"]["craac.service"].as_str().unwrap().starts_with("127.0.0.1"), "{span}");
    }
    assert_eq!(parents.recv().unwrap(), format!("00-{TRACE}-{}-01", spans[0]["id"].as_str().unwrap()));
    assert_eq!(
        [&decision["attributes"]["craac.subject.type"], &decision["attributes"]["craac.action"]],
        [&json!("user"), &Value::Null]
    );
    let everything = format!("{:?}", collector.received.0.lock().unwrap());
    assert!(
        !everything.contains("MARKER") && token.split('.').all(|part| !everything.contains(part)),
        "{everything}"
    );
}

#[test]
fn an_introspection_is_a_child_that_does_not_hold_the_token() {
    let issuer = InProcess::serve(Router::new().fallback(async || r#"{"active":false}"#));
    let field = format!(
        "introspection: {{ client_id: a, client_secret_file: secret, url: '{}', timeout: 20s }}",
        issuer.url
    );
    let site = Site::gateway_with_issuer(&SigningKey::new("one"), &[&field]).with("secret", "MARKER");
    let (craac, collector) = start(site);
    craac.check("/statistics/MARKER", "opaque-MARKER").is(401);
    let spans = collector.received.spans(2);
    assert_eq!([&spans[0]["name"], &spans[0]["parent"]], [&json!("craac introspection"), &spans[1]["id"]]);
    assert!(!format!("{:?}", collector.received.0.lock().unwrap()).contains("MARKER"));
}
