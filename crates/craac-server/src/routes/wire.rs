//! Reads bodies and query strings, and writes JSON responses.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use craac_core::internal::Object;
use craac_engine::write_json;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::StatusCode;
use percent_encoding::percent_decode_str;
use serde::Serialize;
use serde_json::Value;

use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::RequestBody;

pub(super) const MAX_BODY_BYTES: usize = 1 << 20;
pub(super) const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// Returns the body, which is in `storage` if it had to be read.
#[inline]
pub(super) async fn whole_body<'b>(
    body: RequestBody<'b>,
    storage: &'b mut Bytes,
) -> Result<&'b [u8], Problem> {
    match body {
        RequestBody::Read(bytes) if bytes.len() <= MAX_BODY_BYTES => Ok(bytes),
        RequestBody::Read(_) => Err(too_large()),
        RequestBody::Coming(body) => {
            // The box keeps its state out of that of every other request.
            *storage = Box::pin(read_body(body)).await?;
            Ok(storage)
        }
    }
}

pub(super) fn read_body(body: Body) -> impl Future<Output = Result<Bytes, Problem>> {
    read_body_up_to(body, MAX_BODY_BYTES)
}

pub(super) async fn read_body_up_to(body: Body, limit: usize) -> Result<Bytes, Problem> {
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let mut read = pin!(join_frames(Limited::new(body, limit)));
    // Most bodies arrive with their headers, and then need no timer.
    if let Poll::Ready(body) = poll_fn(|context| Poll::Ready(read.as_mut().poll(context))).await {
        return body;
    }
    let too_slow = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "body: not sent within the limit of 10 s");
    tokio::time::timeout(BODY_TIMEOUT, read).await.map_err(too_slow)?
}

/// `BodyExt::collect` keeps every frame until the end, so a body in one-byte chunks would take 40 times its size.
async fn join_frames(mut body: Limited<Body>) -> Result<Bytes, Problem> {
    let mut joined = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| match error.is::<LengthLimitError>() {
            true => too_large(),
            false => Problem::bad_field("body", "is cut short, or badly chunked"),
        })?;
        let Ok(piece) = frame.into_data() else { continue };
        if joined.is_empty() && body.is_end_stream() {
            return Ok(piece);
        }
        joined.extend_from_slice(&piece);
    }
    Ok(joined.into())
}

fn too_large() -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "body: over the limit of 1 MiB")
}

/// Reads a query parameter that may come at most once.
pub(super) fn parameter(query: Option<&str>, name: &str) -> Result<Option<String>, Problem> {
    let Some(query) = query else { return Ok(None) };
    let mut pairs = query.split('&').filter_map(|pair| {
        let (key, value) = form_urlencoded::parse(pair.as_bytes()).next()?;
        (key == name).then_some((pair, value))
    });
    match (pairs.next(), pairs.next()) {
        (Some(_), Some(_)) => Err(Problem::bad_field(name, "is repeated")),
        // The library replaces bytes that are not UTF-8, which could turn one subject's id into another's.
        (Some((pair, _)), None) if percent_decode_str(pair).decode_utf8().is_err() => {
            Err(Problem::bad_field(name, "is not UTF-8"))
        }
        (found, _) => Ok(found.map(|(_, value)| value.into())),
    }
}

/// Removes a field from a body. It must be a string, unless it is null or missing.
pub(super) fn take_text(body: &mut Object, name: &str) -> Result<Option<String>, Problem> {
    match body.remove(name).unwrap_or_default() {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        _ => Err(Problem::bad_field(name, "must be a string")),
    }
}

/// A JSON response. It ends with a line break, so that a terminal's prompt starts on a line of its own.
pub(super) fn json(value: &impl Serialize) -> Reply {
    let mut bytes = Vec::with_capacity(1024);
    write_json(&mut bytes, value);
    bytes.push(b'\n');
    Reply::json(bytes)
}
