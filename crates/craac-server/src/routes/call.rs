//! Begins and ends the engine's call for an endpoint that decides.

use std::pin::{Pin, pin};

use axum::body::Bytes;
use axum::response::{IntoResponse, Response};
use craac_context::header_text;
use craac_engine::{Api, Call, CallError, CallInfo, SpanParent, long_work};
use hyper::header::{HeaderMap, HeaderName, HeaderValue};
use hyper::http::request::Parts;

use super::state::ApiState;
use super::wire::{RequestBody, read_body};
use crate::callers::{CallerName, Permission};
use crate::headers::{REQUEST_ID, TRACE_PARENT, TRACE_STATE};
use crate::peer::Peer;
use crate::problem::Problem;

const DECISION_ID: HeaderName = HeaderName::from_static("x-craac-decision-id");
const REVISION: HeaderName = HeaderName::from_static("x-craac-revision");

/// Admits the caller and reads the body. Only then does it begin the call, which fixes the revision and the time.
pub(super) async fn begin_with_body<'c>(
    state: &'c ApiState,
    peer: &Peer,
    head: &'c Parts,
    body: impl RequestBody,
    api: Api,
) -> Result<(Call<'c>, Bytes), Problem> {
    let caller = state.callers.admit(head, peer, Permission::Decide)?;
    let body = read_body(body).await?;
    Ok((begin(state, &head.headers, api, caller)?, body))
}

#[inline]
pub(super) fn begin<'c>(
    state: &'c ApiState,
    headers: &'c HeaderMap,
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
pub(super) fn request_id<'h>(state: &ApiState, headers: &'h HeaderMap) -> Option<&'h [u8]> {
    state.engine.has_log().then(|| headers.get(REQUEST_ID)).flatten().map(HeaderValue::as_bytes)
}

pub(super) fn span_parent(headers: &HeaderMap) -> SpanParent {
    SpanParent::read(header_text(headers, TRACE_PARENT), header_text(headers, TRACE_STATE))
}

/// Awaits the answer and ends the call. A large `body` makes that long work, which is moved off the thread.
pub(super) async fn end_with_answer(
    call: &Call<'_>,
    body: &[u8],
    answer: Pin<&mut impl Future<Output = Result<Response, Problem>>>,
) -> Response {
    let answer = pin!(call.in_span(answer));
    end(call, long_work::poll_if(long_work::is_large(body), answer).await.into_response())
}

pub(super) fn end(call: &Call<'_>, mut response: Response) -> Response {
    add_headers(call, &mut response);
    call.end();
    response
}

/// Adds the headers that tie a response to the log.
#[inline]
pub(super) fn add_headers(call: &Call<'_>, response: &mut Response) {
    for (name, hex) in [(DECISION_ID, call.id()), (REVISION, call.revision())] {
        if let Ok(value) = HeaderValue::from_str(hex) {
            response.headers_mut().insert(name, value);
        }
    }
}
