//! `/v1/forward-auth` and `/v1/ext-authz`: a gateway asks about a request that it holds.

mod answer;
mod question;

use std::sync::LazyLock;

use axum::response::Response;
use craac_context::{Case, Decider, Destination, Evidence, RouteError, Target, TokenError};
use craac_core::internal::{Detail, Object};
use craac_core::{Action, Entity};
use hyper::http::request::Parts;

use crate::call::Call;
use crate::callers::Need;
use crate::connection::Peer;
use crate::decision_log::{Line, Lines, RouteAsked};
use crate::metrics::{Api, verdict};
use crate::server::Shared;
use crate::shadow::Opinion;

const FORWARD_AUTH: &str = "/v1/forward-auth";
const EXT_AUTHZ: &str = "/v1/ext-authz";

/// A gateway has no context to give, only evidence.
static NO_CONTEXT: LazyLock<Object> = LazyLock::new(Object::new);

/// An answer that is given before any rule is read.
#[derive(Debug, Clone, Copy)]
enum Ruling {
    Public,
    NoToken,
    BadToken(TokenError),
    Unrouted(RouteError),
    UnknownCaller,
}

/// What is left for the rules to decide.
struct Access<'e> {
    subject: &'e Entity,
    action: Action,
    resource: Entity,
}

/// These routes answer 200, 401 or 403, whatever is wrong.
pub(crate) fn is_for_gateways(path: &str) -> bool {
    path == FORWARD_AUTH
        || path.strip_prefix(EXT_AUTHZ).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub(super) async fn check(shared: &Shared, head: &Parts, peer: Peer) -> Response {
    let Ok(mut call) = Call::begin(shared, head, Api::Gateway) else { return answer::unavailable() };
    let mut lines = Lines::default();
    let asked = shared.callers.admit(head, peer, Need::Gateway).map_err(|_| Ruling::UnknownCaller).and_then(
        |caller| {
            call.caller = caller;
            question::read(head, peer).map_err(Ruling::Unrouted)
        },
    );
    let response = match asked {
        Ok((target, credentials)) => {
            let mut evidence = question::evidence(head, &shared.settings.gateway);
            if let Some(credentials) = &credentials {
                evidence.uses_dpop = credentials.proof.is_some();
                evidence.token = Some(call.verify(credentials).await);
            }
            decide(&call, &target, &evidence, &mut lines).await
        }
        Err(ruling) => {
            shared.metrics.count_ruling(false, ruling.reason());
            let is_unknown = matches!(ruling, Ruling::UnknownCaller);
            if !is_unknown || shared.log.as_ref().is_some_and(|log| log.takes_unknown_caller()) {
                call.log(&mut lines, || ruling.line());
            }
            answer::ruled(ruling, false, None, &[])
        }
    };
    call.end(call.flush(lines).await.map_or_else(|_| answer::unavailable(), |()| response))
}

async fn decide(call: &Call<'_>, target: &Target<'_>, evidence: &Evidence, lines: &mut Lines) -> Response {
    let decider = call.decider();
    let ask_shadow = |shadow: &Decider| second_opinion(shadow, call, target, evidence);
    let route = call.shared.log.as_ref().map(|_| RouteAsked::of(target));
    match resolve(decider, target, evidence) {
        Ok(access) => {
            let judgement = decider.judge(access.case(call, evidence), Detail::Verdict).await;
            call.count(&judgement);
            let shadow = call.consult_shadow(judgement.decision.is_permit(), ask_shadow);
            call.log(lines, || Line { route: route.as_ref(), shadow, ..Line::of_judgement(&judgement) });
            answer::judged(&judgement, call.shared.settings.gateway.show_advice)
        }
        Err(ruling) => {
            call.shared.metrics.count_ruling(ruling.is_permit(), ruling.reason());
            let shadow = call.consult_shadow(ruling.is_permit(), ask_shadow);
            let token = evidence.verified_token();
            let roles = token.map(|token| decider.core().roles_of(token.subject(), token.roles()));
            let (subject, roles) = (token.map(|token| token.subject()), roles.unwrap_or_default());
            // A malformed host can hold a password.
            let route = route.filter(|_| !matches!(ruling, Ruling::Unrouted(RouteError::BadRequest(_))));
            call.log(lines, || {
                Line { route: route.as_ref(), roles: roles.clone(), shadow, ..ruling.line() }
                    .with_evidence(evidence, decider.policy())
            });
            answer::ruled(ruling, evidence.uses_dpop, subject, &roles)
        }
    }
}

fn resolve<'e>(decider: &Decider, target: &Target<'_>, evidence: &'e Evidence) -> Result<Access<'e>, Ruling> {
    match (decider.policy().route(target).map_err(Ruling::Unrouted)?, &evidence.token) {
        (Destination::Public, _) => Err(Ruling::Public),
        (_, None) => Err(Ruling::NoToken),
        (_, Some(Err(error))) => Err(Ruling::BadToken(*error)),
        (Destination::Protected(action, resource), Some(Ok(token))) => {
            Ok(Access { subject: token.subject(), action, resource })
        }
    }
}

/// The shadow policy has routes and issuers of its own.
fn second_opinion(
    shadow: &Decider,
    call: &Call<'_>,
    target: &Target<'_>,
    evidence: &Evidence,
) -> Option<Opinion> {
    let evidence = shadow.adopt(&NO_CONTEXT, evidence).ok()?;
    match resolve(shadow, target, &evidence) {
        Ok(access) => {
            shadow.judge_at_once(access.case(call, &evidence), Detail::Verdict).as_ref().map(Opinion::of)
        }
        Err(ruling) => Some(Opinion::without_rules(ruling.is_permit(), ruling.reason())),
    }
}

impl Access<'_> {
    fn case<'c>(&'c self, call: &Call<'_>, evidence: &'c Evidence) -> Case<'c> {
        let Self { subject, action, resource } = self;
        Case { subject, action, resource, context: &NO_CONTEXT, evidence, now: call.now }
    }
}

impl Ruling {
    fn is_permit(self) -> bool {
        matches!(self, Self::Public)
    }

    fn reason(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::NoToken => "no_token",
            Self::BadToken(error) => error.reason().as_str(),
            Self::Unrouted(error) => error.reason(),
            Self::UnknownCaller => "unknown_caller",
        }
    }

    fn line<'l>(self) -> Line<'l> {
        let detail = match self {
            Self::BadToken(error) => Some(error.why()),
            Self::Unrouted(error) => Some(error.why()),
            Self::Public | Self::NoToken | Self::UnknownCaller => None,
        };
        Line { decision: verdict(self.is_permit()), reason: self.reason(), detail, ..Line::default() }
    }
}
