//! `POST /v1/events` and `POST /v1/backchannel-logout`. A token's signature says who sent it, so they need no key.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Router};
use craac_context::EventError;
use craac_engine::Engine;
use hyper::StatusCode;
use hyper::header::{CACHE_CONTROL, CONTENT_LANGUAGE};
use serde::Serialize;
use utoipa::ToSchema;

use super::wire::{json, read_body};
use crate::problem::Problem;
use crate::reply::IsProblem;

const EVENTS: &str = "/v1/events";
const LOGOUT: &str = "/v1/backchannel-logout";

/// Why an event was refused, in the form of RFC 8935.
#[derive(Serialize, ToSchema)]
struct EventRefusal {
    /// `invalid_request`, `invalid_key`, `invalid_issuer`, `invalid_audience` or `access_denied`.
    err: &'static str,
    description: String,
}

/// Why a logout token was refused, in the form of OAuth 2.0.
#[derive(Serialize, ToSchema)]
struct LogoutRefusal {
    error: &'static str,
    error_description: String,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the form")]
struct LogoutForm {
    /// A logout token of an issuer that has `logout_audience`.
    logout_token: String,
}

pub(super) fn routes(engine: Arc<Engine>) -> Router {
    Router::new().route(EVENTS, post(receive_event)).route(LOGOUT, post(receive_logout)).with_state(engine)
}

/// Push a security event, as RFC 8935 says
///
/// It must be signed by one of the policy's `transmitters`.
#[utoipa::path(
    post, path = EVENTS, operation_id = "pushEvent", tag = "Revocations", security(),
    request_body(content = String, content_type = "application/secevent+jwt"),
    responses(
        (status = 202, description = "It is stored and in force, or craac does not act on its type."),
        (status = 400, description = "It is refused.", body = EventRefusal),
        (status = 503, description = "It was not stored. Send it again."),
    ),
)]
async fn receive_event(engine: State<Arc<Engine>>, request: Request) -> Result<Response, Problem> {
    let body = read_body(request.into_body()).await?;
    let result = engine.receive_event(str::from_utf8(body.trim_ascii()).unwrap_or_default()).await;
    answer(result, StatusCode::ACCEPTED, |err, description| EventRefusal { err, description })
}

/// Log a person out, as OpenID Connect Back-Channel Logout says
#[utoipa::path(
    post, path = LOGOUT, operation_id = "backchannelLogout", tag = "Revocations", security(),
    request_body(content = LogoutForm, content_type = "application/x-www-form-urlencoded"),
    responses(
        (status = 200, description = "It is stored, and in force."),
        (status = 400, description = "It is refused.", body = LogoutRefusal),
        (status = 503, description = "It was not stored. Send it again."),
    ),
)]
async fn receive_logout(engine: State<Arc<Engine>>, request: Request) -> Result<Response, Problem> {
    let body = read_body(request.into_body()).await?;
    let mut tokens = form_urlencoded::parse(&body).filter(|(name, _)| name == "logout_token");
    let token = tokens.next().filter(|_| tokens.next().is_none()).map(|(_, token)| token);
    let result = engine.receive_logout(token.as_deref().unwrap_or_default().trim()).await;
    answer(result, StatusCode::OK, |_, description| LogoutRefusal {
        error: "invalid_request",
        error_description: if token.is_some() {
            description
        } else {
            "the form must have one `logout_token`".into()
        },
    })
}

fn answer<B: Serialize>(
    result: Result<(), EventError>,
    success: StatusCode,
    refusal: impl FnOnce(&'static str, String) -> B,
) -> Result<Response, Problem> {
    let response = match result {
        Ok(()) => success.into_response(),
        Err(EventError::Unavailable(cause)) => return Err(Problem::unavailable(cause)),
        Err(EventError::Refused { code, description }) => {
            let body = json(&refusal(code, description));
            (StatusCode::BAD_REQUEST, [(CONTENT_LANGUAGE, "en")], Extension(IsProblem), body).into_response()
        }
    };
    Ok(([(CACHE_CONTROL, "no-store")], response).into_response())
}
