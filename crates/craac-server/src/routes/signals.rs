//! `PUT` and `DELETE /v1/signals/{name}`.

use std::pin::pin;
use std::sync::Arc;

use axum::extract::{Request, State};
use craac_context::{SignalError, SignalTarget};
use craac_core::internal::{FieldError, excerpt, parse_object};
use craac_engine::{Engine, long_work};
use hyper::StatusCode;
use hyper::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::schemas::Signal;
use super::state::ApiState;
use super::wire::{parameter, read_body, take_text};
use crate::callers::Permission;
use crate::problem::Problem;

/// Set a signal until its `ttl` ends
///
/// The caller's `signals` must list the name.
#[utoipa::path(
    put, path = "/v1/signals/{name}", operation_id = "writeSignal", tag = "Signals", request_body = Signal,
    params(("name" = String, Path, description = "The name of a signal source.", min_length = 1)),
    responses((status = 204, description = "It is stored."), (status = 404)),
)]
pub(super) async fn write(state: State<Arc<ApiState>>, request: Request) -> Result<StatusCode, Problem> {
    let (head, body) = request.into_parts();
    let name = admit(&state, &head)?;
    // If it were ignored, a signal about one subject would be stored as a global one.
    for field in ["subject", "key"] {
        if parameter(head.uri.query(), field)?.is_some() {
            return Err(Problem::bad_field(field, "belongs in the body of a PUT"));
        }
    }
    let body = read_body(body).await?;
    long_work::poll_if(long_work::is_large(&body), pin!(store(&state.engine, &name, &body))).await
}

async fn store(engine: &Engine, name: &str, body: &[u8]) -> Result<StatusCode, Problem> {
    let mut body = parse_object(body)?;
    let key = take_text(&mut body, "key")?;
    let target = SignalTarget { key, ..read_subject(body.remove("subject").unwrap_or_default())? };
    let value = body.remove("value").filter(|value| !value.is_null());
    if let Some(key) = body.keys().next() {
        return Err(FieldError::new(excerpt(key), "unknown field")
            .with_help("use `value`, and `subject` or `key`")
            .into());
    }
    let missing = || FieldError::new("value", "is missing").with_help("DELETE withdraws a signal");
    engine.write_signal(name, &target, Some(value.ok_or_else(missing)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Withdraw a signal
///
/// The caller's `signals` must list the name.
#[utoipa::path(
    delete, path = "/v1/signals/{name}", operation_id = "withdrawSignal", tag = "Signals",
    params(
        ("name" = String, Path, description = "The name of a signal source.", min_length = 1),
        ("subject" = Option<String>, Query, description = "The subject's id, for a per-subject signal."),
        ("subject_type" = Option<String>, Query, description = "The subject's type, if it is not the default one."),
        ("key" = Option<String>, Query, description = "The session, address or claim's value, for a signal per one."),
    ),
    responses((status = 204, description = "It is not there now."), (status = 400), (status = 404)),
)]
pub(super) async fn withdraw(state: State<Arc<ApiState>>, head: Parts) -> Result<StatusCode, Problem> {
    let name = admit(&state, &head)?;
    let read = |name| parameter(head.uri.query(), name);
    let target =
        SignalTarget { subject: read("subject")?, subject_type: read("subject_type")?, key: read("key")? };
    state.engine.write_signal(&name, &target, None).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Returns the signal's name. A caller that may write any signal gets a 404 for an undeclared one, not a 403.
fn admit(state: &ApiState, head: &Parts) -> Result<String, Problem> {
    let name = percent_decode_str(head.uri.path().rsplit('/').next().unwrap_or_default()).decode_utf8_lossy();
    state.admit(head, Permission::AnySignal)?;
    if !state.engine.declares_signal(&name) {
        return Err(SignalError::Undeclared.into());
    }
    state.admit(head, Permission::Signal(&name))?;
    Ok(name.into())
}

pub(super) fn read_subject(subject: Value) -> Result<SignalTarget, Problem> {
    let text = |key| subject.get(key).and_then(Value::as_str).map(String::from);
    match (&subject, text("type"), text("id")) {
        (Value::Null, ..) => Ok(SignalTarget::default()),
        (Value::String(id), ..) => Ok(SignalTarget { subject: Some(id.clone()), ..SignalTarget::default() }),
        (_, subject_type @ Some(_), subject @ Some(_)) => {
            Ok(SignalTarget { subject, subject_type, key: None })
        }
        _ => Err(Problem::bad_field("subject", "must be an id, or an object with `type` and `id`")),
    }
}
