//! `/v1/forward-auth`, `/v1/ext-authz` and Envoy's gRPC check, where a gateway asks about a request that it holds.
//!
//! They answer each request with 200, 401 or 403, because nginx turns any other status into a 500. The only other
//! status is a browser's redirect, which nginx asks to get in a header.

mod browser;
pub(super) mod grpc;
mod request;
mod response;

use std::pin::pin;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::any;
use craac_context::{Headers, RouteError};
use craac_engine::{Api, Call, Refusal};

use super::call;
use super::schemas::{EvidenceHeaders, ForwardedHeaders, RelayOptions};
use super::state::GatewayState;
use crate::callers::{CallerName, Permission};
use crate::reply::Reply;
use crate::request::{Head, HeadOf, RequestBody};
use request::Original;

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

/// Check a request for nginx, Traefik, Caddy or HAProxy
///
/// It takes any method. Only the refusal page is a body. Needs the `decide` scope. `Authorization` holds the end user's
/// token here, so the caller's key goes in `X-Craac-Key`.
#[utoipa::path(
    get, path = FORWARD_AUTH, operation_id = "forwardAuth", tag = "Gateways",
    security(("keyHeader" = []), ("clientCertificate" = []), ()),
    params(ForwardedHeaders, EvidenceHeaders, RelayOptions),
)]
async fn forward_auth(state: State<Arc<GatewayState>>, request: Request) -> Reply {
    let (head, body) = request.into_parts();
    answer(&state, &HeadOf::new(&head).get(), body.into()).await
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
async fn ext_authz(state: State<Arc<GatewayState>>, request: Request) -> Reply {
    let (head, body) = request.into_parts();
    answer(&state, &HeadOf::new(&head).get(), body.into()).await
}

pub(super) async fn answer(state: &GatewayState, head: &Head<'_>, body: RequestBody<'_>) -> Reply {
    let mut reply = match state.api.callers.admit(head, Permission::Gateway) {
        Ok(caller) => check(state, caller, head.headers, request::read(head, &state.settings)).await,
        Err(_) => refuse_caller(state, head.headers).await,
    };
    // A gateway may announce a body and not send it. What looks like a whole one may then be its next check.
    reply.closes = !body.is_empty();
    reply
}

/// Decides a known caller's check, whichever way it came.
async fn check(
    state: &GatewayState,
    caller: CallerName,
    headers: Headers<'_>,
    original: Result<Original<'_>, RouteError>,
) -> Reply {
    let Ok(call) = call::begin(&state.api, headers, Api::Gateway, caller) else {
        return response::unavailable();
    };
    let mut reply = match original {
        Ok(original) => call.in_span(pin!(decide(state, &call, original))).await,
        Err(error) => refuse(state, &call, Refusal::Route(error)).await,
    };
    browser::allow_origin(&mut reply, call.policy(), headers);
    call::end(&call, reply)
}

async fn refuse_caller(state: &GatewayState, headers: Headers<'_>) -> Reply {
    match call::begin(&state.api, headers, Api::Gateway, None) {
        Ok(call) => call::end(&call, refuse(state, &call, Refusal::UnknownCaller).await),
        Err(_) => response::unavailable(),
    }
}

async fn decide(state: &GatewayState, call: &Call<'_>, original: Original<'_>) -> Reply {
    let Original { forwarded, credentials, evidence, relay_options } = original;
    let uses_dpop = credentials.as_ref().is_some_and(|credentials| credentials.uses_dpop());
    let request = call.read_gateway(forwarded, credentials.as_ref(), evidence).await;
    let outcome = call.check(&request).await.ok();
    let mut reply = response::of(outcome.as_ref(), uses_dpop, &state.settings);
    if let Some(answer) = call.answer_browser(&request, outcome.as_ref()) {
        let render = |content: &_| state.denial_page.render(content, call.id(), &forwarded.target);
        browser::navigate(&mut reply, answer, relay_options, render);
    }
    reply
}

async fn refuse(state: &GatewayState, call: &Call<'_>, refusal: Refusal) -> Reply {
    response::of(call.refuse(refusal).await.ok().as_ref(), false, &state.settings)
}
