//! `envoy.service.auth.v3.Authorization/Check`. It translates to and from the check that HTTP has.
//!
//! Whatever goes wrong, it answers with a denial and not an error, which Envoy can be set to let through.

mod headers;
mod messages;
mod response;

use axum::body::Body;
use axum::response::Response;
use craac_context::{ForwardedRequest, RouteError, Target, client_address};
use hyper::body::Incoming;
use hyper::header::HeaderMap;
use hyper::http::request::Parts;
use tonic::{Code, Request, Streaming};
use tower::service_fn;

use super::request::Original;
use super::{check, refuse_caller};
use crate::callers::{CallerName, Permission};
use crate::headers::{TRACE_PARENT, TRACE_STATE};
use crate::peer::Peer;
use crate::routes::grpc;
use crate::routes::state::GatewayState;
use crate::routes::wire::MAX_BODY_BYTES;
use crate::settings::GatewaySettings;
use messages::{AttributeContext, CheckRequest, CheckResponse, HttpRequest};

pub(in crate::routes) const PATH: &str = "/envoy.service.auth.v3.Authorization/Check";

pub(in crate::routes) async fn answer(
    state: &GatewayState,
    peer: &Peer,
    head: &Parts,
    body: Incoming,
) -> Response {
    let answer = service_fn(async |request| {
        // The user's token is in the message, so the call's own `Authorization` can hold the caller's key.
        let answer = match state.api.callers.admit(head, peer, Permission::Decide) {
            Ok(caller) => read_and_check(state, caller, &head.headers, request).await,
            Err(_) => response::of(refuse_caller(state, &head.headers).await, &HeaderMap::new()).await,
        };
        Ok(answer.into())
    });
    grpc::server(MAX_BODY_BYTES).client_streaming(answer, hyper::Request::new(body)).await.map(Body::new)
}

async fn read_and_check(
    state: &GatewayState,
    caller: CallerName,
    metadata: &HeaderMap,
    request: Request<Streaming<CheckRequest>>,
) -> CheckResponse {
    let message = grpc::read_message(request).await.map_err(|status| match status.code() {
        Code::OutOfRange | Code::ResourceExhausted => {
            RouteError::BadRequest("the check is over the limit of 1 MiB")
        }
        _ => RouteError::BadRequest("the check is late, compressed or not a CheckRequest"),
    });
    let attributes = message.as_ref().map(|message| &message.attributes).map_err(|error| *error);
    let mut headers = HeaderMap::new();
    let read = attributes.and_then(|it| headers::read(&it.request.http, &mut headers).map(|()| it));
    // With tracing on, Envoy has a span for the check, which is a closer parent than the client's.
    if metadata.contains_key(TRACE_PARENT) {
        for name in [TRACE_PARENT, TRACE_STATE] {
            headers.remove(&name);
            headers.extend(metadata.get(&name).map(|value| (name, value.clone())));
        }
    }
    let original = read.and_then(|attributes| original(attributes, &headers, &state.settings));
    response::of(check(state, caller, &headers, original).await, &headers).await
}

fn original<'h>(
    AttributeContext { source, request }: &'h AttributeContext,
    headers: &'h HeaderMap,
    settings: &GatewaySettings,
) -> Result<Original<'h>, RouteError> {
    let (http, address) = (&request.http, &*source.address.socket_address.address);
    if http.method.is_empty() || http.path.is_empty() {
        return Err(RouteError::BadRequest("the check has no HTTP method or no path"));
    }
    let target = Target { method: &http.method, host: &http.host, uri: raw_target(http)? };
    let mut original = Original::new(ForwardedRequest { target, headers }, Some(address), settings)?;
    // If the source is a proxy, the certificate is the proxy's and says nothing of the client.
    let is_client = client_address(std::iter::once(address), &settings.trusted_proxies).is_some();
    original.evidence.client_certificate = is_client && !source.principal.is_empty();
    Ok(original)
}

/// In `path`, Envoy writes `!` for each byte that is not UTF-8. The application gets the byte.
fn raw_target(http: &HttpRequest) -> Result<&[u8], RouteError> {
    let has_mark = || http.path.iter().take_while(|byte| **byte != b'?').any(|byte| *byte == b'!');
    match http.header_map.headers.iter().find(|line| line.key == ":path") {
        Some(line) => Ok(line.bytes()),
        None if has_mark() => Err(RouteError::AmbiguousPath(
            "a `!` may stand for a byte that Envoy replaced; send %21, or turn on encode_raw_headers",
        )),
        None => Ok(&http.path),
    }
}
