//! Opaque tokens, with a mock issuer and with a real one.

use std::collections::HashMap;
use std::fs::File;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Url;
use serde_json::{Value, json};

use super::{ISSUER, OTHER_ISSUER, RISK, answers_once, policy, request, site_with, token};
use crate::harness::in_process::InProcess;
use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::tokens::{base64url, changed, claims};
use crate::harness::{Ask, Process, Site, client, eventually, node};

/// An introspection endpoint. It answers 500 for a token that it has no reply for.
struct Issuer {
    server: InProcess,
    replies: Arc<Mutex<HashMap<String, Value>>>,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Issuer {
    fn start() -> Self {
        let (replies, asked) = (Arc::<Mutex<HashMap<_, Value>>>::default(), Arc::<Mutex<Vec<_>>>::default());
        let shared = (replies.clone(), asked.clone());
        let answer = async move |headers: HeaderMap, body: String| {
            let (_, token) =
                form_urlencoded::parse(body.as_bytes()).find(|(name, _)| name == "token").unwrap();
            shared.1.lock().unwrap().push(token.to_string());
            // RFC 6749 has the secret form-encoded before it goes into the header.
            let is_known =
                headers["authorization"] == format!("Basic {}", BASE64_STANDARD.encode("craac:se%3Acret"));
            let reply = shared.0.lock().unwrap().get(&*token).filter(|_| is_known).map(Value::to_string);
            reply.ok_or(StatusCode::INTERNAL_SERVER_ERROR)
        };
        Self {
            server: InProcess::serve(Router::new().route("/", axum::routing::post(answer))),
            replies,
            asked,
        }
    }

    /// Makes a token active, with Alice's claims and these changes.
    fn knows(&self, token: &str, changes: Value) {
        self.replies
            .lock()
            .unwrap()
            .insert(token.into(), changed(claims(json!({ "active": true })), changes));
    }

    fn asked(&self) -> Vec<String> {
        self.asked.lock().unwrap().clone()
    }

    fn field(&self, more: &str) -> String {
        format!(
            "introspection: {{ client_id: craac, client_secret_file: secret, url: '{}', timeout: 20s, {more} }}",
            self.server.url
        )
    }

    fn policy(&self, more: &str) -> String {
        edited(&policy(RISK), "logout_audience:", &format!("{}\n    logout_audience:", self.field(more)))
    }
}

fn site(policy: &str) -> Site {
    site_with(policy).with("secret", "se:cret\r\n")
}

#[test]
fn the_reply_is_the_claims_under_the_same_checks() {
    let issuer = Issuer::start();
    let craac = site(&issuer.policy("")).start();
    for (number, (changes, reason)) in [
        (json!({}), "granted"),
        (json!({ "iss": null, "token_type": "Bearer" }), "granted"),
        (json!({ "active": false }), "invalid_token"),
        (json!({ "iss": OTHER_ISSUER }), "invalid_token"),
        (json!({ "aud": "billing" }), "invalid_token"),
        (json!({ "aud": null }), "invalid_token"),
        (json!({ "exp": -120 }), "invalid_token"),
        (json!({ "exp": null }), "invalid_token"),
        (json!({ "sub": null }), "invalid_token"),
        (json!({ "token_type": "refresh_token" }), "invalid_token"),
        (json!({ "cnf": { "jkt": "a" } }), "invalid_token"),
        (json!({ "active": "true" }), "unavailable"),
        (json!({ "active": null }), "unavailable"),
    ]
    .into_iter()
    .enumerate()
    {
        issuer.knows(&format!("t+{number}"), changes.clone());
        assert_eq!(craac.reason(&format!("t+{number}")), reason, "{changes}");
    }
    assert_eq!(craac.reason("unanswered"), "unavailable");
    assert!(!craac.site.read("stderr").contains("unanswered"));
}

#[test]
fn a_reply_counts_for_its_ttl_but_a_revocation_counts_at_once() {
    let issuer = Issuer::start();
    let craac = site(&issuer.policy("")).more_settings(LOGGED).start();
    issuer.knows("opaque", json!({ "sid": "1" }));
    (0..3).for_each(|_| craac.accepts("opaque"));
    craac.revoke(json!({ "session": "1" }));
    craac.refuses_as_revoked("opaque");
    assert_eq!(issuer.asked(), ["opaque"]);
    assert!(!craac.site.read("decisions.jsonl").contains("opaque"));
    assert_eq!(craac.replayed(&resaved(&issuer.policy(""))), "unchanged 4");

    craac.switch_policy(&issuer.policy("ttl: 1s"));
    issuer.knows("brief", json!({}));
    let mut watcher = craac.watch(&request("alice", "notices", "brief"));
    watcher.gets("granted");
    issuer.knows("brief", json!({ "active": false }));
    watcher.gets("invalid_token");
}

#[test]
fn a_reply_that_states_no_kind_may_be_a_refresh_token_unless_it_has_an_aud() {
    let issuer = Issuer::start();
    let by_client =
        edited(&issuer.policy(""), "logout_audience:", "audience_claim: client_id\n    logout_audience:");
    let craac = site(&by_client).start();
    issuer.knows("access", json!({ "aud": null, "client_id": "records", "token_type": "Bearer" }));
    issuer.knows("refresh", json!({ "aud": null, "client_id": "records" }));
    assert_eq!([craac.reason("access"), craac.reason("refresh")], ["granted", "invalid_token"]);
}

#[test]
fn a_watch_hears_that_the_token_itself_is_revoked_while_the_issuer_is_silent() {
    let reply = claims(json!({ "active": true })).to_string();
    let (mock, asked_again) = answers_once(reply);
    let field = format!(
        "introspection: {{ client_id: a, client_secret_file: secret, url: '{}', ttl: 1s, timeout: 60s }}",
        mock.url
    );
    let craac =
        site(&edited(&policy(RISK), "jwks: keys.json", &format!("jwks: keys.json\n    {field}"))).start();
    let mut watcher = craac.watch(&request("alice", "notices", "opaque"));
    watcher.gets("granted");
    let _unanswered = asked_again.recv().unwrap();
    craac.revoke(json!({ "token_id": "opaque" }));
    watcher.gets("invalid_token");
}

#[test]
fn a_secret_that_cannot_be_read_is_an_outage_until_it_can() {
    let issuer = Issuer::start();
    let craac = site_with(&issuer.policy("")).start();
    issuer.knows("opaque", json!({}));
    assert_eq!(craac.reason("opaque"), "unavailable");
    eventually("it says why", || craac.site.read("stderr").find("secret: No such file"));
    craac.site.write("secret", "se:cret");
    assert_eq!(craac.settled_reason("opaque"), "granted");
}

#[test]
fn a_token_is_sent_to_no_party_but_its_issuer() {
    let (own, other) = (Issuer::start(), Issuer::start());
    let with_other = |policy: &str, fields: &str| {
        edited(policy, "jwks: other.json", &format!("jwks: other.json, {fields}"))
    };
    let (own_place, other_place) =
        ("token_from: { header: X-Own }\n    logout_audience:", "token_from: { cookie: other }");
    let placed = edited(&own.policy(""), "logout_audience:", own_place);
    for policy in [&own.policy(""), &placed] {
        site(&with_other(policy, &other.field(""))).fails_to_start("could be sent to this issuer");
    }

    let craac = site(&with_other(&own.policy(""), other_place)).start();
    let encrypted = format!("{}.a.b.c.d", base64url(r#"{"alg":"RSA-OAEP","enc":"A256GCM"}"#));
    let (third, damaged) = (token(json!({ "iss": "https://third.example" })), token(json!({})) + "!");
    for text in [format!("\"{third}\""), format!("Bearer%20{third}"), third, damaged, encrypted] {
        assert_eq!(craac.reason(&text), "invalid_token");
    }
    craac.forward_auth("/notices").header("Cookie", "other=theirs").ask().rules(401, "invalid_token");
    assert_eq!(own.asked(), [""; 0]);

    craac.switch_policy(&with_other(&placed, &format!("{other_place}, {}", other.field(""))));
    own.knows("ours", json!({}));
    other.knows("theirs", json!({ "iss": OTHER_ISSUER }));
    craac.forward_auth("/notices").header("X-Own", "ours").ask().rules(200, "granted");
    craac.forward_auth("/notices").header("Cookie", "other=theirs").ask().rules(200, "granted");
    assert_eq!(craac.reason("anyones"), "invalid_token");
    assert_eq!([own.asked(), other.asked()], [["ours"], ["theirs"]]);
}

#[test]
#[ignore = "needs Node, and `npm ci` in crates/craac/tests/oidc"]
fn a_real_providers_opaque_token_counts_until_it_is_revoked_there() {
    let scratch = Site::new("");
    let mut provider = node("provider.js");
    let _provider = Process(
        provider.env("FORMAT", "opaque").stdout(File::create(scratch.path("out")).unwrap()).spawn().unwrap(),
    );
    let issuer = eventually("the provider listens", || {
        scratch.read("out").lines().find_map(|line| Some(line.strip_prefix("issuer ")?.to_owned()))
    });
    let introspection =
        "introspection: { client_id: craac, client_secret_file: secret, ttl: 1s, timeout: 20s }";
    let craac =
        site(&edited(&edited(&policy(RISK), ISSUER, &issuer), "jwks: keys.json", introspection)).start();
    let call = |path: &str, form: String| {
        let request =
            client().build().unwrap().post(format!("{issuer}{path}")).basic_auth("ward-app", Some("secret"));
        request.header("content-type", "application/x-www-form-urlencoded").body(form).ask().is(200)
    };
    let tokens = call("/token", format!("grant_type=authorization_code&code={}", log_in(&issuer))).json();
    let token = tokens["access_token"].as_str().unwrap();
    assert!(!token.contains('.'));
    assert_eq!(craac.check("/notices", token).rules(200, "granted").header("x-craac-subject"), Some("alice"));
    assert_eq!(craac.reason("made-up"), "invalid_token");
    let mut watcher = craac.watch(&request("alice", "notices", token));
    watcher.gets("granted");
    call("/token/revocation", format!("token={token}"));
    watcher.gets("invalid_token");
}

/// Follows the provider's redirects as a browser would, and returns the code.
fn log_in(issuer: &str) -> String {
    let mut url =
        Url::parse(&format!("{issuer}/auth?client_id=ward-app&response_type=code&scope=openid+records"))
            .unwrap();
    let mut cookies = Vec::new();
    while url.path() != "/back" {
        let reply =
            client().build().unwrap().get(url.clone()).header("cookie", cookies.join("; ")).ask().is(303);
        for line in reply.headers.get_all("set-cookie") {
            cookies.insert(0, line.to_str().unwrap().split(';').next().unwrap().to_owned());
        }
        url = url.join(reply.header("location").unwrap()).unwrap();
    }
    url.query_pairs().find(|(name, _)| name == "code").unwrap().1.into()
}
