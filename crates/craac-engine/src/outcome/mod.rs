//! What the engine answers.

mod evaluation;
mod reason;

use craac_context::{RouteError, TokenError};
use craac_core::Entity;

pub use evaluation::Evaluation;
pub use reason::OutcomeReason;

pub(crate) use evaluation::PendingEvaluation;

/// The answer to a gateway's request, which may be settled before any rule is read.
pub enum Outcome<'q> {
    /// The rules and the levels decided.
    Evaluated(Evaluation<'q>),
    /// The route is public, so the request is permitted. It has an identity if a good token came.
    Public(Option<Identity<'q>>),
    /// It is a CORS preflight from a listed origin, so it is permitted, with no identity.
    Preflight,
    /// The request is denied without an evaluation.
    Refused(Refusal),
}

/// Whom a verified token names.
pub struct Identity<'q> {
    /// The token's subject.
    pub subject: &'q Entity,
    /// The subject's roles under the policy, inherited ones included.
    pub roles: Vec<&'q str>,
    /// The roles among those that lack the assurance to be active. Both lists are sorted.
    pub inactive_roles: Vec<&'q str>,
}

impl<'q> Identity<'q> {
    /// The roles that an application may be told of.
    pub fn active_roles(&self) -> impl Iterator<Item = &'q str> {
        self.roles.iter().copied().filter(|role| self.inactive_roles.binary_search(role).is_err())
    }
}

/// Why a gateway's request is denied without an evaluation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    /// The gateway itself is not a known caller.
    UnknownCaller,
    /// The request is malformed or ambiguous, or matches no route.
    Route(RouteError),
    /// The route is protected, and no token came.
    NoToken,
    /// The route is protected, and the token is not accepted.
    BadToken(TokenError),
}

impl Outcome<'_> {
    /// Why the request is permitted or denied.
    pub fn reason(&self) -> OutcomeReason {
        match self {
            Self::Evaluated(evaluation) => evaluation.decision().reason().into(),
            Self::Public(_) => OutcomeReason::Public,
            Self::Preflight => OutcomeReason::Preflight,
            Self::Refused(refusal) => refusal.reason(),
        }
    }

    /// The reason in words.
    pub fn explanation(&self) -> String {
        match self {
            Self::Evaluated(evaluation) => evaluation.answer().explanation,
            Self::Public(_) => "The route is public.".into(),
            Self::Preflight => "It is a preflight from a listed origin, and a route covers it.".into(),
            Self::Refused(refusal) => refusal.explanation(),
        }
    }
}

impl Refusal {
    /// The reason for the denial.
    pub fn reason(self) -> OutcomeReason {
        match self {
            Self::UnknownCaller => OutcomeReason::UnknownCaller,
            Self::Route(RouteError::BadRequest(_)) => OutcomeReason::BadRequest,
            Self::Route(RouteError::AmbiguousPath(_)) => OutcomeReason::AmbiguousPath,
            Self::Route(RouteError::NoRoute) => OutcomeReason::NoRoute,
            Self::NoToken => OutcomeReason::NoToken,
            Self::BadToken(error) => error.reason().into(),
        }
    }

    fn explanation(self) -> String {
        match self {
            Self::UnknownCaller => "The gateway is not a known caller.".into(),
            Self::Route(error) => format!("The request is refused: {}.", error.message()),
            Self::NoToken => "The route is protected, and no token came.".into(),
            Self::BadToken(TokenError::Unavailable(cause)) => {
                format!("The token cannot be verified: {cause}.")
            }
            Self::BadToken(cause) => format!("The token is not valid: {cause}."),
        }
    }
}
