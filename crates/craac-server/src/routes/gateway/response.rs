//! What a gateway is told: a status and headers. `browser` changes that for a navigation.

use craac_core::{Advice, Reason};
use craac_engine::{Evaluation, Identity, Outcome, OutcomeReason, Refusal};
use hyper::StatusCode;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::reply::Reply;
use crate::routes::challenge;
use crate::settings::GatewaySettings;

pub(super) const CHALLENGE: &str = "www-authenticate";
const REASON: &str = "x-craac-reason";
const DETAIL: &str = "x-craac-detail";
const SUBJECT: &str = "x-craac-subject";
const SUBJECT_TYPE: &str = "x-craac-subject-type";
const ROLES: &str = "x-craac-roles";
const RLOA: &str = "x-craac-rloa";
const ADVICE: &str = "x-craac-advice";

/// The bytes that a header cannot hold, and those that separate items here. Bytes beyond ASCII are escaped too.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',').add(b';').add(b'"').add(b'\\');

/// `outcome` is `None` if the call failed. `uses_dpop` picks the scheme of a challenge.
pub(super) fn of(outcome: Option<&Outcome<'_>>, uses_dpop: bool, settings: &GatewaySettings) -> Reply {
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
pub(super) fn unavailable() -> Reply {
    with_reason(StatusCode::FORBIDDEN, Reason::Unavailable.into())
}

fn denial(reason: OutcomeReason, evaluation: &Evaluation<'_>, uses_dpop: bool, show_advice: bool) -> Reply {
    let mut reply = denied(reason, evaluation.step_up().map(|it| challenge::of_step_up(&it, uses_dpop)));
    if show_advice {
        let ways: Vec<String> = evaluation.advice().iter().map(describe).collect();
        if !ways.is_empty() {
            reply.add(ADVICE, ways.join(", "));
        }
    }
    reply
}

fn refused(refusal: Refusal, uses_dpop: bool) -> Reply {
    let reason = refusal.reason();
    match refusal {
        Refusal::NoToken => denied(reason, Some(challenge::NO_TOKEN.into())),
        Refusal::BadToken(error) => denied(reason, challenge::of_bad_token(error, uses_dpop)),
        Refusal::UnknownCaller => denied(reason, None),
        Refusal::Route(error) => {
            let mut reply = with_reason(StatusCode::FORBIDDEN, reason);
            reply.add(DETAIL, error.message());
            reply
        }
    }
}

/// Every header is always sent, since some gateways leave the client's own in place of a missing one.
fn permit(reason: OutcomeReason, identity: Option<&Identity<'_>>, rloa: Option<f64>) -> Reply {
    let subject = identity.map(|identity| identity.subject);
    let mut reply = with_reason(StatusCode::OK, reason);
    add_list(&mut reply, SUBJECT, subject.map(|subject| subject.id.as_str()));
    add_list(&mut reply, SUBJECT_TYPE, subject.map(|subject| subject.kind.as_str()));
    add_list(&mut reply, ROLES, identity.into_iter().flat_map(Identity::active_roles));
    reply.add(RLOA, rloa.map_or_else(|| "-".into(), |rloa| rloa.to_string()));
    reply
}

/// A 401 if there is a challenge, or else a 403.
fn denied(reason: OutcomeReason, challenge: Option<String>) -> Reply {
    let Some(challenge) = challenge else { return with_reason(StatusCode::FORBIDDEN, reason) };
    let mut reply = with_reason(StatusCode::UNAUTHORIZED, reason);
    reply.add(CHALLENGE, challenge);
    reply
}

fn with_reason(status: StatusCode, reason: OutcomeReason) -> Reply {
    let mut reply = Reply::new(status);
    reply.add(REASON, reason.as_str());
    reply
}

/// Joins names with commas. `-` means that there are none, so a name that is `-` is escaped.
fn add_list<'n>(reply: &mut Reply, header: &str, names: impl IntoIterator<Item = &'n str>) {
    reply.add_with(header, |text| {
        let start = text.len();
        for name in names {
            text.extend((text.len() > start).then_some(b','));
            match name {
                "-" => text.extend_from_slice(b"%2D"),
                _ => utf8_percent_encode(name, ESCAPED)
                    .for_each(|part| text.extend_from_slice(part.as_bytes())),
            }
        }
        text.extend((text.len() == start).then_some(b'-'));
    });
}

/// Writes one piece of advice like `channel=3;etoken=4`.
fn describe(way: &Advice<'_>) -> String {
    let raises =
        way.raise.iter().map(|(name, level)| format!("{}={level}", utf8_percent_encode(name, ESCAPED)));
    raises.collect::<Vec<_>>().join(";")
}
