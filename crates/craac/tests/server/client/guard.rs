//! The tower layer, in an axum application, against the real server.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::{Path, State};
use axum::http::request::Parts;
use axum::response::Response;
use axum::routing::post;
use axum::{Extension, RequestPartsExt, Router};
use craac_client::{Action, ClientBuilder, Decision, Entity, Error, GuardLayer, Request};
use reqwest::blocking::RequestBuilder;
use serde_json::json;

use super::builder;
use crate::harness::in_process::InProcess;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Reply, Site, client, shipped};

struct App {
    server: InProcess,
    handled: Arc<AtomicUsize>,
}

impl App {
    fn guarded_by(settings: ClientBuilder) -> Self {
        Self::with_layer(GuardLayer::new(settings.build().unwrap(), question))
    }

    fn with_layer(layer: GuardLayer) -> Self {
        let handled = Arc::new(AtomicUsize::new(0));
        let router = Router::new()
            .route("/patients/{id}/dna", post(handle))
            .route_layer(layer)
            .layer(axum::middleware::map_response(name_the_cause))
            .with_state(handled.clone());
        Self { server: InProcess::serve(router), handled }
    }

    fn request(&self) -> RequestBuilder {
        client().build().unwrap().post(format!("{}/patients/%37/dna", self.server.url)).body("ACGT")
    }

    fn call(&self, token: &str) -> Reply {
        self.request().bearer_auth(token).ask()
    }

    fn handled(&self) -> usize {
        self.handled.load(Ordering::Relaxed)
    }
}

async fn question(mut head: Parts) -> Option<Request> {
    let Path(patient) = head.extract::<Path<String>>().await.ok()?;
    let request = Request::from_bearer(&head.headers, Action::new("write"), Entity::new("dna", patient))?;
    Some(request.with_tls_version("1.3"))
}

async fn handle(
    State(handled): State<Arc<AtomicUsize>>,
    Extension(decision): Extension<Decision>,
    Extension(request): Extension<Request>,
    body: String,
) -> String {
    handled.fetch_add(1, Ordering::Relaxed);
    format!("{} {:?} {} {body}", request.subject().id(), decision.roles(), request.resource().id())
}

async fn name_the_cause(mut response: Response) -> Response {
    let reason = response.extensions().get().map(|decision: &Decision| format!("{:?}", decision.reason()));
    let failure = response.extensions().get().map(|error: &Error| format!("{:?}", error.kind()));
    if let Some(cause) = reason.or(failure) {
        response.headers_mut().insert("cause", cause.parse().unwrap());
    }
    response
}

#[test]
fn only_a_permit_reaches_the_handler_and_a_step_up_is_relayed() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    craac.signal("ids", 3);
    let app = App::guarded_by(builder(&craac.url));
    let (gold, bronze) = (key.token(json!({})), key.token(json!({ "acr": "bronze" })));
    let step_up = r#"Bearer error="insufficient_user_authentication", acr_values="gold", max_age="43200""#;
    let invalid = r#"Bearer error="invalid_token""#;
    for (reply, status, challenge, cause) in [
        (app.request().ask(), 401, Some("Bearer"), None),
        (app.call("opaque"), 401, Some("Bearer"), None),
        (app.request().bearer_auth(&gold).bearer_auth(&gold).ask(), 401, Some("Bearer"), None),
        (app.call(&SigningKey::new("one").token(json!({}))), 401, Some(invalid), Some("InvalidToken")),
        (app.call(&key.token(json!({ "exp": -600 }))), 401, Some(invalid), Some("InvalidToken")),
        (app.call(&bronze), 401, Some(step_up), Some("InsufficientAssurance")),
        (app.call(&key.token(json!({ "sub": "carol" }))), 403, None, Some("NoGrant")),
    ] {
        let found = (reply.status, reply.header("www-authenticate"), reply.header("cause"), &*reply.body);
        assert_eq!(found, (status, challenge, cause, ""));
    }
    assert_eq!(app.handled(), 0);
    assert_eq!(app.call(&gold).is(200).body, r#"alice ["doctor", "staff"] 7 ACGT"#);

    // No login makes up for an intrusion, so there is no step-up challenge.
    craac.signal("ids", 0);
    assert_eq!(app.call(&bronze).is(403).header("www-authenticate"), None);
    assert_eq!(app.handled(), 1);
}

