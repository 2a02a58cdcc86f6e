//! The open routes that monitoring reads.

use axum::response::{IntoResponse, Response};
use hyper::header::CONTENT_TYPE;

use super::State;
use super::wire::json_text;
use crate::long_work;
use crate::problem::Problem;

pub(super) async fn liveness() -> Response {
    json_text("{\"status\":\"ok\"}\n")
}

pub(super) async fn readiness(shared: State) -> Result<Response, Problem> {
    if shared.is_stopping() {
        Err(Problem::unavailable("the server is stopping"))
    } else if !shared.has_had_keys() {
        Err(Problem::unavailable("the keys of an issuer have not loaded"))
    } else {
        Ok(json_text("{\"status\":\"ready\"}\n"))
    }
}

pub(super) async fn metrics(shared: State) -> impl IntoResponse {
    // It grows with the policy's groups.
    let text = long_work::run(|| {
        let policies: Vec<_> = shared.policies().collect();
        shared.metrics.encode(&shared.providers, policies.iter().map(|loaded| (loaded.role, &loaded.decider)))
    });
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}
