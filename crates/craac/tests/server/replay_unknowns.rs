//! `craac replay` on lines with masked or unlogged data. If the missing data could change a decision, the
//! line never counts as unchanged. If it could not, the line is replayed as usual.

use serde_json::json;

use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::{LOGGED, counts, edited, resaved};
use crate::harness::tokens::{GATEWAY_SETTINGS, SigningKey};
use crate::harness::{Craac, Site, alice, shipped, unmarked};

const WARD: &str = "version: 1
attributes:
  login: { scale: { min: 1, max: 2 } }
  device: { scale: { min: 1, max: 2 } }
roles: { nurse: {} }
groups:
  chart: { oloa: none, floors: { login: 2 } }
rules:
  - { name: own, roles: [nurse], actions: [read], groups: [chart], when: 'subject.properties.post.ward == \"icu\"' }
";

fn masking(masks: &[&str]) -> String {
    format!("{LOGGED}mask = {}\n", json!(masks))
}

/// A server that has permitted one request.
fn ward(masks: &[&str]) -> Craac {
    let craac = Site::new(WARD).settings(&masking(masks)).start();
    let properties =
        json!({ "roles": ["nurse"], "ssn": "1", "post": { "ward": "icu", "room": 4 }, "teams": ["a"] });
    let answer = craac.decide(&json!({
        "subject": { "type": "user", "id": "nina", "properties": properties },
        "action": "read", "resource": "chart/7", "context": { "login": 2, "device": 1, "note": "x" },
    }));
    assert_eq!(answer["decision"], "permit");
    craac
}

#[test]
fn a_mask_that_nothing_reads_does_not_stop_a_replay() {
    let craac = ward(&[
        "/subject/id",
        "/subject/properties/ssn",
        "/subject/properties/post/room",
        "/resource/id",
        "/context/note",
        "/context/device",
        "/levels",
        "/roles",
    ]);
    assert_eq!(craac.replayed(&resaved(WARD)), "unchanged 1");
    assert_eq!(craac.replayed(&edited(WARD, "icu", "maternity")), "lost 1");
}

#[test]
fn a_mask_that_a_rule_or_a_requirement_needs_is_counted() {
    let masks = [
        "/subject",
        "/subject/properties",
        "/subject/properties/roles",
        "/subject/properties/post",
        "/subject/properties/post/ward",
        "/action/name",
        "/resource",
        "/context",
        "/context/login",
    ];
    for mask in masks {
        assert_eq!(ward(&[mask]).replayed(&resaved(WARD)), "masked 1", "{mask}");
    }
}

#[test]
fn whether_a_mask_matters_depends_on_the_new_policy() {
    let craac =
        ward(&["/subject/id", "/resource/id", "/subject/properties/ssn", "/subject/properties/teams/0"]);
    let with_rule = |effect: &str, roles: &str, when: &str| {
        format!(
            "{WARD}  - {{ name: more, effect: {effect}, roles: [{roles}], actions: [read], groups: [chart], when: '{when}' }}\n"
        )
    };
    for when in
        ["subject.id == \"nina\"", "subject.properties.ssn == \"1\"", "\"a\" in subject.properties.teams"]
    {
        assert_eq!(craac.replayed(&with_rule("deny", "nurse", when)), "masked 1", "{when}");
        // Another rule permits anyway.
        assert_eq!(craac.replayed(&with_rule("permit", "nurse", when)), "unchanged 1", "{when}");
    }
    let by_id =
        edited(WARD, "groups:\n", "groups:\n  vip: { oloa: none, match: [{ type: chart, id: '7' }] }\n");
    assert_eq!(craac.replayed(&by_id), "masked 1");

    let bans = edited(&with_rule("deny", "banned", "true"), "nurse: {}", "nurse: {}, banned: {}");
    assert_eq!(craac.replayed(&bans), "unchanged 1");
    assert_eq!(
        craac.replayed(&format!("{bans}subjects: {{ user: {{ nina: {{ roles: [banned] }} }} }}")),
        "masked 1"
    );
}

#[test]
fn a_masked_level_is_known_to_the_policy_that_logged_it() {
    let craac = Site::hospital().settings(&masking(&["/context/channel"])).start();
    craac.decide(&alice(1));
    craac.decide(&alice(2));
    assert_eq!(craac.replayed(&shipped("policy.yaml")), "unchanged 2");
    assert_eq!(craac.replayed(&resaved(&shipped("policy.yaml"))), "masked 2");
}

#[test]
fn masks_on_a_gateways_lines() {
    let (key, policy) = (SigningKey::new("k"), resaved(&shipped("examples/gateway.yaml")));
    let token = key.token(json!({ "sub": "dave", "realm_access": { "roles": ["doctor"] } }));
    let logged = |mask| {
        let craac = Site::gateway(&key).settings(&format!("{GATEWAY_SETTINGS}{}", masking(&[mask]))).start();
        craac.signal("ids", 3);
        craac.check("/patients/7/dna", &token).rules(200, "granted");
        craac
    };
    for mask in ["/resource/id", "/route", "/roles", "/levels/etoken", "/evidence/tls_version"] {
        assert_eq!(logged(mask).replayed(&policy), "masked 1", "{mask}");
    }
    // A hard token is enough from any address.
    assert_eq!(logged("/evidence/ip").replayed(&policy), "unchanged 1");
    let hostless = logged("/route/host");
    assert_eq!(hostless.replayed(&policy), "unchanged 1");
    assert_eq!(
        hostless.replayed(&edited(&policy, "public: true", "public: true, host: a.example")),
        "masked 1"
    );
}

