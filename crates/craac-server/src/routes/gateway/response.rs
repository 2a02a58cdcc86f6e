//! What a gateway is told: a status and headers. `browser` changes that for a navigation.

use axum::body::Body;
use axum::response::Response;
use craac_core::{Advice, Reason};
use craac_engine::{Evaluation, Identity, Outcome, OutcomeReason, Refusal};
use hyper::StatusCode;
use hyper::header::{HeaderMap, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::routes::challenge;
use crate::settings::GatewaySettings;

const REASON: HeaderName = HeaderName::from_static("x-craac-reason");
const DETAIL: HeaderName = HeaderName::from_static("x-craac-detail");
const SUBJECT: HeaderName = HeaderName::from_static("x-craac-subject");
const SUBJECT_TYPE: HeaderName = HeaderName::from_static("x-craac-subject-type");
const ROLES: HeaderName = HeaderName::from_static("x-craac-roles");
const RLOA: HeaderName = HeaderName::from_static("x-craac-rloa");
const ADVICE: HeaderName = HeaderName::from_static("x-craac-advice");

/// The bytes that a header cannot hold, and those that separate items here. Bytes beyond ASCII are escaped too.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',').add(b';').add(b'"').add(b'\\');

/// `outcome` is `None` if the call failed. `uses_dpop` picks the scheme of a challenge.
pub(super) fn of(outcome: Option<&Outcome<'_>>, uses_dpop: bool, settings: &GatewaySettings) -> Response {
    let Some(outcome) = outcome else { return unavailable() };
    let reason = outcome.reason();
    match outcome {
        Outcome::Evaluated(evaluation) if reason.is_permit() => {
            permit(reason, Some(&evaluation.identity()), evaluation.decision().rloa())
        }
        Outcome::Evaluated(evaluation) => denial(reason, evaluation, uses_dpop, settings.show_advice),
        Outcome::Public(identity) => permit(reason, identity.as_ref(), None),
        Outcome::Preflight => permit(reason, None, None),
        Outcome::Refused(refusal) => refused(*refusal, uses_dpop),
    }
}

/// The answer when the engine has no decision to give.
pub(super) fn unavailable() -> Response {
    with_reason(StatusCode::FORBIDDEN, Reason::Unavailable.into())
}

fn denial(
    reason: OutcomeReason,
    evaluation: &Evaluation<'_>,
    uses_dpop: bool,
    show_advice: bool,
) -> Response {
    let mut response = denied(reason, evaluation.step_up().map(|it| challenge::of_step_up(&it, uses_dpop)));
    if show_advice {
        let ways: Vec<String> = evaluation.advice().iter().map(describe).collect();
        if !ways.is_empty() {
            set(response.headers_mut(), ADVICE, ways.join(", "));
        }
    }
    response
}

fn refused(refusal: Refusal, uses_dpop: bool) -> Response {
    let reason = refusal.reason();
    match refusal {
        Refusal::NoToken => denied(reason, Some(challenge::NO_TOKEN.into())),
        Refusal::BadToken(error) => denied(reason, challenge::of_bad_token(error, uses_dpop)),
        Refusal::UnknownCaller => denied(reason, None),
        Refusal::Route(error) => {
            let mut response = with_reason(StatusCode::FORBIDDEN, reason);
            set(response.headers_mut(), DETAIL, error.message().into());
            response
        }
    }
}

/// Every header is always sent, since some gateways leave the client's own in place of a missing one.
fn permit(reason: OutcomeReason, identity: Option<&Identity<'_>>, rloa: Option<f64>) -> Response {
    let subject = identity.map(|identity| identity.subject);
    let mut response = with_reason(StatusCode::OK, reason);
    let headers = response.headers_mut();
    set(headers, SUBJECT, list(subject.map(|subject| subject.id.as_str())));
    set(headers, SUBJECT_TYPE, list(subject.map(|subject| subject.kind.as_str())));
    set(headers, ROLES, list(identity.into_iter().flat_map(Identity::active_roles)));
    set(headers, RLOA, rloa.map_or_else(|| "-".into(), |rloa| rloa.to_string()));
    response
}

/// A 401 if there is a challenge, or else a 403.
fn denied(reason: OutcomeReason, challenge: Option<String>) -> Response {
    let Some(challenge) = challenge else { return with_reason(StatusCode::FORBIDDEN, reason) };
    let mut response = with_reason(StatusCode::UNAUTHORIZED, reason);
    set(response.headers_mut(), WWW_AUTHENTICATE, challenge);
    response
}

fn with_reason(status: StatusCode, reason: OutcomeReason) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    response.headers_mut().reserve(10);
    response.headers_mut().insert(REASON, HeaderValue::from_static(reason.as_str()));
    response
}

/// The text goes as bytes, since a refusal page need not be ASCII.
pub(super) fn set(headers: &mut HeaderMap, name: HeaderName, text: String) {
    headers.insert(name, HeaderValue::try_from(text.into_bytes()).unwrap_or(HeaderValue::from_static("-")));
}

/// Joins names with commas. `-` means that there are none, so a name that is `-` is escaped.
fn list<'n>(names: impl IntoIterator<Item = &'n str>) -> String {
    let mut text = String::new();
    for name in names {
        if !text.is_empty() {
            text.push(',');
        }
        if name == "-" { text.push_str("%2D") } else { text.extend(utf8_percent_encode(name, ESCAPED)) }
    }
    if text.is_empty() { "-".into() } else { text }
}

/// Writes one piece of advice like `channel=3;etoken=4`.
fn describe(way: &Advice<'_>) -> String {
    let raises =
        way.raise.iter().map(|(name, level)| format!("{}={level}", utf8_percent_encode(name, ESCAPED)));
    raises.collect::<Vec<_>>().join(";")
}
