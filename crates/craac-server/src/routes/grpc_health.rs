//! `grpc.health.v1.Health`, which says what `/readyz` does.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use futures_util::{Stream, stream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tower::service_fn;

use super::grpc;
use super::probes::Readiness;
use crate::connection::IsStream;

pub(super) const CHECK: &str = "/grpc.health.v1.Health/Check";
pub(super) const WATCH: &str = "/grpc.health.v1.Health/Watch";

/// The empty name means the whole server.
const SERVICES: [&str; 2] = ["", "envoy.service.auth.v3.Authorization"];
const MAX_MESSAGE_BYTES: usize = 1 << 10;
/// Anyone may watch, and each watch polls.
const MAX_WATCHES: usize = 1000;
const POLL_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Health {
    readiness: Readiness,
    watch_permits: Arc<Semaphore>,
}

impl Health {
    pub(super) fn new(readiness: Readiness) -> Self {
        Self { readiness, watch_permits: Arc::new(Semaphore::new(MAX_WATCHES)) }
    }

    pub(super) async fn check(&self, request: Request) -> Response {
        let answer = service_fn(async |request| {
            let HealthCheckRequest { service } = grpc::read_message(request).await?;
            match status(&self.readiness, &service) {
                ServingStatus::ServiceUnknown => Err(Status::not_found("there is no such service")),
                status => Ok(HealthCheckResponse { status: status.into() }.into()),
            }
        });
        grpc::server(MAX_MESSAGE_BYTES).client_streaming(answer, request).await.map(Body::new)
    }

    pub(super) async fn watch(&self, request: Request) -> Response {
        let answer = service_fn(async |request| {
            let HealthCheckRequest { service } = grpc::read_message(request).await?;
            let at_limit =
                |_| Status::resource_exhausted("the server is at its limit of 1,000 health watches");
            let permit = self.watch_permits.clone().try_acquire_owned().map_err(at_limit)?;
            Ok(changes(self.readiness.clone(), service, permit).into())
        });
        let mut response = grpc::server(MAX_MESSAGE_BYTES).streaming(answer, request).await.map(Body::new);
        response.extensions_mut().insert(IsStream);
        response
    }
}

fn status(readiness: &Readiness, service: &str) -> ServingStatus {
    match readiness.check() {
        _ if !SERVICES.contains(&service) => ServingStatus::ServiceUnknown,
        Ok(()) => ServingStatus::Serving,
        Err(_) => ServingStatus::NotServing,
    }
}

/// The status now, and then each change of it. It ends once it has told of a stop.
fn changes(
    readiness: Readiness,
    service: String,
    permit: OwnedSemaphorePermit,
) -> impl Stream<Item = Result<HealthCheckResponse, Status>> {
    stream::unfold((readiness, service, permit, None), async |(readiness, service, permit, last)| {
        let (next, now) = loop {
            let (is_stopping, now) = (readiness.stopping.is_set(), status(&readiness, &service));
            if Some(now) != last {
                break (Ok(HealthCheckResponse { status: now.into() }), now);
            } else if is_stopping {
                break (Err(Status::unavailable("the server is stopping")), now);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        };
        Some((next, (readiness, service, permit, Some(now))))
    })
}