#[test]
fn what_a_gateway_never_logged_is_counted() {
    let (key, policy) = (SigningKey::new("k"), shipped("examples/gateway.yaml"));
    let craac = Site::gateway(&key).settings(&format!("{GATEWAY_SETTINGS}{LOGGED}")).start();
    craac.check("/public/figures", &key.token(json!({}))).rules(200, "public");
    assert_eq!(craac.replayed(&edited(&policy, "public: true", "resource: statistics")), "unlogged 1");

    craac.check("/statistics/1", &key.token(json!({ "aud": "billing" }))).rules(401, "invalid_token");
    assert_eq!(craac.replayed(&policy), "unchanged 2");
    assert_eq!(
        craac.replayed(&edited(&policy, "audience: records", "audience: billing")),
        "unchanged 1, unlogged 1"
    );
}

#[test]
fn a_level_that_was_skipped_is_counted_and_one_that_failed_stays_absent() {
    let service = Mock::start(|_, stream| respond(stream, "500 Oops", ""));
    let source =
        format!("{{ from: http, url: '{}/', pointer: /state, map: {{ ok: 2 }}, ttl: 1s }}", service.url);
    let policy = format!(
        "version: 1
attributes: {{ device: {{ scale: {{ min: 1, max: 2 }}, default: 2 }} }}
groups: {{ open: {{ oloa: none }}, shut: {{ oloa: none, floors: {{ device: 2 }} }} }}
rules: [{{ name: all, roles: ['*'], actions: [read], groups: ['*'] }}]
sources: {{ device: [{source}] }}"
    );
    let craac = Site::new(&policy).settings(LOGGED).start();
    let ask = |resource| craac.decide(&json!({ "subject": "ada", "action": "read", "resource": resource }));
    assert_eq!([&ask("open")["decision"], &ask("shut")["decision"]], ["permit", "deny"]);
    assert_eq!(craac.replayed(&resaved(&policy)), "unchanged 2");
    let next = edited(&policy, "open: { oloa: none }", "open: { oloa: none, floors: { device: 2 } }");
    assert_eq!(craac.replayed(&next), "unchanged 1, unlogged 1");
    assert_eq!(service.calls().len(), 1, "a replay calls nothing");
}

#[test]
fn a_level_that_now_has_a_source_is_counted_only_where_it_matters() {
    let craac = Site::hospital().settings(LOGGED).start();
    craac.decide(&alice(1));
    craac.decide(&alice(2));
    let next =
        unmarked("policy.yaml") + "sources: { intrusion_response: [{ from: signal, name: ids, ttl: 1m }] }";
    assert_eq!(craac.replayed(&next), "unchanged 1, unlogged 1");
}

#[test]
fn a_batch_item_with_a_bad_level_might_be_good_for_another_policy() {
    let (craac, policy) = (Site::hospital().settings(LOGGED).start(), shipped("policy.yaml"));
    let mut batch = alice(2);
    batch["evaluations"] = json!([{ "context": { "etoken": "passkey" } }]);
    craac.post("/access/v1/evaluations", &batch).is(200);
    assert_eq!(craac.replayed(&policy), "unchanged 1");
    assert_eq!(craac.replayed(&edited(&policy, "hard-token: 4", "passkey: 4")), "unlogged 1");
}

#[test]
fn a_tokens_fault_is_read_from_its_code_and_not_from_its_wording() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).more_settings(LOGGED).start();
    let (expired, policy) = (key.token(json!({ "exp": -3600 })), resaved(&craac.site.read("policy.yaml")));
    let context = json!({ "evidence": { "token": expired } });
    craac.decide(
        &json!({ "subject": "alice", "action": "read", "resource": "statistics", "context": context }),
    );
    let [line] = craac.decisions().try_into().unwrap();
    assert_eq!((&line["token_error_code"], &line["detail"]), (&json!("expired"), &json!("it has expired")));
    for (code, detail, expected) in [
        (json!("expired"), "its time is up", "unchanged 1"),
        (json!("other_audience"), "it has expired", "unlogged 1"),
        (json!("of_a_later_release"), "its time is up", "unlogged 1"),
        // The first release wrote no code.
        (json!(null), "it has expired", "unchanged 1"),
        (json!(null), "it is for another audience", "unlogged 1"),
    ] {
        let mut line = line.clone();
        (line["token_error_code"], line["detail"]) = (code, detail.into());
        craac.site.write("edited.jsonl", line.to_string());
        assert_eq!(counts(&craac.site.replay(&policy, &["edited.jsonl"])), expected, "{line}");
    }
}
