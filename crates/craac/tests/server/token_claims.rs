//! What real providers put in a token: subjects, audiences, roles and logins.

use std::time::SystemTime;

use craac_context::{ContextResolver, Credentials, Providers, SourcedPolicy};
use serde_json::{Value, json};

use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::{SigningKey, base64url, claims};
use crate::harness::{Craac, Site, shipped};
use crate::tokens::believes;

const ACR_SOURCE: &str = "claim: acr, map: { bronze: password, silver: otp, gold: hard-token }";

/// Returns the type, id and roles that a public route passes to the application for a token's subject.
#[track_caller]
fn identity(craac: &Craac, token: &str) -> String {
    let reply = craac.check("/public/", token).is(200);
    ["x-craac-subject-type", "x-craac-subject", "x-craac-roles"]
        .map(|name| reply.header(name).unwrap())
        .join(" ")
}

fn edit_policy(site: Site, old: &str, new: &str) -> Site {
    let policy = edited(&site.read("policy.yaml"), old, new);
    site.with("policy.yaml", policy)
}

fn with_suspension(site: Site) -> Site {
    let rule = "rules:\n  - { name: out, effect: deny, roles: [suspended], actions: ['*'], groups: ['*'] }";
    edit_policy(edit_policy(site, "rules:", rule), "  staff: {}", "  staff: {}\n  suspended: {}")
}

#[test]
fn scopes_are_split_at_spaces_and_several_claims_are_joined() {
    let key = SigningKey::new("one");
    let craac =
        with_suspension(Site::gateway_with_issuer(&key, &["roles_claim: [scope, scp, /app/groups]"])).start();
    craac.signal("ids", 3);
    for (changes, status, reason) in [
        (json!({ "scope": "openid suspended" }), 403, "denied_by_rule"),
        (json!({ "scp": " suspended  openid" }), 403, "denied_by_rule"),
        (json!({ "scp": ["openid", "suspended"] }), 403, "denied_by_rule"),
        (json!({ "scope": "openid", "app": { "groups": ["suspended"] } }), 403, "denied_by_rule"),
        (json!({ "scope": "openid not-suspended" }), 200, "granted"),
        // A group's name may hold a space.
        (json!({ "app": { "groups": "formerly suspended" } }), 200, "granted"),
        (json!({ "scope": "openid", "scp": 7 }), 401, "invalid_token"),
        (json!({ "scope": "openid", "_claim_names": { "scp": "src1" } }), 401, "invalid_token"),
    ] {
        craac.check("/patients/7/dna", &key.token(changes)).rules(status, reason);
    }
}

#[test]
fn a_source_reads_each_scope() {
    let key = SigningKey::new("one");
    let craac =
        edit_policy(Site::gateway(&key), ACR_SOURCE, "claim: scp, map: { Records.All: hard-token }").start();
    craac.signal("ids", 3);
    craac.check("/patients/7/dna", &key.token(json!({ "scp": "openid Records.All" }))).rules(200, "granted");
    craac.check("/patients/7/dna", &key.token(json!({ "scp": "Records.All.Not" }))).is(403);
}

#[test]
fn with_a_role_map_only_mapped_values_count() {
    let (key, guid) = (SigningKey::new("one"), "0d6f2a1c-7b0e-4c55-9f43-1e2d3c4b5a69");
    let map = format!("role_map: {{ /Hospital/Doctors: doctor, {guid}: [staff, suspended] }}");
    let craac = with_suspension(Site::gateway_with_issuer(&key, &["roles_claim: groups", &map])).start();
    for (groups, roles) in [
        (json!(["/Hospital/Doctors"]), "doctor,staff"),
        (json!(["other", guid]), "staff,suspended"),
        (json!(["doctor", "/hospital/doctors"]), "-"),
    ] {
        let token = key.token(json!({ "sub": "dana", "groups": groups }));
        assert_eq!(identity(&craac, &token), format!("user dana {roles}"));
    }
}

