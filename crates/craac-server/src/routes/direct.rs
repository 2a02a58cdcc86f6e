//! Chooses the handler of a request. Over HTTP/1, those that return one decision are called directly.
//!
//! They run for every request to a protected site, and the router would take longer than they do. They are in the
//! router too, for HTTP/2. A new layer must be repeated here if decisions need it.

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use tower::ServiceExt;

use super::grpc_health::{self, Health};
use super::state::GatewayState;
use super::{authzen, decide, gateway, grpc};
use crate::connection::HttpService;
use crate::headers::{REQUEST_ID, check_size};
use crate::metrics::ErrorCounter;
use crate::peer::Peer;
use crate::reply::Reply;
use crate::request::{Head, HeadOf, RequestBody};

pub(super) struct Direct {
    pub(super) router: Router,
    pub(super) state: Arc<GatewayState>,
    pub(super) health: Health,
    pub(super) errors: ErrorCounter,
}

impl HttpService for Direct {
    async fn answer_directly<'r>(
        &self,
        head: &Head<'_>,
        body: RequestBody<'r>,
    ) -> Result<Reply, RequestBody<'r>> {
        let is_post = || head.method == "POST" && check_size(head).is_ok();
        let answer = match head.path {
            decide::PATH if is_post() => decide::answer(&self.state.api, head, body).await,
            authzen::EVALUATION if is_post() => authzen::answer(&self.state.api, head, body).await,
            path if gateway::serves(path) => Ok(gateway::answer(&self.state, head, body).await),
            _ => return Err(body),
        };
        let mut reply = answer.unwrap_or_else(Reply::from);
        if reply.is_problem {
            self.errors.count(reply.status);
        }
        if let Some(id) = head.headers.all(REQUEST_ID).next() {
            reply.add(REQUEST_ID, id);
        }
        Ok(reply)
    }

    async fn answer(&self, peer: Peer, request: Request) -> Response {
        let (mut parts, body) = request.into_parts();
        if grpc::is_call(&parts) {
            let head = HeadOf::new(&parts);
            let head = head.with_peer(&peer);
            match head.path {
                gateway::grpc::PATH => return gateway::grpc::answer(&self.state, &head, body).await,
                _ if check_size(&head).is_err() => {}
                // The boxes keep these two out of the state of every check.
                grpc_health::CHECK => {
                    return Box::pin(self.health.check(Request::from_parts(parts, body))).await;
                }
                grpc_health::WATCH => {
                    return Box::pin(self.health.watch(Request::from_parts(parts, body))).await;
                }
                _ => {}
            }
        }
        parts.extensions.insert(peer);
        Box::pin(self.router.clone().oneshot(Request::from_parts(parts, body))).await.into_response()
    }
}
