//! The client's error type.

use std::fmt;

use http::StatusCode;
use serde_json::Value;

/// Why a call failed, or why a client could not be built. Treat a failed call as a denial.
///
/// Its message includes the whole chain of causes, and never a key or a token.
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    status: Option<u16>,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The URL, the key or a certificate cannot be used.
    Settings,
    /// The connection, or TLS, failed. The end of a watch's connection has this kind too.
    Unreachable,
    /// The complete answer did not arrive in time.
    TimedOut,
    /// The server answered with an unexpected status, such as a redirect. [`Error::status`] returns it.
    Refused,
    /// The answer does not have the form of a craac server's answer.
    BadAnswer,
}

impl Error {
    /// What kind of failure it was.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The HTTP status of a refusal.
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, status: None, message: message.into() }
    }

    pub(crate) fn refused(status: StatusCode, problem: &Value) -> Self {
        let detail = problem.get("detail").and_then(Value::as_str);
        let detail = detail.map(|detail| format!(": {detail}")).unwrap_or_default();
        let message = format!("craac answered {status}{detail}");
        Self { kind: ErrorKind::Refused, status: Some(status.as_u16()), message }
    }

    /// Reads the problem with which the server ended a watch.
    pub(crate) fn ended_watch(problem: &Value) -> Self {
        let status = problem.get("status").and_then(Value::as_u64).and_then(|status| status.try_into().ok());
        let status = status.and_then(|status| StatusCode::from_u16(status).ok());
        Self::refused(status.unwrap_or(StatusCode::SERVICE_UNAVAILABLE), problem)
    }

    pub(crate) fn timed_out() -> Self {
        Self::new(ErrorKind::TimedOut, "craac did not answer in time")
    }

    pub(crate) fn transport(error: reqwest::Error) -> Self {
        if error.is_timeout() {
            Self::timed_out()
        } else {
            Self::caused_by(ErrorKind::Unreachable, "craac is out of reach", error)
        }
    }

    pub(crate) fn caused_by(kind: ErrorKind, summary: &str, error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source());
        Self::new(kind, causes.fold(summary.to_owned(), |text, cause| format!("{text}: {cause}")))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
