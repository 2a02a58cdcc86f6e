//! Requests and responses as bytes, and the limits on them.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use hyper::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use hyper::{StatusCode, Uri};
use percent_encoding::percent_decode_str;
use serde::Serialize;

use crate::call::Call;
use crate::callers::Need;
use crate::connection::Peer;
use crate::long_work;
use crate::metrics::Api;
use crate::problem::Problem;
use crate::server::Shared;

pub(crate) const MOST_HEADER_BYTES: usize = 64 << 10;
pub(crate) const MOST_HEADER_LINES: usize = 256;
const MOST_BODY_BYTES: usize = 1 << 20;
const BODY_TIME: Duration = Duration::from_secs(10);

/// The bytes counted are the target, and each line as `name: value` with its line end.
pub(super) fn check_headers(uri: &Uri, headers: &HeaderMap) -> Result<(), Problem> {
    let refuse = |detail| Err(Problem::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, detail));
    let lines: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    if headers.len() > MOST_HEADER_LINES {
        refuse("headers: over the limit of 256 lines")
    } else if lines + uri.path_and_query().map_or(0, |target| target.as_str().len()) > MOST_HEADER_BYTES {
        refuse("headers: over the limit of 64 KiB")
    } else {
        Ok(())
    }
}

/// Admits the caller and reads the body, and only then fixes the revision and the time.
pub(super) async fn begin_call<'s>(
    shared: &'s Shared,
    head: &'s Parts,
    peer: Peer,
    body: impl HttpBody<Data = Bytes> + Unpin,
    api: Api,
) -> Result<(Call<'s>, Bytes), Problem> {
    let caller = shared.callers.admit(head, peer, Need::Decide)?;
    let bytes = read_body(body).await?;
    let mut call = Call::begin(shared, head, api)?;
    call.caller = caller;
    Ok((call, bytes))
}

/// Works out the answer to a call with this body, and adds the call's headers.
pub(super) async fn finish_call(
    call: &Call<'_>,
    body: &[u8],
    answer: Pin<&mut impl Future<Output = Result<Response, Problem>>>,
) -> Response {
    let outcome = long_work::poll_if(long_work::is_large(body), answer).await;
    call.end(outcome.unwrap_or_else(IntoResponse::into_response))
}

pub(super) async fn read_body(mut body: impl HttpBody<Data = Bytes> + Unpin) -> Result<Bytes, Problem> {
    let too_large = || Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "body: over the limit of 1 MiB");
    if body.size_hint().lower() > MOST_BODY_BYTES as u64 {
        return Err(too_large());
    }
    let mut read = pin!(async {
        let mut joined = Vec::new();
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|_| Problem::bad_field("body", "is cut short, or badly chunked"))?;
            let Ok(piece) = frame.into_data() else { continue };
            if joined.len() + piece.len() > MOST_BODY_BYTES {
                return Err(too_large());
            }
            if joined.is_empty() && body.is_end_stream() {
                return Ok(piece);
            }
            joined.extend_from_slice(&piece);
        }
        Ok(joined.into())
    });
    // A body mostly comes with its headers, and then needs no timer.
    if let Poll::Ready(body) = poll_fn(|context| Poll::Ready(read.as_mut().poll(context))).await {
        return body;
    }
    let too_slow = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "body: not sent within the limit of 10 s");
    tokio::time::timeout(BODY_TIME, read).await.map_err(too_slow)?
}

/// A query parameter, decoded as a form's is.
pub(super) fn parameter(uri: &Uri, name: &str) -> Result<Option<String>, Problem> {
    let Some(query) = uri.query() else { return Ok(None) };
    let pairs = query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let mut values = pairs.filter(|(key, _)| *key == name).map(|(_, value)| value);
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(_), Some(_)) => Err(Problem::bad_field(name, "is repeated")),
        (Some(value), None) => match percent_decode_str(&value.replace('+', " ")).decode_utf8() {
            Ok(value) => Ok(Some(value.into_owned())),
            Err(_) => Err(Problem::bad_field(name, "is not UTF-8")),
        },
    }
}

pub(super) fn json(value: &impl Serialize) -> Response {
    let mut bytes = Vec::with_capacity(1024);
    crate::write_json(&mut bytes, value);
    // A terminal's prompt then starts on a line of its own.
    bytes.push(b'\n');
    json_text(bytes)
}

pub(super) fn json_text(text: impl Into<Body>) -> Response {
    let mut response = Response::new(text.into());
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
    response
}
