//! What a gateway is told: a status and headers. `browser` changes that for a navigation.

use std::fmt::Write;

use axum::body::Body;
use axum::response::Response;
use craac_context::{ALGORITHM_NAMES, StepUp, TokenError};
use craac_core::{Advice, Reason};
use craac_engine::{Evaluation, Identity, Outcome, OutcomeReason, Refusal};
use hyper::StatusCode;
use hyper::header::{HeaderMap, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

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
    let mut response = match evaluation.step_up() {
        Some(step_up) => challenge(reason, uses_dpop, &step_up_parameters(&step_up)),
        None => with_reason(StatusCode::FORBIDDEN, reason),
    };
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
    let bad_token = |code, error: TokenError| {
        challenge(reason, uses_dpop, &format!("error=\"{code}\", error_description=\"{error}\""))
    };
    match refusal {
        Refusal::NoToken => challenge(reason, false, "realm=\"craac\""),
        Refusal::BadToken(error @ (TokenError::Invalid(_) | TokenError::WrongType(_))) => {
            bad_token("invalid_token", error)
        }
        Refusal::BadToken(error @ TokenError::InvalidProof(_)) => bad_token("invalid_dpop_proof", error),
        Refusal::BadToken(TokenError::Unavailable(_)) | Refusal::UnknownCaller => {
            with_reason(StatusCode::FORBIDDEN, reason)
        }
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

/// The challenge is in the scheme that the client used, as section 7.1 of RFC 9449 asks.
fn challenge(reason: OutcomeReason, uses_dpop: bool, parameters: &str) -> Response {
    let mut response = with_reason(StatusCode::UNAUTHORIZED, reason);
    let challenge = if uses_dpop {
        format!("DPoP {parameters}, algs=\"{ALGORITHM_NAMES}\"")
    } else {
        ["Bearer ", parameters].concat()
    };
    set(response.headers_mut(), WWW_AUTHENTICATE, challenge);
    response
}

/// The parameters of a step-up challenge, as RFC 9470 defines them.
fn step_up_parameters(step_up: &StepUp<'_>) -> String {
    let need = if step_up.acr_values.is_empty() { "more recent" } else { "stronger or more recent" };
    let mut challenge =
        format!("error=\"insufficient_user_authentication\", error_description=\"A {need} login is needed\"");
    if !step_up.acr_values.is_empty() {
        write!(challenge, ", acr_values=\"{}\"", step_up.acr_values.join(" ")).ok();
    }
    if let Some(max_age) = step_up.max_age {
        write!(challenge, ", max_age=\"{}\"", max_age.as_secs()).ok();
    }
    challenge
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
