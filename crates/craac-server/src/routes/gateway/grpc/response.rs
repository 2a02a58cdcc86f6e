//! Writes the answer that HTTP would give as a `CheckResponse`.

use craac_context::Headers;
use hyper::StatusCode;
use prost::bytes::Bytes;
use tonic::Code;

use super::messages::{
    APPEND_IF_EXISTS_OR_ADD, CheckResponse, DeniedResponse, Header, HeaderOption, OVERWRITE_IF_EXISTS_OR_ADD,
    OkResponse, Status,
};
use crate::headers::REQUEST_ID;
use crate::reply::Reply;

const SET_COOKIE: &[u8] = b"set-cookie";

/// Some frameworks take these for the real method, host or path.
const OVERRIDES: [&str; 12] = [
    "forwarded",
    "x-forwarded-host",
    "x-forwarded-method",
    "x-forwarded-prefix",
    "x-forwarded-uri",
    "x-http-method",
    "x-http-method-override",
    "x-method-override",
    "x-original-method",
    "x-original-uri",
    "x-original-url",
    "x-rewrite-url",
];

/// `request` holds the client's headers.
pub(super) fn of(mut reply: Reply, request: Headers<'_>) -> CheckResponse {
    if reply.status == StatusCode::OK {
        let ok_response = Some(permit(options(&reply), request));
        return CheckResponse {
            status: Status { code: Code::Ok.into() },
            denied_response: None,
            ok_response,
        };
    }
    // Envoy refuses a whole answer that has a value which is not UTF-8.
    if let Some(id) = request.all(REQUEST_ID).next().filter(|id| id.is_ascii()) {
        reply.add(REQUEST_ID, id);
    }
    let code =
        if reply.status == StatusCode::UNAUTHORIZED { Code::Unauthenticated } else { Code::PermissionDenied };
    let (status, headers) = (Status { code: reply.status.as_u16().into() }, options(&reply));
    let denied = DeniedResponse { status, headers, body: reply.body.into() };
    CheckResponse { status: Status { code: code.into() }, denied_response: Some(denied), ok_response: None }
}

fn permit(mut headers: Vec<HeaderOption>, request: Headers<'_>) -> OkResponse {
    // Envoy removes after it sets, so a header that craac sets must not be listed.
    let is_set = |name: &str| headers.iter().any(|it| it.header.key.eq_ignore_ascii_case(name.as_bytes()));
    let forged = request.lines().map(|line| line.name).filter(|name| could_mislead(name) && !is_set(name));
    let mut headers_to_remove: Vec<_> = forged.map(str::to_ascii_lowercase).collect();
    headers_to_remove.sort_unstable();
    headers_to_remove.dedup();
    let response_headers_to_add = headers.extract_if(.., |it| it.header.key == SET_COOKIE).collect();
    OkResponse { headers, headers_to_remove, response_headers_to_add }
}

/// Whether an application could take the header for craac's word, or for another request than the one that was judged.
/// Istio and Envoy Gateway have no filter that removes these.
fn could_mislead(name: &str) -> bool {
    const OWN: &str = "x-craac-";
    // Some frameworks read `X_Tenant` and `X.Tenant` as `X-Tenant`.
    memchr::memchr2(b'_', b'.', name.as_bytes()).is_some()
        || name.get(..OWN.len()).is_some_and(|start| start.eq_ignore_ascii_case(OWN))
        || OVERRIDES.iter().any(|other| other.eq_ignore_ascii_case(name))
}

/// A header replaces the client's of the same name, and a cookie joins the application's.
fn options(reply: &Reply) -> Vec<HeaderOption> {
    let option = |(name, value): (&[u8], &[u8])| HeaderOption {
        header: Header {
            key: Bytes::copy_from_slice(name),
            value: Bytes::copy_from_slice(value),
            raw_value: Bytes::new(),
        },
        append_action: if name == SET_COOKIE { APPEND_IF_EXISTS_OR_ADD } else { OVERWRITE_IF_EXISTS_OR_ADD },
    };
    reply.headers().map(option).collect()
}
