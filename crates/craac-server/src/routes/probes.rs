//! The open endpoints that monitoring reads.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use craac_engine::Engine;
use hyper::header::CONTENT_TYPE;
use serde::Serialize;
use utoipa::ToSchema;

use super::wire::json;
use crate::problem::Problem;
use crate::stopping::Stopping;

#[derive(Serialize, ToSchema)]
struct Status {
    status: &'static str,
}

pub(super) fn routes(engine: Arc<Engine>, stopping: Stopping) -> Router {
    Router::new()
        .route("/healthz", get(liveness))
        .route("/readyz", get(readiness).with_state((engine.clone(), stopping)))
        .route("/metrics", get(metrics).with_state(engine))
}

/// Whether the process answers
#[utoipa::path(
    get, path = "/healthz", tag = "Monitoring", security(),
    responses((status = 200, description = "It does.", body = Status)),
)]
async fn liveness() -> Response {
    json(&Status { status: "ok" })
}

/// Whether to send it requests
///
/// It is not ready until every issuer's keys and the revocations have loaded, nor while it is stopping.
#[utoipa::path(
    get, path = "/readyz", tag = "Monitoring", security(),
    responses((status = 200, description = "It is ready.", body = Status), (status = 503)),
)]
async fn readiness(State((engine, stopping)): State<(Arc<Engine>, Stopping)>) -> Result<Response, Problem> {
    if stopping.is_set() {
        Err(Problem::unavailable("the server is stopping"))
    } else if let Err(cause) = engine.check_ready() {
        Err(Problem::unavailable(cause.to_string()))
    } else {
        Ok(json(&Status { status: "ready" }))
    }
}

/// Metrics for Prometheus
#[utoipa::path(
    get, path = "/metrics", tag = "Monitoring", security(),
    responses((status = 200, description = "Metrics for Prometheus.", body = String)),
)]
async fn metrics(engine: State<Arc<Engine>>) -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], engine.encode_metrics())
}
