//! Calls the handlers that return one decision directly, and leaves every other request to axum's router.
//!
//! These handlers run for every request to a protected site. docs/performance.md shows what the router and its
//! layers would add to them. They are in the router too, except for the gRPC methods.
//! A new layer must be repeated here if decisions need it.

use std::sync::Arc;

use axum::Router;
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::{Method, Request};
use tower::ServiceExt;

use super::grpc_health::{self, Health};
use super::state::GatewayState;
use super::{authzen, decide, gateway, grpc, layers};
use crate::connection::HttpService;
use crate::headers::{REQUEST_ID, check_size};
use crate::metrics::ErrorCounter;
use crate::peer::Peer;

pub(super) struct Direct {
    pub(super) router: Router,
    pub(super) state: Arc<GatewayState>,
    pub(super) health: Health,
    pub(super) errors: ErrorCounter,
}

impl HttpService for Direct {
    async fn answer(&self, peer: Peer, request: Request<Incoming>) -> Response {
        let (mut head, body) = request.into_parts();
        let is_within_limits = || check_size(&head.uri, &head.headers).is_ok();
        let is_grpc = || grpc::is_call(&head) && is_within_limits();
        let mut response = match (&head.method, head.uri.path()) {
            (&Method::POST, decide::PATH) if is_within_limits() => {
                decide::answer(&self.state.api, &peer, &head, body).await.into_response()
            }
            (&Method::POST, authzen::EVALUATION) if is_within_limits() => {
                authzen::answer(&self.state.api, &peer, &head, body).await.into_response()
            }
            (_, path) if gateway::serves(path) => gateway::answer(&self.state, &peer, &head, body).await,
            // The boxes keep these out of the state of every HTTP/1 connection.
            (_, gateway::grpc::PATH) if is_grpc() => {
                return Box::pin(gateway::grpc::answer(&self.state, &peer, &head, body)).await;
            }
            (_, grpc_health::CHECK) if is_grpc() => {
                return Box::pin(self.health.check(Request::from_parts(head, body))).await;
            }
            (_, grpc_health::WATCH) if is_grpc() => {
                return Box::pin(self.health.watch(Request::from_parts(head, body))).await;
            }
            _ => {
                head.extensions.insert(peer);
                let request = Request::from_parts(head, body);
                return Box::pin(self.router.clone().oneshot(request)).await.into_response();
            }
        };
        layers::count_error(&self.errors, &response);
        if let Some(id) = head.headers.remove(REQUEST_ID) {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        response
    }
}
