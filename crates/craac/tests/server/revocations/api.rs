//! `/v1/revocations`, and what a revocation does to a token.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{
    ISSUER, OTHER_ISSUER, RISK, STATE_DIR, event, logout_token, other_token, policy, request, site, token,
    user,
};
use crate::harness::replaying::{LOGGED, resaved};
use crate::harness::{Ask, eventually};

#[test]
fn a_revoked_subject_is_refused_at_once_until_a_later_login() {
    let (craac, cached) = (site().start(), token(json!({})));
    craac.accepts(&cached);
    craac.revoke(json!({ "subject": "alice" }));
    craac.refuses_as_revoked(&cached);
    craac.refuses_as_revoked(&other_token(json!({})));
    for refused in [
        // A refresh gives a new token for the old login.
        json!({ "auth_time": -60, "iat": 5 }),
        json!({ "auth_time": null, "iat": -5 }),
        json!({ "auth_time": null }),
        json!({ "auth_time": "yesterday", "iat": 5 }),
        // A time in milliseconds must not pass for a later login.
        json!({ "auth_time": 1.7e12 }),
    ] {
        craac.refuses_as_revoked(&token(refused));
    }
    for accepted in
        [json!({ "auth_time": 2 }), json!({ "auth_time": null, "iat": 2 }), json!({ "sub": "bob" })]
    {
        craac.accepts(&token(accepted));
    }
}

#[test]
fn a_revoked_session_or_token_is_refused_whatever_its_time() {
    let craac = site().start();
    for (field, claim) in [("session", "sid"), ("token_id", "jti")] {
        craac.revoke(json!({ field: format!("{claim}-1") }));
        craac.refuses_as_revoked(&token(json!({ claim: format!("{claim}-1"), "auth_time": 5 })));
        craac.accepts(&token(json!({ claim: format!("{claim}-2") })));
    }
    craac.accepts(&token(json!({ "sub": "sid-1", "sid": "jti-1", "jti": "sid-1" })));
    craac.revoke(json!({ "token_id": "42" }));
    craac.refuses_as_revoked(&token(json!({ "jti": 42 })));
}

#[test]
fn an_issuer_or_a_type_narrows_a_revocation() {
    let (craac, client) = (site().start(), token(json!({ "client_id": "alice" })));
    craac.revoke(json!({ "subject": "alice", "issuer": OTHER_ISSUER }));
    craac.refuses_as_revoked(&other_token(json!({})));
    craac.accepts(&token(json!({})));
    craac.revoke(json!({ "subject": { "type": "client", "id": "alice" }, "issuer": ISSUER }));
    craac.refuses_as_revoked(&client);
    craac.accepts(&token(json!({})));
}

#[test]
fn every_way_of_asking_refuses_a_revoked_token_and_the_log_says_so() {
    let (craac, token) = (site().more_settings(LOGGED).start(), token(json!({})));
    craac.revoke(json!({ "subject": "alice" }));
    let answer = craac.decide(&request("alice", "notices", &token));
    assert_eq!(answer["reason"], "invalid_token");
    assert!(answer["explanation"].as_str().unwrap().contains("it has been revoked"));
    let authzen = json!({
        "subject": { "type": "user", "id": "alice" },
        "action": { "name": "read" },
        "resource": { "type": "notices", "id": "1" },
        "context": { "evidence": { "token": token } },
    });
    assert_eq!(craac.post("/access/v1/evaluation", &authzen).json()["decision"], false);
    let batch = super::changed_plainly(authzen.clone(), json!({ "evaluations": [{}] }));
    assert_eq!(craac.post("/access/v1/evaluations", &batch).json()["evaluations"][0]["decision"], false);
    let envoy = craac.request(reqwest::Method::GET, "/v1/ext-authz/notices").bearer_auth(&token);
    envoy.ask().rules(401, "invalid_token");
    assert!(craac.decisions().iter().all(|line| line.to_string().contains("revoked")));
    assert_eq!(craac.replayed(&resaved(&policy(RISK))), "unchanged 4");
    let search = craac.post("/access/v1/search/action", &authzen);
    assert!(!search.body.contains("read"), "{search:?}");
}

#[test]
fn a_browser_with_a_revoked_token_is_sent_to_a_new_login() {
    let policy = policy(RISK) + "browser: { login_url: '/login?rd={return_to}' }\n";
    let craac = super::site_with(&policy).start();
    craac.revoke(json!({ "subject": "alice" }));
    let check = craac.forward_auth("/notices").header("Sec-Fetch-Mode", "navigate");
    let reply = check.bearer_auth(token(json!({}))).ask().is(302);
    // The provider's own session would otherwise hand out a token for the same login.
    assert!(reply.header("location").unwrap().contains("prompt=login"), "{reply:?}");
}

