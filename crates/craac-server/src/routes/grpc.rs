//! What the gRPC methods share. Any other method gets the router's 404, which a client reads as `UNIMPLEMENTED`.

use std::future::ready;

use axum::body::{Body, Bytes};
use axum::response::Response;
use bytes::Buf;
use http_body_util::{BodyExt, Full};
use hyper::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Version};
use prost::Message;
use tonic::server::Grpc;
use tonic::{Request, Status, Streaming};
use tonic_prost::ProstCodec;

use super::wire::{BODY_TIMEOUT, MAX_BODY_BYTES, read_body_up_to};
use crate::problem::Problem;

/// A message follows a byte that says whether it is compressed, and four of its length.
const PREFIX_BYTES: usize = 5;

/// Whether a request is a gRPC call. A gRPC error is an HTTP 200, which no other client must get.
pub(super) fn is_call(head: &Parts) -> bool {
    let media_type = head.headers.get(CONTENT_TYPE).map(|value| value.as_bytes());
    head.version == Version::HTTP_2
        && head.method == Method::POST
        && matches!(media_type, Some(b"application/grpc" | b"application/grpc+proto"))
}

/// Reads the body of a call that has one message, which must not be compressed.
pub(super) async fn read_only_message(body: Body) -> Result<Bytes, Problem> {
    let mut bytes = read_body_up_to(body, PREFIX_BYTES + MAX_BODY_BYTES).await?;
    match bytes.split_first_chunk::<PREFIX_BYTES>() {
        Some((&[0, ref length @ ..], message)) if u32::from_be_bytes(*length) as usize == message.len() => {
            bytes.advance(PREFIX_BYTES);
            Ok(bytes)
        }
        _ => Err(Problem::bad_field("body", "is not one message")),
    }
}

/// A successful call's answer. tonic would set aside 16 KiB of buffers for each.
pub(super) fn response(message: &impl Message) -> Response {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    bytes.push(0);
    bytes.extend((length as u32).to_be_bytes());
    // A vector always has room.
    message.encode(&mut bytes).ok();
    let status = HeaderMap::from_iter([(Status::GRPC_STATUS, const { HeaderValue::from_static("0") })]);
    let mut response =
        Response::new(Body::new(Full::new(bytes.into()).with_trailers(ready(Some(Ok(status))))));
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/grpc") });
    response
}

/// A method's server. Each method takes its request as a stream, so that [`read_message`] can limit the wait for it.
pub(super) fn server<Answer, Question>(max_message_bytes: usize) -> Grpc<ProstCodec<Answer, Question>>
where
    Answer: Message + 'static,
    Question: Message + Default + 'static,
{
    Grpc::new(ProstCodec::new()).max_decoding_message_size(max_message_bytes)
}

pub(super) async fn read_message<M>(request: Request<Streaming<M>>) -> Result<M, Status> {
    let too_slow = |_| Status::deadline_exceeded("the message was not sent within the limit of 10 s");
    let message =
        tokio::time::timeout(BODY_TIMEOUT, request.into_inner().message()).await.map_err(too_slow)??;
    message.ok_or_else(|| Status::invalid_argument("the message is missing"))
}