#[test]
fn with_no_decision_nothing_passes() {
    let key = SigningKey::new("one");
    let caller = "[[callers]]\nname = \"app\"\nkey_file = \"key\"\nscopes = [\"decide\"]";
    let craac = Site::gateway(&key).with("key", "right").settings(caller).start();
    let (known, unknown) =
        (App::guarded_by(builder(&craac.url).key("right")), App::guarded_by(builder(&craac.url)));
    let token = key.token(json!({}));
    known.call(&token).is(403);
    assert_eq!(unknown.call(&token).is(503).header("cause"), Some("Refused"));
    drop(craac);
    known.call(&token).is(503);
    assert_eq!((known.handled(), unknown.handled()), (0, 0));
}

#[test]
fn a_token_that_cannot_be_verified_yet_logs_nobody_out() {
    let craac = Site::new(&shipped("examples/gateway.yaml")).start();
    let reply = App::guarded_by(builder(&craac.url)).call(&SigningKey::new("one").token(json!({}))).is(503);
    assert_eq!((reply.header("cause"), reply.header("www-authenticate")), (Some("Unavailable"), None));
}

#[test]
fn a_subject_may_be_a_number() {
    let key = SigningKey::new("one");
    let craac = Site::gateway(&key).start();
    craac.signal("ids", 3);
    let token = key.token(json!({ "sub": 42, "realm_access": { "roles": ["doctor"] } }));
    assert!(App::guarded_by(builder(&craac.url)).call(&token).is(200).body.starts_with("42 "));
}

#[test]
fn the_layer_passes_a_dpop_proof_on() {
    let (issuer, key) = (SigningKey::new("issuer"), SigningKey::new("client"));
    let craac = Site::gateway(&issuer).start();
    craac.signal("ids", 3);
    let layer = GuardLayer::new(builder(&craac.url).build().unwrap(), question);
    let (by_host, by_setting) =
        (App::with_layer(layer.clone()), App::with_layer(layer.with_base_url("http://a.example/api/")));
    let token = issuer.token(json!({ "cnf": key.confirmation() }));
    let proof = |token: &str, base: &str| {
        key.changed_proof(token, json!({}), json!({ "htm": "POST", "htu": format!("{base}/patients/7/dna") }))
    };
    let call = |app: &App, token: &str, proof: &str| {
        let request = app.request().header("Host", "records.example");
        request.header("Authorization", format!("DPoP {token}")).header("DPoP", proof).ask()
    };
    let good = proof(&token, "https://records.example");
    call(&by_setting, &token, &good).is(401);
    call(&by_setting, &token, &proof(&token, "http://a.example/api")).is(200);
    call(&by_host, &token, &good).is(200);
    for reply in [call(&by_host, &token, &good), call(&by_host, &token, "")] {
        assert_eq!(reply.is(401).header("www-authenticate"), Some(r#"DPoP error="invalid_token""#));
    }
    assert_eq!(
        by_host.call(&token).is(401).header("www-authenticate"),
        Some(r#"Bearer error="invalid_token""#)
    );

    let weak = issuer.token(json!({ "acr": "bronze", "cnf": key.confirmation() }));
    let reply = call(&by_host, &weak, &proof(&weak, "https://records.example")).is(401);
    assert!(
        reply
            .header("www-authenticate")
            .unwrap()
            .starts_with("DPoP error=\"insufficient_user_authentication\"")
    );
    assert_eq!((by_host.handled(), by_setting.handled()), (1, 1));
}
