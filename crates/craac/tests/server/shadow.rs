//! The shadow policy, which is evaluated, logged and counted, but never enforced.

use std::fs;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::{GATEWAY_SETTINGS, SigningKey};
use crate::harness::{Ask, Craac, Site, alice, eventually, shipped};

const WOULD_GAIN: &str = r#"craac_shadow_disagreements_total{live="deny",shadow="permit"}"#;
const WOULD_LOSE: &str = r#"craac_shadow_disagreements_total{live="permit",shadow="deny"}"#;
const COMPARED: &str = "craac_shadow_decisions_total";
const SKIPPED: &str = "craac_shadow_skipped_total";

fn shadowed(site: Site, shadow: &str) -> Craac {
    site.with("next.yaml", shadow)
        .settings(&format!("shadow_policy = \"next.yaml\"\n{GATEWAY_SETTINGS}{LOGGED}"))
        .start()
}

/// The hospital, with another OLoA for the statistics.
fn statistics_at(level: u8) -> String {
    edited(&shipped("policy.yaml"), "oloa: { level: 2 }", &format!("oloa: {{ level: {level} }}"))
}

fn status(craac: &Craac) -> Value {
    craac.get("/v1/policy").is(200).json()["shadow"].clone()
}

/// Returns the shadow's reason for each log line, or `-` where the line records no disagreement.
fn dissents(craac: &Craac) -> Vec<String> {
    craac.decisions().iter().map(|line| line["shadow"]["reason"].as_str().unwrap_or("-").into()).collect()
}

/// A policy that needs a look-up.
fn asking(service: &Mock, timeout: &str) -> String {
    format!(
        "version: 1
attributes: {{ device: {{ scale: {{ min: 1, max: 2 }} }} }}
groups: {{ open: {{ oloa: none }}, shut: {{ oloa: none, floors: {{ device: 2 }} }} }}
rules: [{{ name: all, roles: ['*'], actions: [read], groups: ['*'] }}]
sources: {{ device: [{{ from: http, url: '{}/', pointer: /state, map: {{ ok: 2 }}, ttl: 1h, timeout: {timeout} }}] }}",
        service.url
    )
}

