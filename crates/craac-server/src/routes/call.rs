//! Begins and ends the engine's call for an endpoint that decides.

use std::pin::pin;

use axum::body::Bytes;
use craac_context::Headers;
use craac_engine::{Api, Call, CallError, CallInfo, SpanParent, long_work};

use super::state::ApiState;
use super::wire::whole_body;
use crate::callers::{CallerName, Permission};
use crate::headers::{REQUEST_ID, TRACE_PARENT, TRACE_STATE};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::{Head, RequestBody};

const DECISION_ID: &str = "x-craac-decision-id";
const REVISION: &str = "x-craac-revision";

/// Admits the caller and reads the body. Only then does it begin the call, which fixes the revision and the time.
///
/// If the body is large, `answer` is long work, which is moved off the thread.
#[inline]
pub(super) async fn with_body(
    state: &ApiState,
    head: &Head<'_>,
    body: RequestBody<'_>,
    api: Api,
    answer: impl AsyncFnOnce(&Call<'_>, &[u8]) -> Result<Reply, Problem>,
) -> Result<Reply, Problem> {
    let (caller, mut storage) = (state.callers.admit(head, Permission::Decide)?, Bytes::new());
    let body = whole_body(body, &mut storage).await?;
    let call = begin(state, head.headers, api, caller)?;
    let answer = pin!(answer(&call, body));
    let answer = long_work::poll_if(long_work::is_large(body), pin!(call.in_span(answer))).await;
    Ok(end(&call, answer.unwrap_or_else(Reply::from)))
}

#[inline]
pub(super) fn begin<'c>(
    state: &'c ApiState,
    headers: Headers<'c>,
    api: Api,
    caller: CallerName,
) -> Result<Call<'c>, CallError> {
    let call = state.engine.begin(CallInfo { api, caller, request_id: request_id(state, headers) })?;
    if state.engine.has_spans() {
        call.start_span(&span_parent(headers));
    }
    Ok(call)
}

/// The caller's id for the request, if there is a log to put it in.
#[inline]
pub(super) fn request_id<'h>(state: &ApiState, headers: Headers<'h>) -> Option<&'h [u8]> {
    state.engine.has_log().then(|| headers.all(REQUEST_ID).next()).flatten()
}

pub(super) fn span_parent(headers: Headers<'_>) -> SpanParent {
    SpanParent::read(headers.text(TRACE_PARENT), headers.text(TRACE_STATE))
}

#[inline]
pub(super) fn end(call: &Call<'_>, mut reply: Reply) -> Reply {
    add_headers(call, &mut reply);
    call.end();
    reply
}

/// Adds the headers that tie an answer to the log.
#[inline]
pub(super) fn add_headers(call: &Call<'_>, reply: &mut Reply) {
    reply.add(DECISION_ID, call.id());
    reply.add(REVISION, call.revision());
}
