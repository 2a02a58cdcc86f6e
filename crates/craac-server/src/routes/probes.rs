//! The open endpoints that monitoring reads.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use craac_engine::Engine;
use hyper::header::CONTENT_TYPE;
use serde::Serialize;
use utoipa::ToSchema;

use super::wire::json;
use crate::problem::Problem;
use crate::reply::Reply;
use crate::stopping::Stopping;

#[derive(Serialize, ToSchema)]
struct Status {
    status: &'static str,
}

/// Knows whether the server should be sent requests.
#[derive(Clone)]
pub(super) struct Readiness {
    pub(super) engine: Arc<Engine>,
    pub(super) stopping: Stopping,
}

impl Readiness {
    pub(super) fn check(&self) -> Result<(), Problem> {
        if self.stopping.is_set() {
            return Err(Problem::unavailable("the server is stopping"));
        }
        self.engine.check_ready().map_err(|cause| Problem::unavailable(cause.to_string()))
    }
}

pub(super) fn routes(state: Readiness) -> Router {
    Router::new()
        .route("/healthz", get(liveness))
        .route("/readyz", get(readiness).with_state(state.clone()))
        .route("/metrics", get(metrics).with_state(state.engine))
}

/// Whether the process answers
#[utoipa::path(
    get, path = "/healthz", tag = "Monitoring", security(),
    responses((status = 200, description = "It does.", body = Status)),
)]
async fn liveness() -> Reply {
    json(&Status { status: "ok" })
}

/// Whether to send it requests
///
/// It is not ready until every issuer's keys and the revocations have loaded, nor while it is stopping.
#[utoipa::path(
    get, path = "/readyz", tag = "Monitoring", security(),
    responses((status = 200, description = "It is ready.", body = Status), (status = 503)),
)]
async fn readiness(state: State<Readiness>) -> Result<Reply, Problem> {
    state.check().map(|()| json(&Status { status: "ready" }))
}

/// Metrics for Prometheus
#[utoipa::path(
    get, path = "/metrics", tag = "Monitoring", security(),
    responses((status = 200, description = "Metrics for Prometheus.", body = String)),
)]
async fn metrics(engine: State<Arc<Engine>>) -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], engine.encode_metrics())
}
