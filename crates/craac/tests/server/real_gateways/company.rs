//! The company's policy behind real gateways.

use reqwest::Method;
use serde_json::{Value, json};

use super::gateway::Gateway;
use super::stack::{SIGNALS_KEY, Stack};
use crate::harness::Ask;
use crate::harness::replaying::edited;
use crate::requirements::{DESKTOP, company};

#[test]
#[ignore = "needs nginx"]
fn nginx_enforces_the_companys_policy() {
    enforces_the_companys_policy(Gateway::Nginx);
}

#[test]
#[ignore = "needs envoy"]
fn envoy_enforces_the_companys_policy() {
    enforces_the_companys_policy(Gateway::Envoy);
}

#[test]
#[ignore = "needs envoy"]
fn envoy_over_grpc_enforces_the_companys_policy() {
    enforces_the_companys_policy(Gateway::EnvoyGrpc);
}

#[test]
#[ignore = "needs haproxy"]
fn haproxy_enforces_the_companys_policy() {
    enforces_the_companys_policy(Gateway::Haproxy);
}

fn enforces_the_companys_policy(gateway: Gateway) {
    let stack = Stack::start_with(gateway, &company(), |site| {
        let settings = edited(&site.read("craac.toml"), r#"signals = ["ids"]"#, r#"signals = ["device"]"#);
        // In this database 127.0.0.1 is in the United States, and 127.0.0.2 in Antarctica, which is blocked.
        site.with("craac.toml", settings).with_company_data("crates/craac/tests/databases/loopback.mmdb")
    });
    let signal = stack.craac.request(Method::PUT, "/v1/signals/device").bearer_auth(SIGNALS_KEY);
    signal.json(&json!({ "key": "laptop-1", "value": "compliant" })).ask().is(204);
    let get = |target, claims: Value| {
        let authorization = format!("Authorization: Bearer {}", stack.issuer.company_token(claims));
        stack.get(target).headers(&[
            &authorization,
            &format!("User-Agent: {DESKTOP}"),
            "X-Craac-Roles: admin",
        ])
    };

    // An admin with a password is asked for the hardware key, and is no admin on any route until then.
    let admin = |acr| json!({ "roles": ["admin", "staff"], "acr": acr });
    for target in ["/admin/users", "/wiki/home"] {
        let reply = get(target, admin("pwd")).is_stopped().is(401);
        let challenge = reply.header("www-authenticate").unwrap();
        assert!(challenge.contains("insufficient_user_authentication"), "{challenge}");
        assert!(challenge.contains(r#"acr_values="key pwd-key""#), "{challenge}");
        assert!(!format!("{:?}", reply.headers).contains("admin"), "{reply:?}");
    }
    for target in ["/status/now", "/public/news"] {
        assert_eq!(get(target, admin("pwd")).passes().header("x-craac-roles"), "staff");
        assert_eq!(get(target, admin("key")).passes().header("x-craac-roles"), "admin,staff");
    }
    assert_eq!(get("/admin/users", admin("key")).passes().header("x-craac-roles"), "admin,staff");

    // Staff need no second factor on a compliant device. The requirement that is on trial only shows in the log.
    get("/wiki/home", json!({ "device_id": "unknown" })).is_stopped().is(401);
    get("/wiki/home", json!({})).passes();
    let line = stack.last_decision();
    assert_eq!((&line["would_deny"], line.get("unmet")), (&json!(["mfa-for-everyone"]), None));

    // No login helps in a listed country, and neither does a forged address.
    let abroad = get("/wiki/home", json!({ "acr": "key" })).headers(&["X-Forwarded-For: 10.1.4.7"]);
    assert_eq!(abroad.sent_from([127, 0, 0, 2]).is_stopped().is(403).header("www-authenticate"), None);
    assert_eq!(stack.last_decision()["unmet"], json!(["block-by-location"]));
}
