//! Every reason that an answer, a log line or a metric can give.

use craac_core::Reason;
use craac_core::internal::REASONS;
use strum::{EnumIter, IntoEnumIterator};

/// Why a request is permitted or denied: an evaluation's reason, or one that comes before any evaluation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, EnumIter)]
pub enum OutcomeReason {
    /// The evaluator's own reason.
    #[strum(disabled)]
    Evaluated(Reason),
    /// The route is public.
    Public,
    /// It is a CORS preflight from a listed origin.
    Preflight,
    /// The route is protected, and no token came.
    NoToken,
    /// No route matches.
    NoRoute,
    /// The application might read the path differently.
    AmbiguousPath,
    /// The request, or an item of a batch, cannot be read.
    BadRequest,
    /// The gateway is not a known caller.
    UnknownCaller,
}

impl OutcomeReason {
    /// Every reason.
    fn all() -> impl Iterator<Item = Self> {
        REASONS.iter().copied().map(Self::Evaluated).chain(Self::iter())
    }

    /// The reasons that a simulation can give.
    pub fn simulated() -> impl Iterator<Item = Self> {
        Self::all().filter(|reason| *reason != Self::UnknownCaller)
    }

    /// Whether this is a reason to permit.
    pub fn is_permit(self) -> bool {
        matches!(self, Self::Evaluated(Reason::Granted) | Self::Public | Self::Preflight)
    }

    /// The reason as answers, logs and metrics spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Evaluated(reason) => reason.as_str(),
            Self::Public => "public",
            Self::Preflight => "preflight",
            Self::NoToken => "no_token",
            Self::NoRoute => "no_route",
            Self::AmbiguousPath => "ambiguous_path",
            Self::BadRequest => "bad_request",
            Self::UnknownCaller => "unknown_caller",
        }
    }

    /// Reads such a name. Returns `None` for one that this build does not know.
    pub fn parse(name: &str) -> Option<Self> {
        Self::all().find(|reason| reason.as_str() == name)
    }
}

impl From<Reason> for OutcomeReason {
    fn from(reason: Reason) -> Self {
        Self::Evaluated(reason)
    }
}
