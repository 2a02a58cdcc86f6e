//! Conditions on a token's claims and on the request, behind each shipped gateway.

use serde_json::json;

use super::gateway::Gateway;
use super::stack::Stack;
use crate::conditions::departments;
use crate::harness::replaying::{edited, resaved};

#[test]
#[ignore = "needs nginx"]
fn nginx_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::Nginx);
}

#[test]
#[ignore = "needs envoy"]
fn envoy_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::Envoy);
}

#[test]
#[ignore = "needs envoy"]
fn envoy_over_grpc_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::EnvoyGrpc);
}

#[test]
#[ignore = "needs haproxy"]
fn haproxy_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::Haproxy);
}

#[test]
#[ignore = "needs traefik"]
fn traefik_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::Traefik);
}

#[test]
#[ignore = "needs caddy"]
fn caddy_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::Caddy);
}

#[test]
#[ignore = "needs Debian's caddy, as caddy-debian"]
fn an_old_caddy_passes_on_what_conditions_read() {
    passes_on_what_conditions_read(Gateway::DebianCaddy);
}

/// Standard headers, of which a gateway might keep its own value.
const STANDARD: [&str; 6] = ["accept", "accept-language", "content-type", "origin", "referer", "user-agent"];

fn passes_on_what_conditions_read(gateway: Gateway) {
    let reads = STANDARD.map(|name| format!(" && request.headers[?'{name}'].orValue('') != 'x'")).concat();
    let policy = edited(&departments(), r#"!= "trial""#, &format!(r#"!= "trial"{reads}"#));
    let policy = edited(&policy, "10.0.0.0/8", "127.0.0.0/8");
    let stack = Stack::start_with_policy(gateway, &policy);
    let token = stack.issuer.token(json!({ "org": { "department": "cardiology" }, "contractor": true }));
    let get = |target, headers: &[&str]| {
        stack.get(target).headers(&[&format!("Authorization: Bearer {token}")]).headers(headers)
    };

    assert_eq!(get("/records/7?page=2", &["X-Tenant: acme"]).passes().header("x-tenant"), "acme");
    let line = stack.last_decision();
    assert_eq!(line["subject"]["properties"], json!({ "department": "cardiology", "contractor": true }));
    assert_eq!(
        (&line["evidence"]["headers"]["x-tenant"], &line["evidence"]["query"]),
        (&json!("acme"), &json!({ "export": null }))
    );
    for (target, headers, reason) in [
        ("/records/9", &["X-Tenant: acme"][..], "no_grant"),
        ("/records/7", &["x-tenant: trial"], "no_grant"),
        ("/records/7", &["X-Tenant: trial", "X-Tenant: acme"], "condition_error"),
        ("/records/7?%65xport=csv", &[], "denied_by_rule"),
    ] {
        assert_eq!(
            get(target, headers).is_stopped().is(403).header("x-craac-reason"),
            Some(reason),
            "{headers:?}"
        );
    }
    for name in STANDARD {
        get("/records/7", &[&format!("{name}: x")]).is_stopped().is(403);
    }
    // Whatever a client does to hide a header from craac, the application must not get it either.
    for hidden in
        [&["X-Tenant: trial", "Connection: X-Tenant"][..], &["X_Tenant: trial"], &["X.Tenant: trial"]]
    {
        get("/records/7", hidden).send().unwrap();
        assert!(!format!("{:?}", stack.application.arrivals()).contains("trial"), "{hidden:?}");
    }

    let lines = stack.craac.decisions().len();
    assert_eq!(stack.craac.replayed(&resaved(&policy)), format!("unchanged {lines}"));
    assert!(stack.craac.replayed(&edited(&policy, r#"!= "trial""#, r#"!= "acme""#)).contains("lost 1"));
}
