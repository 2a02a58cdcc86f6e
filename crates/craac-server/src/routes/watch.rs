//! `POST /v1/watch`: a decision as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use craac_engine::{Call, Evaluation, Watch, write_json};
use futures_util::stream;
use hyper::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use super::call;
use super::decide::DecideResponse;
use super::schemas::DecideRequest;
use super::state::ApiState;
use super::wire::read_body;
use crate::callers::{Callers, Permission};
use crate::connection::IsStream;
use crate::problem::{Problem, with_commas};
use crate::reply::Reply;
use crate::request::HeadOf;

const PATH: &str = "/v1/watch";
/// A watch keeps its request, so this bounds the memory of them all. It has room for the largest token.
const MAX_REQUEST_BYTES: usize = 128 << 10;
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(15);
/// Without this, nginx would hold the events back until its buffer is full.
const NGINX_BUFFERING: &str = "x-accel-buffering";

struct WatchState {
    api: Arc<ApiState>,
    limit: usize,
    permits: Arc<Semaphore>,
}

/// An open watch.
struct Events {
    callers: Arc<Callers>,
    watch: Watch,
    /// The first event, until it has been sent.
    first: Option<Bytes>,
    _permit: OwnedSemaphorePermit,
}

pub(super) fn routes(api: Arc<ApiState>, limit: usize) -> Router {
    let state = WatchState { api, limit, permits: Arc::new(Semaphore::new(limit)) };
    Router::new().route(PATH, post(watch)).with_state(Arc::new(state))
}

/// Decide, and say when the decision changes
///
/// Needs the `decide` scope. Each `decision` event holds what `/v1/decide` would answer. The first comes at once, and
/// another whenever `decision` or `reason` changes. Treat the end of the stream as a denial.
#[utoipa::path(
    post, path = PATH, tag = "Decisions", request_body = DecideRequest,
    responses(
        (status = 200, description = "Server-sent events.", body = String, content_type = "text/event-stream"),
        (status = 413, description = "The body is over 128 KiB."),
    ),
)]
async fn watch(state: State<Arc<WatchState>>, request: Request) -> Result<Response, Problem> {
    let ((head, body), api) = (request.into_parts(), &state.api);
    let caller = api.admit(&head, Permission::Decide)?;
    let body = read_body(body).await?;
    if body.len() > MAX_REQUEST_BYTES {
        return Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "body: over the limit of 128 KiB for a watch",
        ));
    }
    let at_limit = |_| {
        Problem::unavailable(format!("the server is at its limit of {} watches", with_commas(state.limit)))
    };
    let _permit = state.permits.clone().try_acquire_owned().map_err(at_limit)?;
    let mut reply = Reply::new(StatusCode::OK);
    for (name, value) in
        [("content-type", "text/event-stream"), ("cache-control", "no-store"), (NGINX_BUFFERING, "no")]
    {
        reply.add(name, value);
    }
    let head = HeadOf::new(&head);
    let headers = head.get().headers;
    let mut watch = Watch::new(
        api.engine.clone(),
        &body,
        caller,
        call::request_id(api, headers),
        call::span_parent(headers),
    );
    let first = watch.evaluate(|call, evaluation| {
        call::add_headers(call, &mut reply);
        decision_event(call, evaluation)
    });
    let events = Events { callers: api.callers.clone(), first: first.await?, watch, _permit };
    let mut response = reply.into_response();
    *response.body_mut() = Body::from_stream(stream::unfold(Some(Box::new(events)), async |events| {
        let mut events = events?;
        // The watch ends after an error, and so cannot leave a permit standing.
        let (bytes, events) = match events.next().await {
            Ok(bytes) => (bytes, Some(events)),
            Err(problem) => (format!("event: error\ndata: {}\n", problem.body()).into(), None),
        };
        Some((Ok::<_, Infallible>(bytes), events))
    }));
    response.extensions_mut().insert(IsStream);
    Ok(response)
}

impl Events {
    /// The next event, or a comment if there is none for a while.
    async fn next(&mut self) -> Result<Bytes, Problem> {
        let keep_alive_at = Instant::now() + KEEP_ALIVE_INTERVAL;
        let mut event = self.first.take();
        loop {
            if let Some(event) = event {
                return Ok(event);
            }
            let is_quiet = Instant::now() >= keep_alive_at
                || timeout_at(keep_alive_at, self.watch.wait()).await.is_err();
            if !self.callers.may_still_decide(self.watch.caller()) {
                return Err(Problem::forbidden(
                    "the caller has been removed, or has lost the `decide` scope",
                ));
            }
            if is_quiet {
                return Ok(Bytes::from_static(b": keep-alive\n\n"));
            }
            // The box keeps an evaluation's state out of the memory of a watch that waits.
            event = Box::pin(self.watch.evaluate(decision_event)).await?;
        }
    }
}

fn decision_event(call: &Call<'_>, evaluation: &Evaluation<'_>) -> Bytes {
    let mut bytes = Vec::from(b"event: decision\ndata: ");
    write_json(&mut bytes, &DecideResponse::new(call, evaluation));
    bytes.extend_from_slice(b"\n\n");
    bytes.into()
}