/// A service that answers once its gate is unlocked.
fn gated_service() -> (Mock, Arc<Mutex<()>>) {
    let gate = Arc::new(Mutex::new(()));
    let its_gate = gate.clone();
    let service = Mock::start(move |_, stream| {
        drop(its_gate.lock());
        respond(stream, "200 OK", r#"{"state": "ok"}"#);
    });
    (service, gate)
}

fn decision_on(craac: &Craac, resource: &str) -> Value {
    craac.decide(&json!({ "subject": "ada", "action": "read", "resource": resource }))["decision"].clone()
}

#[test]
fn disagreements_are_logged_and_counted_and_no_answer_shows_them() {
    let (plain, craac) = (Site::hospital().start(), shadowed(Site::hospital(), &statistics_at(1)));
    for channel in [0, 1, 2] {
        let [mut expected, answer] = [&plain, &craac].map(|server| server.decide(&alice(channel)));
        expected["id"] = answer["id"].clone();
        assert_eq!(answer, expected);
    }
    let mut batch = alice(2);
    batch["evaluations"] = json!([{}, { "context": alice(1)["context"] }]);
    for (path, body) in [("/access/v1/evaluations", batch), ("/access/v1/evaluation", alice(1))] {
        assert_eq!(craac.post(path, &body).is(200).body, plain.post(path, &body).body);
    }
    craac.post("/v1/simulate", &alice(1)).is(200);

    assert_eq!(dissents(&craac), ["-", "granted", "-", "-", "granted", "granted"]);
    let revision = &status(&craac)["revision"];
    let dissent = json!({ "revision": revision, "decision": "permit", "reason": "granted", "rloa": 0.09, "oloa": 0.0625 });
    assert_eq!(
        (&craac.decisions()[1]["decision"], &craac.decisions()[1]["shadow"]),
        (&json!("deny"), &dissent)
    );
    assert_eq!([COMPARED, WOULD_GAIN, WOULD_LOSE].map(|series| craac.metric(series)), [6.0, 3.0, 0.0]);
    assert_eq!(craac.replayed(&statistics_at(1)), "gained 3, unchanged 3");
}

#[test]
fn without_a_decision_log_the_servers_own_log_tells() {
    let site = Site::hospital().with("next.yaml", statistics_at(4));
    let craac = site.start_with(|command| {
        command.args(["--shadow-policy", "next.yaml"]);
    });
    let answer = craac.decide(&alice(2));
    assert_eq!((&answer["decision"], craac.metric(WOULD_LOSE)), (&json!("permit"), 1.0));
    let id = answer["id"].as_str().unwrap();
    eventually("the disagreement is told", || craac.site.read("stderr").contains(id).then_some(()));
}

#[test]
fn a_level_that_only_the_shadow_refuses_is_a_disagreement() {
    let craac = shadowed(Site::hospital(), &edited(&shipped("policy.yaml"), "password: 2", "passphrase: 2"));
    assert_eq!(craac.decide(&alice(2))["decision"], "permit");
    assert_eq!(dissents(&craac), ["bad_request"]);
}

#[test]
fn on_gateway_routes_the_shadow_has_its_own_routes_and_issuers() {
    let (key, policy) = (SigningKey::new("k"), shipped("examples/gateway.yaml"));
    let next =
        edited(&edited(&policy, "\"/public/{*rest}\"", "/news"), "resource: dna", "resource: statistics");
    let (craac, bronze) = (shadowed(Site::gateway(&key), &next), key.token(json!({ "acr": "bronze" })));
    craac.signal("ids", 3);
    craac.check("/statistics/1", &bronze).rules(200, "granted");
    craac.check("/patients/7/dna", &bronze).rules(401, "insufficient_assurance");
    craac.forward_auth("/news").ask().rules(403, "no_route");
    craac.get("/v1/ext-authz/public/logo").rules(200, "public");
    assert_eq!(dissents(&craac), ["-", "granted", "public", "no_route"]);
    assert_eq!([COMPARED, WOULD_GAIN, WOULD_LOSE].map(|series| craac.metric(series)), [4.0, 2.0, 1.0]);

    let craac = shadowed(Site::gateway(&key), &edited(&policy, "audience: records", "audience: billing"));
    craac.signal("ids", 3);
    craac.check("/statistics/1", &bronze).rules(200, "granted");
    assert_eq!(dissents(&craac), ["invalid_token"]);
}

#[test]
fn it_is_reloaded_and_a_broken_or_missing_one_changes_no_answer() {
    let craac = Site::hospital().settings(&format!("shadow_policy = \"next.yaml\"\n{LOGGED}")).start();
    let live_is_well = || {
        craac.get("/readyz").is(200);
        assert_eq!(craac.get("/v1/policy").json()["last_error"], Value::Null);
        assert_eq!(
            [1, 2].map(|channel| craac.decide(&alice(channel))["decision"].clone()),
            ["deny", "permit"]
        );
    };
    let save = |text: &str| {
        craac.site.write("saving", text);
        fs::rename(craac.site.path("saving"), craac.site.path("next.yaml")).unwrap();
    };
    let changed = |field: &str, old: &Value| {
        eventually("the shadow's file is read", || {
            Some(status(&craac)[field].clone()).filter(|new| new != old)
        })
    };
    assert!(status(&craac)["last_error"].as_str().unwrap().contains("next.yaml"));
    live_is_well();
    save(&statistics_at(1));
    let first = changed("revision", &Value::Null);
    live_is_well();
    save("version: 1\nrules: [");
    changed("last_error", &Value::Null);
    assert_eq!(status(&craac)["revision"], first);
    live_is_well();
    save(&statistics_at(4));
    changed("revision", &first);
    live_is_well();
    assert_eq!(dissents(&craac), ["-", "-", "granted", "-", "granted", "-", "-", "insufficient_assurance"]);
}

#[test]
fn an_issuer_that_only_the_shadow_names_does_not_hold_up_readiness() {
    let craac = shadowed(Site::hospital(), &shipped("examples/gateway.yaml"));
    craac.get("/readyz").is(200);
    assert_eq!(craac.decide(&alice(2))["decision"], "permit");
}

#[test]
fn no_answer_waits_for_the_shadows_look_up() {
    let (service, gate) = gated_service();
    let (shut, next) = (gate.lock().unwrap(), asking(&service, "1m"));
    let craac = shadowed(Site::new(&edited(&next, "actions: [read]", "actions: [write]")), &next);
    assert_eq!(decision_on(&craac, "shut"), "deny");
    assert_eq!([SKIPPED, COMPARED].map(|series| craac.metric(series)), [1.0, 0.0]);
    drop(shut);
    eventually("the shadow has its reply", || {
        assert_eq!(decision_on(&craac, "shut"), "deny");
        (craac.metric(WOULD_GAIN) > 0.0).then_some(())
    });
}

#[test]
fn the_live_policy_never_inherits_the_shadows_failed_look_up() {
    let (service, gate) = gated_service();
    let shut = gate.lock().unwrap();
    let hasty = edited(
        &asking(&service, "1ms"),
        "open: { oloa: none }",
        "open: { oloa: none, floors: { device: 2 } }",
    );
    let craac = shadowed(Site::new(&asking(&service, "1m")), &hasty);
    eventually("the shadow's look-up has failed", || {
        assert_eq!(decision_on(&craac, "open"), "permit");
        (craac.metric(WOULD_LOSE) > 0.0).then_some(())
    });
    drop(shut);
    assert_eq!(decision_on(&craac, "shut"), "permit");
}
