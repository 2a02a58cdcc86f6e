//! The fields of Envoy's `envoy.service.auth.v3` messages that craac reads or writes. The others are skipped.

use prost::Message;
use prost::bytes::Bytes;

#[derive(Message)]
pub(super) struct CheckRequest {
    #[prost(message, required, tag = 1)]
    pub(super) attributes: AttributeContext,
}

#[derive(Message)]
pub(super) struct AttributeContext {
    #[prost(message, required, tag = 1)]
    pub(super) source: Peer,
    #[prost(message, required, tag = 4)]
    pub(super) request: Request,
}

#[derive(Message)]
pub(super) struct Peer {
    #[prost(message, required, tag = 1)]
    pub(super) address: Address,
    #[prost(bytes = "bytes", tag = 4)]
    pub(super) principal: Bytes,
}

#[derive(Message)]
pub(super) struct Address {
    #[prost(message, required, tag = 1)]
    pub(super) socket_address: SocketAddress,
}

#[derive(Message)]
pub(super) struct SocketAddress {
    #[prost(bytes = "bytes", tag = 2)]
    pub(super) address: Bytes,
}

#[derive(Message)]
pub(super) struct Request {
    #[prost(message, required, tag = 2)]
    pub(super) http: HttpRequest,
}

#[derive(Message)]
pub(super) struct HttpRequest {
    #[prost(string, tag = 2)]
    pub(super) method: String,
    /// It is a map, whose entries have the same form as a header. Envoy has joined the lines of each name.
    #[prost(message, repeated, tag = 3)]
    pub(super) headers: Vec<Header>,
    #[prost(bytes = "bytes", tag = 4)]
    pub(super) path: Bytes,
    #[prost(string, tag = 5)]
    pub(super) host: String,
    #[prost(string, tag = 6)]
    pub(super) scheme: String,
    /// With `encode_raw_headers`, Envoy fills this in place of `headers`, with each line as it came.
    #[prost(message, required, tag = 13)]
    pub(super) header_map: HeaderLines,
}

#[derive(Message)]
pub(super) struct HeaderLines {
    #[prost(message, repeated, tag = 1)]
    pub(super) headers: Vec<Header>,
}

#[derive(Message)]
pub(super) struct Header {
    #[prost(bytes = "bytes", tag = 1)]
    pub(super) key: Bytes,
    #[prost(bytes = "bytes", tag = 2)]
    pub(super) value: Bytes,
    #[prost(bytes = "bytes", tag = 3)]
    pub(super) raw_value: Bytes,
}

impl Header {
    pub(super) fn bytes(&self) -> &[u8] {
        if self.raw_value.is_empty() { &self.value } else { &self.raw_value }
    }
}

/// A `status` that is left at 0 permits.
#[derive(Message)]
pub(super) struct CheckResponse {
    #[prost(message, required, tag = 1)]
    pub(super) status: Status,
    #[prost(message, optional, tag = 2)]
    pub(super) denied_response: Option<DeniedResponse>,
    #[prost(message, optional, tag = 3)]
    pub(super) ok_response: Option<OkResponse>,
}

/// A gRPC status in `CheckResponse`, and an HTTP status in `DeniedResponse`.
#[derive(Message)]
pub(super) struct Status {
    #[prost(int32, tag = 1)]
    pub(super) code: i32,
}

#[derive(Message)]
pub(super) struct DeniedResponse {
    #[prost(message, required, tag = 1)]
    pub(super) status: Status,
    #[prost(message, repeated, tag = 2)]
    pub(super) headers: Vec<HeaderOption>,
    #[prost(bytes = "bytes", tag = 3)]
    pub(super) body: Bytes,
}

#[derive(Message)]
pub(super) struct OkResponse {
    /// These go to the application.
    #[prost(message, repeated, tag = 2)]
    pub(super) headers: Vec<HeaderOption>,
    #[prost(string, repeated, tag = 5)]
    pub(super) headers_to_remove: Vec<String>,
    /// These go to the client.
    #[prost(message, repeated, tag = 6)]
    pub(super) response_headers_to_add: Vec<HeaderOption>,
}

#[derive(Message)]
pub(super) struct HeaderOption {
    #[prost(message, required, tag = 1)]
    pub(super) header: Header,
    #[prost(int32, tag = 3)]
    pub(super) append_action: i32,
}

pub(super) const APPEND_IF_EXISTS_OR_ADD: i32 = 0;
pub(super) const OVERWRITE_IF_EXISTS_OR_ADD: i32 = 2;
