//! The one place where an error becomes a response. Its form is that of RFC 9457.

use std::borrow::Cow;
use std::fmt::Display;

use axum::response::{IntoResponse, Response};
use craac_context::{NotStored, RevocationError, SignalError};
use craac_core::internal::{FieldError, UnknownName};
use craac_engine::CallError;
use hyper::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::headers::HeadersTooLarge;
use crate::reply::Reply;

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

/// Its detail never quotes a header, so that no secret can come back in it.
#[derive(Debug)]
pub(crate) struct Problem {
    status: StatusCode,
    detail: Cow<'static, str>,
}

/// An error, in the form of RFC 9457.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub(crate) struct ProblemBody<'p> {
    /// The field at fault, if there is one, and the cause.
    detail: &'p str,
    status: u16,
    title: &'static str,
    #[serde(rename = "type")]
    kind: &'static str,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, detail: impl Into<Cow<'static, str>>) -> Self {
        Self { status, detail: detail.into() }
    }

    pub(crate) fn bad_field(field: &str, problem: impl Display) -> Self {
        FieldError::new(field, problem).into()
    }

    pub(crate) fn unauthorized(detail: &'static str) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, detail)
    }

    pub(crate) fn forbidden(detail: &'static str) -> Self {
        Self::new(StatusCode::FORBIDDEN, detail)
    }

    pub(crate) fn not_found(detail: &'static str) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub(crate) fn unavailable(detail: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    pub(crate) fn status(&self) -> StatusCode {
        self.status
    }

    /// The JSON, on one line that ends with a line break.
    pub(crate) fn body(&self) -> String {
        let (title, status) = (self.status.canonical_reason().unwrap_or_default(), self.status.as_u16());
        let body = ProblemBody { detail: &self.detail, status, title, kind: "about:blank" };
        serde_json::to_string(&body).unwrap_or_default() + "\n"
    }
}

impl From<FieldError> for Problem {
    fn from(error: FieldError) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error.to_string())
    }
}

impl From<CallError> for Problem {
    fn from(error: CallError) -> Self {
        let status = match error {
            CallError::BadRequest(_) => StatusCode::BAD_REQUEST,
            CallError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            CallError::Unverifiable(_) | CallError::NoPolicy | CallError::NotLogged => {
                StatusCode::SERVICE_UNAVAILABLE
            }
        };
        Self::new(status, error.to_string())
    }
}

impl From<SignalError> for Problem {
    fn from(error: SignalError) -> Self {
        match error {
            SignalError::Undeclared => Self::not_found("the policy has no signal source of this name"),
            SignalError::Invalid(error) => error.into(),
            SignalError::NotStored(error) => error.into(),
        }
    }
}

impl From<RevocationError> for Problem {
    fn from(error: RevocationError) -> Self {
        match error {
            RevocationError::Invalid(error) => error.into(),
            RevocationError::NotFound => Self::not_found(
                "there is no such revocation; its `issuer` must match too, and GET /v1/revocations lists each",
            ),
            RevocationError::NotStored(error) => error.into(),
        }
    }
}

impl From<NotStored> for Problem {
    fn from(NotStored(cause): NotStored) -> Self {
        Self::unavailable(cause)
    }
}

impl From<UnknownName> for Problem {
    fn from(UnknownName { kind, name, help }: UnknownName) -> Self {
        FieldError::new(kind, format_args!("`{name}` is unknown")).with_help(help).into()
    }
}

impl From<HeadersTooLarge> for Problem {
    fn from(error: HeadersTooLarge) -> Self {
        Self::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, error.to_string())
    }
}

impl From<Problem> for Reply {
    fn from(problem: Problem) -> Self {
        tracing::debug!(status = problem.status.as_u16(), "refused a request");
        let mut reply = Self::new(problem.status);
        (reply.body, reply.is_problem) = (problem.body().into(), true);
        reply.add("content-type", MEDIA_TYPE);
        if problem.status == StatusCode::UNAUTHORIZED {
            reply.add("www-authenticate", "Bearer realm=\"craac\"");
        }
        reply
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        Reply::from(self).into_response()
    }
}

/// Writes a limit below a million as messages do, such as `10,000`.
pub(crate) fn with_commas(limit: usize) -> String {
    match limit {
        few @ ..1000 => few.to_string(),
        many => format!("{},{:03}", many / 1000, many % 1000),
    }
}
