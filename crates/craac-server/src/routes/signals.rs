//! `PUT` and `DELETE /v1/signals/{name}`.

use std::pin::pin;

use axum::extract::Request;
use craac_context::{SignalError, SignalSubject};
use craac_core::internal::{excerpt, parse_object};
use hyper::StatusCode;
use hyper::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::State;
use super::wire::{parameter, read_body};
use crate::callers::Need;
use crate::connection::Peer;
use crate::long_work;
use crate::problem::Problem;
use crate::server::Shared;

pub(super) async fn write(shared: State, request: Request) -> Result<StatusCode, Problem> {
    let (head, body) = request.into_parts();
    let name = admit(&shared, &head)?;
    // Left unread, it would turn a signal about one subject into one about nobody.
    if parameter(&head.uri, "subject")?.is_some() {
        return Err(Problem::bad_field("subject", "belongs in the body of a PUT"));
    }
    let body = read_body(body).await?;
    long_work::poll_if(long_work::is_large(&body), pin!(store_body(&shared, &name, &body))).await
}

async fn store_body(shared: &Shared, name: &str, body: &[u8]) -> Result<StatusCode, Problem> {
    let mut body = parse_object(body)?;
    let subject = read_subject(body.remove("subject").unwrap_or_default())?;
    let value = body.remove("value").filter(|value| !value.is_null());
    if let Some(key) = body.keys().next() {
        return Err(Problem::bad_field(&excerpt(key), "unknown field; use `value` and `subject`"));
    }
    let value = value.ok_or_else(|| Problem::bad_field("value", "is missing; DELETE withdraws a signal"))?;
    store(shared, name, subject, Some(value)).await
}

pub(super) async fn withdraw(shared: State, head: Parts) -> Result<StatusCode, Problem> {
    let name = admit(&shared, &head)?;
    let kind = parameter(&head.uri, "subject_type")?;
    let subject = parameter(&head.uri, "subject")?.map(|id| SignalSubject { kind, id });
    store(&shared, &name, subject, None).await
}

/// Gives the signal's name. A known caller is told that a name is undeclared before that it is not theirs.
fn admit(shared: &Shared, head: &Parts) -> Result<String, Problem> {
    let name = percent_decode_str(head.uri.path().rsplit('/').next().unwrap_or_default()).decode_utf8_lossy();
    shared.callers.admit(head, Peer::of(head), Need::AnySignal)?;
    if !shared.policies().any(|policy| policy.decider.declares_signal(&name)) {
        return Err(SignalError::Undeclared.into());
    }
    shared.callers.admit(head, Peer::of(head), Need::Signal(&name))?;
    Ok(name.into())
}

fn read_subject(subject: Value) -> Result<Option<SignalSubject>, Problem> {
    let text = |key| subject.get(key).and_then(Value::as_str).map(String::from);
    match (&subject, text("type"), text("id")) {
        (Value::Null, ..) => Ok(None),
        (Value::String(id), ..) => Ok(Some(SignalSubject { kind: None, id: id.clone() })),
        (_, kind @ Some(_), Some(id)) => Ok(Some(SignalSubject { kind, id })),
        _ => Err(Problem::bad_field("subject", "must be an id, or an object with `type` and `id`")),
    }
}

/// A signal that only the shadow policy declares is taken too, so that it can be tried out.
async fn store(
    shared: &Shared,
    name: &str,
    subject: Option<SignalSubject>,
    value: Option<Value>,
) -> Result<StatusCode, Problem> {
    let policy = shared.policies().find(|policy| policy.decider.declares_signal(name));
    policy.ok_or(SignalError::Undeclared)?.decider.write_signal(name, subject.as_ref(), value).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl From<SignalError> for Problem {
    fn from(error: SignalError) -> Self {
        match error {
            SignalError::Undeclared => Self::not_found("the policy has no signal source of this name"),
            SignalError::Invalid(error) => error.into(),
            SignalError::NotStored(why) => Self::unavailable(why),
        }
    }
}