#[test]
fn a_body_that_could_match_no_token_is_a_400_that_says_why() {
    let craac = site().start();
    for (body, text) in [
        (json!({}), "exactly one"),
        (json!({ "subject": "alice", "session": "1" }), "exactly one"),
        (json!({ "subject": "" }), "subject"),
        (json!({ "subject": 7 }), "must be an id"),
        (json!({ "session": ["1"] }), "session"),
        (json!({ "session": "x".repeat(1025) }), "session"),
        (json!({ "sid": "1" }), "unknown field"),
        (json!({ "subject": "alice", "issuer": "https://typo.example" }), "not one of the policy's issuers"),
        (json!({ "subject": { "type": "usr", "id": "alice" } }), "a type that no token has"),
        (json!({ "token_id": token(json!({})) }), "is a whole token"),
        (json!({ "token_id": format!("Bearer {}\n", token(json!({}))) }), "is a whole token"),
        (json!({ "session": token(json!({})) }), "is a whole token"),
        (json!([]), "object"),
    ] {
        craac.post("/v1/revocations", &body).is_problem(400, text);
    }
    craac
        .post("/v1/revocations?issuer=x", &json!({ "subject": "alice" }))
        .is_problem(400, "belongs in the body");
    for query in ["limit=0", "limit=1001", "limit=x", "after=junk", "subject=alice"] {
        craac.get(&format!("/v1/revocations?{query}")).is_problem(400, query.split('=').next().unwrap());
    }
    for query in ["", "id=junk", "session=1&token_id=1", "sessions=1"] {
        craac.lift(query).is(400);
    }
    assert_eq!(craac.revocations(), [Value::Null; 0]);
}

#[test]
fn pages_list_each_revocation_once_even_while_they_are_lifted() {
    let craac = site().start();
    for number in 0..23 {
        craac.revoke(json!({ ["subject", "session", "token_id"][number % 3]: number.to_string() }));
    }
    let (mut ids, mut query) = (Vec::new(), String::new());
    loop {
        let page = craac.get(&format!("/v1/revocations?limit=5{query}")).is(200).json();
        for item in page["revocations"].as_array().unwrap() {
            ids.push(item["id"].as_str().unwrap().to_owned());
            craac.lift(&format!("id={}", ids.last().unwrap())).is(204);
        }
        let Some(next) = page["next"].as_str() else { break };
        query = format!("&after={next}");
    }
    assert_eq!((ids.len(), BTreeSet::from_iter(&ids).len(), craac.revocations().len()), (23, 23, 0));
}

#[test]
fn a_lifted_revocation_stays_lifted_until_it_is_made_again() {
    let (craac, token) = (site().start(), token(json!({})));
    let disabled = event("credential-change", user("alice"), json!({}));
    craac.push(&disabled).is(202);
    let listed = craac.revocations().into_iter().find(|it| it["subject"]["type"] == "user").unwrap();
    assert_eq!((&listed["subject"]["id"], &listed["issuer"]), (&json!("alice"), &json!(ISSUER)));
    craac.lift("subject=alice").is(404);
    craac.lift(&format!("subject=alice&issuer={ISSUER}")).is(204);
    craac.lift(&format!("id={}", listed["id"].as_str().unwrap())).is(404);
    craac.push(&disabled).is(202);
    let craac = craac.kill().start();
    craac.accepts(&token);
    craac.revoke(json!({ "subject": "alice", "issuer": ISSUER }));
    craac.refuses_as_revoked(&token);
}

#[test]
fn a_revocation_is_kept_for_30_days_or_as_the_setting_says() {
    let craac = site().start();
    craac.revoke(json!({ "subject": "alice" }));
    let listed = &craac.revocations()[0];
    let [from, until] = ["revoked_at", "expires_at"]
        .map(|field| chrono::DateTime::parse_from_rfc3339(listed[field].as_str().unwrap()).unwrap());
    assert_eq!((until - from).num_minutes(), 30 * 24 * 60);

    let (craac, token) = (site().more_settings("[revocations]\nkeep = '3s'").start(), token(json!({})));
    craac.revoke(json!({ "subject": "alice" }));
    craac.refuses_as_revoked(&token);
    eventually("it is forgotten", || (craac.reason(&token) == "granted").then_some(()));
    assert_eq!(craac.revocations().len(), 0);
}

#[test]
fn with_no_store_the_routes_answer_503_and_name_the_setting() {
    let craac = site().settings("").start();
    craac.post("/v1/revocations", &json!({ "subject": "alice" })).is_problem(503, "`state_dir`");
    craac.get("/v1/revocations").is_problem(503, "`state_dir`");
    craac.lift("subject=alice").is_problem(503, "`state_dir`");
    craac.push(&event("session-revoked", user("alice"), json!({}))).is_problem(503, "`state_dir`");
    craac.log_out(&logout_token(json!({ "sub": "alice" }))).is_problem(503, "`state_dir`");
    craac.accepts(&token(json!({})));
    assert!(craac.site.read("stderr").contains("nothing can be revoked until `state_dir`"));
}

#[test]
fn settings_that_cannot_work_stop_the_start() {
    for (settings, complaint) in [
        ("[signals]\nredis_url = 'redis://127.0.0.2:1'", "are both set"),
        ("[signals]\nsentinel_urls = ['redis://127.0.0.2:1']", "need `signals.redis_url`"),
        ("[revocations]\nkeep = '0s'", "revocations.keep"),
        ("[revocations]\nkeep = 30", "revocations.keep"),
        ("[revocations]\nmax_staleness = '100ms'", "at least 500ms"),
    ] {
        site().settings(&format!("{STATE_DIR}{settings}")).fails_to_start(complaint);
    }
}