#[test]
fn a_replay_does_not_trust_roles_that_another_map_gave() {
    let key = SigningKey::new("one");
    let site = Site::gateway_with_issuer(&key, &["roles_claim: groups", "role_map: { Doctors: doctor }"]);
    let craac = site.more_settings(LOGGED).start();
    craac.signal("ids", 3);
    for (group, status) in [("Doctors", 200), ("Nurses", 403)] {
        craac.check("/patients/7/dna", &key.token(json!({ "sub": "dana", "groups": group }))).is(status);
    }
    craac.check("/patients/7/dna", &key.token(json!({}))).is(200);
    let policy = craac.site.read("policy.yaml");
    assert_eq!(craac.replayed(&edited(&policy, "version: 1", "version: 1 # Saved again.")), "unchanged 3");
    assert_eq!(
        craac.replayed(&edited(&policy, "Doctors: doctor", "Nurses: doctor")),
        "unchanged 1, unlogged 2"
    );
}

#[test]
fn the_audience_can_be_in_another_claim() {
    let key = SigningKey::new("one");
    let craac = Site::gateway_with_issuer(&key, &["audience_claim: client_id"]).start();
    assert!(believes(&craac, &key.token(json!({ "aud": null, "client_id": "records" }))));
    assert!(!believes(&craac, &key.token(json!({ "aud": "records", "client_id": "billing" }))));
    assert!(!believes(&craac, &key.token(json!({ "aud": "records" }))));
}

#[test]
fn a_client_does_not_get_the_roles_of_the_user_whose_name_it_has() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    for (changes, expected) in [
        (json!({ "client_id": "alice" }), "client alice -"),
        (json!({ "azp": "alice" }), "client alice -"),
        (json!({ "client_id": "ward-app", "azp": "ward-app" }), "user alice doctor,staff"),
        (json!({ "sub": 7, "client_id": "7" }), "client 7 -"),
    ] {
        assert_eq!(identity(&craac, &key.token(changes)), expected);
    }
    let by_name = Site::gateway_with_issuer(&key, &["subject_claim: name"]).start();
    let token = key.token(json!({ "sub": "robot", "azp": "robot", "name": "alice" }));
    assert_eq!(identity(&by_name, &token), "client alice -");
}

