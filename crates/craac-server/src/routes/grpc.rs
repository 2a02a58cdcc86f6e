//! What the gRPC methods share. Any other method gets the router's 404, which a client reads as `UNIMPLEMENTED`.

use hyper::header::CONTENT_TYPE;
use hyper::http::request::Parts;
use hyper::{Method, Version};
use prost::Message;
use tonic::server::Grpc;
use tonic::{Request, Status, Streaming};
use tonic_prost::ProstCodec;

use super::wire::BODY_TIMEOUT;

/// Whether a request is a gRPC call. A gRPC error is an HTTP 200, which no other client must get.
pub(super) fn is_call(head: &Parts) -> bool {
    let media_type = head.headers.get(CONTENT_TYPE).map(|value| value.as_bytes());
    head.version == Version::HTTP_2
        && head.method == Method::POST
        && matches!(media_type, Some(b"application/grpc" | b"application/grpc+proto"))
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
