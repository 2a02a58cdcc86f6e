//! What a gateway is told: a status and headers, and never a body.

use std::fmt::Write;

use axum::body::Body;
use axum::response::Response;
use craac_context::{ALGORITHM_NAMES, Judgement, StepUp, TokenError};
use craac_core::{Advice, Entity};
use hyper::StatusCode;
use hyper::header::{HeaderMap, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::Ruling;

const REASON: HeaderName = HeaderName::from_static("x-craac-reason");
const DETAIL: HeaderName = HeaderName::from_static("x-craac-detail");
const SUBJECT: HeaderName = HeaderName::from_static("x-craac-subject");
const SUBJECT_TYPE: HeaderName = HeaderName::from_static("x-craac-subject-type");
const ROLES: HeaderName = HeaderName::from_static("x-craac-roles");
const RLOA: HeaderName = HeaderName::from_static("x-craac-rloa");
const ADVICE: HeaderName = HeaderName::from_static("x-craac-advice");

/// What cannot stand in a header, and what parts the items of these ones. Anything beyond ASCII is too.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',').add(b';').add(b'"').add(b'\\');

pub(super) fn judged(judgement: &Judgement<'_>, show_advice: bool) -> Response {
    let decision = &judgement.decision;
    let reason = decision.reason().as_str();
    if decision.is_permit() {
        return permit(reason, Some(judgement.case().subject), &judgement.roles(), decision.rloa());
    }
    let mut response = match judgement.step_up() {
        Some(step_up) => {
            challenge(reason, judgement.case().evidence.uses_dpop, &step_up_parameters(&step_up))
        }
        None => bare(StatusCode::FORBIDDEN, reason),
    };
    if show_advice {
        let ways: Vec<String> = judgement.grant().advice(decision).iter().map(describe).collect();
        if !ways.is_empty() {
            set(response.headers_mut(), ADVICE, ways.join(", "));
        }
    }
    response
}

pub(super) fn ruled(ruling: Ruling, uses_dpop: bool, subject: Option<&Entity>, roles: &[&str]) -> Response {
    let reason = ruling.reason();
    let error =
        |code, why| challenge(reason, uses_dpop, &format!("error=\"{code}\", error_description=\"{why}\""));
    match ruling {
        Ruling::Public => permit(reason, subject, roles, None),
        Ruling::NoToken => challenge(reason, false, "realm=\"craac\""),
        Ruling::BadToken(TokenError::Invalid(why)) => error("invalid_token", why),
        Ruling::BadToken(TokenError::InvalidProof(why)) => error("invalid_dpop_proof", why),
        Ruling::Unrouted(error) => {
            let mut response = bare(StatusCode::FORBIDDEN, reason);
            set(response.headers_mut(), DETAIL, error.why().into());
            response
        }
        Ruling::BadToken(TokenError::Unavailable(_)) | Ruling::UnknownCaller => {
            bare(StatusCode::FORBIDDEN, reason)
        }
    }
}

pub(super) fn unavailable() -> Response {
    bare(StatusCode::FORBIDDEN, "unavailable")
}

/// Every header is always sent, since some gateways leave the client's own in place of a missing one.
fn permit(reason: &'static str, subject: Option<&Entity>, roles: &[&str], rloa: Option<f64>) -> Response {
    let mut response = bare(StatusCode::OK, reason);
    let headers = response.headers_mut();
    set(headers, SUBJECT, list(subject.map(|subject| subject.id.as_str())));
    set(headers, SUBJECT_TYPE, list(subject.map(|subject| subject.kind.as_str())));
    set(headers, ROLES, list(roles.iter().copied()));
    set(headers, RLOA, rloa.map_or_else(|| "-".into(), |rloa| rloa.to_string()));
    response
}

/// It is in the scheme that the client used, as section 7.1 of RFC 9449 asks.
fn challenge(reason: &'static str, uses_dpop: bool, parameters: &str) -> Response {
    let mut response = bare(StatusCode::UNAUTHORIZED, reason);
    let challenge = if uses_dpop {
        format!("DPoP {parameters}, algs=\"{ALGORITHM_NAMES}\"")
    } else {
        ["Bearer ", parameters].concat()
    };
    set(response.headers_mut(), WWW_AUTHENTICATE, challenge);
    response
}

/// RFC 9470.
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

fn bare(status: StatusCode, reason: &'static str) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    response.headers_mut().reserve(10);
    response.headers_mut().insert(REASON, HeaderValue::from_static(reason));
    response
}

fn set(headers: &mut HeaderMap, name: HeaderName, text: String) {
    headers.insert(name, HeaderValue::try_from(text).unwrap_or(HeaderValue::from_static("-")));
}

/// `-` stands for none, so a name that is just that is escaped.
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

/// As `channel=3;etoken=4`.
fn describe(way: &Advice<'_>) -> String {
    let raises =
        way.raise.iter().map(|(name, level)| format!("{}={level}", utf8_percent_encode(name, ESCAPED)));
    raises.collect::<Vec<_>>().join(";")
}