#[test]
fn a_whole_number_names_the_subject_by_its_digits() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    let token = |number: &str| {
        let claims = claims(json!({ "sub": "NUMBER" })).to_string().replace("\"NUMBER\"", number);
        key.sign_text(format!("{}.{}", base64url(r#"{"alg":"ES256"}"#), base64url(claims)))
    };
    for digits in ["0", "42", "9007199254740993", "108123456789012345678"] {
        assert_eq!(identity(&craac, &token(digits)), format!("user {digits} -"));
    }
    for other in ["4.2", "1e30", "-1", "true"] {
        assert!(!believes(&craac, &token(other)), "{other}");
    }
}

#[test]
fn a_logout_token_an_event_or_a_proof_is_never_an_access_token() {
    let key = SigningKey::new("one");
    let typed = |typ: &str| key.sign(&json!({ "alg": "ES256", "typ": typ }), &claims(json!({})));
    let craac = Site::gateway(&key).start();
    for typ in [
        "logout+jwt",
        "secevent+jwt",
        "dpop+jwt",
        "application/Logout+JWT",
        "secevent+jwt; charset=utf-8",
        "application/ secevent+jwt",
    ] {
        assert!(!believes(&craac, &typed(typ)), "{typ}");
    }
    let with_event = |kind: &str| key.token(json!({ "events": { kind: {} } }));
    assert!(!believes(&craac, &with_event("http://schemas.openid.net/event/backchannel-logout")));
    assert!(believes(&craac, &with_event("conference")) && believes(&craac, &typed("at+jwt")));
    let mistaken = Site::gateway_with_issuer(&key, &["token_type: logout+jwt"]).start();
    assert!(!believes(&mistaken, &typed("logout+jwt")));
}

#[test]
fn ask_gives_a_step_up_for_any_claim() {
    let key = SigningKey::new("one");
    let source = "claim: amr, map: { pwd: password, mfa: otp, hwk: hard-token }, \
                  ask: { hard-token: 'urn:example:key', otp: 'urn:example:mfa' }";
    let site = edit_policy(Site::gateway(&key), ACR_SOURCE, source);
    let craac = site.more_settings(LOGGED).start();
    craac.signal("ids", 3);
    let asked = |path, amr: Value| {
        let reply = craac.check(path, &key.token(json!({ "amr": amr })));
        let challenge = reply.header("www-authenticate").unwrap_or_default();
        (
            reply.status,
            challenge.split_once("acr_values=\"").map(|(_, rest)| rest.split('"').next().unwrap().to_owned()),
        )
    };
    assert_eq!(
        asked("/statistics/2026", json!(["unknown"])),
        (401, Some("urn:example:mfa urn:example:key".into()))
    );
    assert_eq!(asked("/patients/7/dna", json!(["pwd", "mfa"])), (401, Some("urn:example:key".into())));
    assert_eq!(asked("/patients/7/dna", json!(["hwk"])), (200, None));
    // No login makes up for an intrusion.
    craac.signal("ids", 0);
    assert_eq!(asked("/patients/7/dna", json!(["pwd"])), (403, None));
    // `ask` changes no level, so the logged levels still hold.
    assert_eq!(
        craac.replayed(&edited(&craac.site.read("policy.yaml"), "example:key", "example:fido")),
        "unchanged 4"
    );
}

#[test]
fn a_token_whose_keys_have_not_loaded_is_unavailable_on_the_json_routes() {
    let policy = shipped("examples/gateway.yaml");
    let craac = Site::new(&policy).settings(LOGGED).start();
    let request = json!({
        "subject": { "type": "user", "id": "alice" },
        "action": { "name": "read" },
        "resource": { "type": "statistics", "id": "1" },
        "context": { "evidence": { "token": SigningKey::new("one").token(json!({})) } },
    });
    let answer = craac.decide(&request);
    assert_eq!((&answer["reason"], &answer["trace"]["roles"]), (&json!("unavailable"), &json!([])));
    assert_eq!(
        answer["explanation"],
        "The token cannot be verified: the keys of its issuer have not loaded."
    );
    let answer = craac.post("/access/v1/evaluation?explain=true", &request).json();
    assert_eq!((&answer["decision"], &answer["context"]["reason"]), (&json!(false), &json!("unavailable")));
    craac
        .post("/access/v1/search/action", &request)
        .is_problem(503, "the keys of its issuer have not loaded");
    assert_eq!(craac.replayed(&policy), "unchanged 2");
    assert_eq!(craac.replayed(&edited(&policy, "keys.json", "other.json")), "unlogged 2");
}

#[tokio::test]
async fn a_verified_token_outlasts_a_reload_that_leaves_its_issuer_alone() {
    let (key, providers) =
        (SigningKey::new("one"), Providers::start(Default::default(), Default::default()).await.unwrap());
    let (site, token) = (Site::gateway(&key), key.token(json!({})));
    let load = |old, new| {
        let policy = SourcedPolicy::parse(edited(&site.read("policy.yaml"), old, new).as_bytes()).unwrap();
        ContextResolver::online(policy, &site.path(""), &providers)
    };
    let credentials = Credentials { token: &token, proof: None };
    let verify =
        async |resolver: &ContextResolver| resolver.verify(&credentials, None, SystemTime::now(), None).await;
    let first = load("ttl: 60s", "ttl: 60s");
    let cached = verify(&first).await.unwrap();
    let reordered = load("issuers:", "issuers:\n  - { issuer: other, audience: b, jwks: other.json }");
    assert!(std::sync::Arc::ptr_eq(&verify(&reordered).await.unwrap(), &cached));
    for (old, new) in
        [("audience: records", "audience: billing"), ("keys.json", "missing.json"), ("idp.", "other.")]
    {
        assert!(verify(&load(old, new)).await.is_err(), "{new}");
    }
}
