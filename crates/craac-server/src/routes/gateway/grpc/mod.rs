//! `envoy.service.auth.v3.Authorization/Check`. It translates to and from the check that HTTP has.
//!
//! Whatever goes wrong, it answers with a denial and not an error, which Envoy can be set to let through.

mod headers;
mod messages;
mod response;

use axum::body::Body;
use axum::response::Response;
use craac_context::{ForwardedRequest, Headers, RouteError, Target, client_address};
use hyper::StatusCode;
use prost::Message;

use super::request::{HEADERS_TOO_LARGE, Original};
use super::{check, refuse_caller};
use crate::callers::{CallerName, Permission};
use crate::headers::{TRACE_PARENT, TRACE_STATE, check_size};
use crate::request::Head;
use crate::routes::grpc;
use crate::routes::state::GatewayState;
use crate::settings::GatewaySettings;
use messages::{AttributeContext, CheckRequest, CheckResponse, HttpRequest};

pub(in crate::routes) const PATH: &str = "/envoy.service.auth.v3.Authorization/Check";

pub(in crate::routes) async fn answer(state: &GatewayState, head: &Head<'_>, body: Body) -> Response {
    // The user's token is in the message, so the call's own `Authorization` can hold the caller's key.
    let answer = match state.api.callers.admit(head, Permission::Decide) {
        Ok(caller) => check_message(state, caller, head.headers, read_message(head, body).await).await,
        Err(_) => response::of(refuse_caller(state, head.headers).await, Headers::default()),
    };
    grpc::response(&answer)
}

async fn read_message(head: &Head<'_>, body: Body) -> Result<CheckRequest, RouteError> {
    const UNREADABLE: RouteError =
        RouteError::BadRequest("the check is late, compressed or not a CheckRequest");
    check_size(head).map_err(|_| HEADERS_TOO_LARGE)?;
    match grpc::read_only_message(body).await {
        Ok(bytes) => CheckRequest::decode(bytes).map_err(|_| UNREADABLE),
        Err(problem) if problem.status() == StatusCode::PAYLOAD_TOO_LARGE => {
            Err(RouteError::BadRequest("the check is over the limit of 1 MiB"))
        }
        Err(_) => Err(UNREADABLE),
    }
}

async fn check_message(
    state: &GatewayState,
    caller: CallerName,
    metadata: Headers<'_>,
    message: Result<CheckRequest, RouteError>,
) -> CheckResponse {
    let attributes = message.as_ref().map(|message| &message.attributes).map_err(|error| *error);
    let (mut split_values, mut lines) = (Vec::new(), Vec::new());
    let read =
        attributes.and_then(|it| headers::read(&it.request.http, &mut split_values, &mut lines).map(|()| it));
    // With tracing on, Envoy has a span for the check, which is a closer parent than the client's.
    if metadata.contains(TRACE_PARENT) {
        let is_trace =
            |name: &str| [TRACE_PARENT, TRACE_STATE].iter().any(|it| it.eq_ignore_ascii_case(name));
        lines.retain(|line| !is_trace(line.name));
        lines.extend(metadata.lines().filter(|line| is_trace(line.name)));
    }
    let headers = Headers::new(&lines);
    let original = read.and_then(|attributes| original(attributes, headers, &state.settings));
    response::of(check(state, caller, headers, original).await, headers)
}

fn original<'h>(
    AttributeContext { source, request }: &'h AttributeContext,
    headers: Headers<'h>,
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
