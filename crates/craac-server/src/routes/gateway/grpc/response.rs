//! Writes the answer that HTTP would give as a `CheckResponse`.

use axum::response::Response;
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::header::{HeaderMap, HeaderName, HeaderValue, SET_COOKIE};
use prost::bytes::Bytes;
use tonic::Code;

use super::messages::{
    APPEND_IF_EXISTS_OR_ADD, CheckResponse, DeniedResponse, Header, HeaderOption, OVERWRITE_IF_EXISTS_OR_ADD,
    OkResponse, Status,
};
use crate::headers::REQUEST_ID;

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
pub(super) async fn of(response: Response, request: &HeaderMap) -> CheckResponse {
    let (head, body) = response.into_parts();
    if head.status == StatusCode::OK {
        let ok_response = Some(permit(&head.headers, request));
        return CheckResponse {
            status: Status { code: Code::Ok.into() },
            denied_response: None,
            ok_response,
        };
    }
    // Envoy refuses a whole answer that has a value which is not UTF-8.
    let request_id =
        request.get(REQUEST_ID).filter(|id| id.to_str().is_ok()).map(|id| option((&REQUEST_ID, id)));
    let denied = DeniedResponse {
        status: Status { code: head.status.as_u16().into() },
        headers: head.headers.iter().map(option).chain(request_id).collect(),
        body: body.collect().await.unwrap_or_default().to_bytes(),
    };
    let code =
        if head.status == StatusCode::UNAUTHORIZED { Code::Unauthenticated } else { Code::PermissionDenied };
    CheckResponse { status: Status { code: code.into() }, denied_response: Some(denied), ok_response: None }
}

fn permit(answer: &HeaderMap, request: &HeaderMap) -> OkResponse {
    let headers = |are_cookies| answer.iter().filter(move |(name, _)| (*name == SET_COOKIE) == are_cookies);
    // Envoy removes after it sets, so a header that craac sets must not be listed.
    let forged = request.keys().filter(|name| could_mislead(name) && !answer.contains_key(*name));
    OkResponse {
        headers: headers(false).map(option).collect(),
        headers_to_remove: forged.map(ToString::to_string).collect(),
        response_headers_to_add: headers(true).map(option).collect(),
    }
}

/// Whether an application could take the header for craac's word, or for another request than the one that was judged.
/// Istio and Envoy Gateway have no filter that removes these.
fn could_mislead(name: &HeaderName) -> bool {
    let name = name.as_str();
    // Some frameworks read `X_Tenant` and `X.Tenant` as `X-Tenant`.
    name.contains(['_', '.']) || name.starts_with("x-craac-") || OVERRIDES.contains(&name)
}

/// A header replaces the client's of the same name, and a cookie joins the application's.
fn option((name, value): (&HeaderName, &HeaderValue)) -> HeaderOption {
    let [key, value] = [name.as_ref(), value.as_bytes()].map(Bytes::copy_from_slice);
    HeaderOption {
        header: Header { key, value, raw_value: Bytes::new() },
        append_action: if name == SET_COOKIE { APPEND_IF_EXISTS_OR_ADD } else { OVERWRITE_IF_EXISTS_OR_ADD },
    }
}
