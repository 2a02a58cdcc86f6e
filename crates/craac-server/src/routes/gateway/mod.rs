//! `/v1/forward-auth` and `/v1/ext-authz`, where a gateway asks about a request that it holds.
//!
//! They answer 200, 401 or 403 whatever goes wrong, because nginx turns any other status into a 500. The only other
//! status is a browser's redirect, which nginx asks to get in a header.

mod browser;
mod request;
mod response;

use std::sync::Arc;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::any;
use craac_engine::{Api, Call, Refusal};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::http::request::Parts;

use super::call;
use super::schemas::{EvidenceHeaders, ForwardedHeaders, RelayOptions};
use super::state::GatewayState;
use crate::callers::Permission;
use crate::peer::Peer;

const FORWARD_AUTH: &str = "/v1/forward-auth";
const EXT_AUTHZ: &str = "/v1/ext-authz";

pub(super) fn routes(state: Arc<GatewayState>) -> Router {
    let paths = ["", "/", "/{*path}"].map(|rest| format!("{EXT_AUTHZ}{rest}"));
    let router = paths.iter().fold(Router::new(), |router, path| router.route(path, any(ext_authz)));
    router.route(FORWARD_AUTH, any(forward_auth)).with_state(state)
}

/// Whether a path is that of one of these endpoints.
pub(super) fn serves(path: &str) -> bool {
    path == FORWARD_AUTH
        || path.strip_prefix(EXT_AUTHZ).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Check a request for nginx, Traefik or Caddy
///
/// It takes any method. Only the refusal page is a body. Needs the `decide` scope. `Authorization` holds the end user's
/// token here, so the caller's key goes in `X-Craac-Key`.
#[utoipa::path(
    get, path = FORWARD_AUTH, operation_id = "forwardAuth", tag = "Gateways",
    security(("keyHeader" = []), ("clientCertificate" = []), ()),
    params(ForwardedHeaders, EvidenceHeaders, RelayOptions),
)]
async fn forward_auth(state: State<Arc<GatewayState>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    answer(&state, Peer::of(&head), &head, body).await
}

/// Check a request for Envoy
///
/// It takes any method. Only the refusal page is a body. Needs the `decide` scope. `Authorization` holds the end user's
/// token here, so the caller's key goes in `X-Craac-Key`. The method and `Host` are those of the original request.
#[utoipa::path(
    get, path = format!("{EXT_AUTHZ}/{{path}}"), operation_id = "extAuthz", tag = "Gateways",
    security(("keyHeader" = []), ("clientCertificate" = []), ()),
    params(
        ("path" = String, Path, description = "The original request's path, with its slashes unescaped. It may be empty."),
        EvidenceHeaders,
    ),
)]
async fn ext_authz(state: State<Arc<GatewayState>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    answer(&state, Peer::of(&head), &head, body).await
}

pub(super) async fn answer(state: &GatewayState, peer: Peer, head: &Parts, body: impl HttpBody) -> Response {
    let has_body = !body.is_end_stream();
    let admission = state.api.callers.admit(head, peer, Permission::Gateway);
    let (is_admitted, caller) = (admission.is_ok(), admission.unwrap_or_default());
    let mut response = match call::begin(&state.api, head, Api::Gateway, caller) {
        Ok(call) if is_admitted => {
            let mut response = check(state, &call, peer, head).await;
            browser::allow_origin(&mut response, call.policy(), &head.headers);
            call::end(&call, response)
        }
        Ok(call) => call::end(&call, refuse(state, &call, Refusal::UnknownCaller).await),
        Err(_) => response::unavailable(),
    };
    // The body is not read, and its late bytes would be taken for the start of the next request.
    if has_body {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn check(state: &GatewayState, call: &Call<'_>, peer: Peer, head: &Parts) -> Response {
    let (forwarded, credentials) = match request::read(peer, head) {
        Ok(original) => original,
        Err(error) => return refuse(state, call, Refusal::Route(error)).await,
    };
    let uses_dpop = credentials.as_ref().is_some_and(|credentials| credentials.uses_dpop());
    let request =
        call.read_gateway(forwarded, credentials.as_ref(), request::evidence(head, &state.settings)).await;
    let outcome = call.check(&request).await.ok();
    let mut response = response::of(outcome.as_ref(), uses_dpop, &state.settings);
    if let Some(answer) = call.answer_browser(&request, outcome.as_ref()) {
        let render = |content: &_| state.denial_page.render(content, call.id(), &forwarded.target);
        browser::navigate(&mut response, answer, &head.uri, render);
    }
    response
}

async fn refuse(state: &GatewayState, call: &Call<'_>, refusal: Refusal) -> Response {
    response::of(call.refuse(refusal).await.ok().as_ref(), false, &state.settings)
}
