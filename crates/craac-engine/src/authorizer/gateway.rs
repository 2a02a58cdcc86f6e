//! Turns a gateway's original request into a question.

use std::borrow::Cow;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::LazyLock;
use std::time::SystemTime;

use craac_context::{
    CallId, Credentials, Destination, Evidence, ForwardedRequest, Preflight, RouteError, SourcedPolicy,
    Target,
};
use craac_core::internal::{Detail, Object};
use craac_core::{Action, Entity};

use super::Authorizer;
use crate::outcome::{Outcome, Refusal};
use crate::question::{GatewayRequest, Question};

/// A gateway sends evidence, but no context.
pub(crate) static NO_CONTEXT: LazyLock<Object> = LazyLock::new(Object::new);

/// How far a gateway's request gets before the rules. `T` is an accepted token, and `E` why one was not.
pub(crate) enum Routed<T, E> {
    NoDestination(RouteError),
    Preflight,
    Public,
    NoToken(Action),
    BadToken(Action, E),
    Protected(T, Action, Entity),
}

/// The order of a gateway's checks: a preflight, the route, whether it is public, and then the token. The rules
/// follow.
///
/// Live traffic passes a verified token. Replay passes what the log says about one.
pub(crate) fn route<T, E>(
    policy: &SourcedPolicy,
    target: &Target<'_>,
    preflight: Option<Preflight<'_>>,
    token: Option<Result<T, E>>,
) -> Routed<T, E> {
    // A browser sends no token with a preflight, so a request that has one is judged like any other.
    if let (Some(Preflight { origin, method }), None) = (preflight, &token)
        && policy.listed_origin(origin).is_some()
        && policy.route(&Target { method, ..*target }).is_ok()
    {
        return Routed::Preflight;
    }
    match (policy.route(target), token) {
        (Err(error), _) => Routed::NoDestination(error),
        (Ok(Destination::Public), _) => Routed::Public,
        (Ok(Destination::Protected(action, _)), None) => Routed::NoToken(action),
        (Ok(Destination::Protected(action, _)), Some(Err(error))) => Routed::BadToken(action, error),
        (Ok(Destination::Protected(action, resource)), Some(Ok(token))) => {
            Routed::Protected(token, action, resource)
        }
    }
}

impl Authorizer {
    /// Adds the verified token, and what conditions read, to the `evidence` that the connection gave.
    #[inline]
    pub(crate) async fn gather(
        &self,
        forwarded: &ForwardedRequest<'_>,
        credentials: Option<&Credentials<'_>>,
        evidence: &mut Evidence,
        now: SystemTime,
        call: Option<CallId>,
    ) {
        self.resolver.verify_forwarded(forwarded.headers, credentials, evidence, now, call).await;
        self.resolver.read_forwarded(forwarded, evidence);
    }

    /// Decides a gateway's request, and waits for the look-ups that the decision depends on.
    pub(crate) async fn check<'q>(&'q self, request: &'q GatewayRequest<'_>, detail: Detail) -> Outcome<'q> {
        match self.question_for(&request.forwarded, &request.evidence, request.now) {
            Continue(question) => Outcome::Evaluated(self.evaluate(question, detail).await),
            Break(Outcome::Public(_)) => Outcome::Public(self.identity(&request.evidence, request.now).await),
            Break(outcome) => outcome,
        }
    }

    /// Decides from cached look-ups alone. If one is missing, it starts that call and returns `None`.
    pub(crate) fn check_without_waiting<'q>(
        &'q self,
        request: &'q GatewayRequest<'_>,
    ) -> Option<Outcome<'q>> {
        match self.question_for(&request.forwarded, &request.evidence, request.now) {
            Continue(question) => self.evaluate_without_waiting(question).map(Outcome::Evaluated),
            Break(outcome) => Some(outcome),
        }
    }

    /// The question that is left for the rules, or the outcome if none is. A public one lacks its identity.
    #[inline]
    pub(super) fn question_for<'q>(
        &'q self,
        request: &ForwardedRequest<'_>,
        evidence: &'q Evidence,
        now: SystemTime,
    ) -> ControlFlow<Outcome<'q>, Question<'q>> {
        let (policy, token) = (self.policy(), evidence.token.as_ref().map(Result::as_ref));
        match route(policy, &request.target, policy.read_preflight(request), token) {
            Routed::Preflight => Break(Outcome::Preflight),
            Routed::NoDestination(error) => Break(Outcome::Refused(Refusal::Route(error))),
            Routed::Public => Break(Outcome::Public(None)),
            Routed::NoToken(_) => Break(Outcome::Refused(Refusal::NoToken)),
            Routed::BadToken(_, error) => Break(Outcome::Refused(Refusal::BadToken(*error))),
            Routed::Protected(token, action, resource) => Continue(Question {
                subject: token.subject(),
                action: Cow::Owned(action),
                resource: Cow::Owned(resource),
                context: &NO_CONTEXT,
                evidence,
                now,
                budget: None,
            }),
        }
    }
}
