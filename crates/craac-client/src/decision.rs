//! The server's answer. Only its `decision` field is required. Fields that a later server adds or changes are
//! ignored.

use std::time::Duration;

use http::HeaderMap;
use serde_json::Value;

use crate::{Error, ErrorKind};

/// A permit or a denial, and why.
#[derive(Debug, Clone, PartialEq)]
#[must_use = "a decision may be a denial"]
pub struct Decision {
    is_permit: bool,
    reason: Reason,
    explanation: String,
    rloa: Option<f64>,
    oloa: Option<f64>,
    advice: Vec<Advice>,
    step_up: Option<StepUp>,
    roles: Vec<String>,
    id: Option<String>,
    revision: Option<String>,
}

/// Why a request was permitted or denied. Use [`Decision::is_permit`], not the reason, to tell which.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A rule permits the request, and the level of assurance is sufficient.
    Granted,
    /// The token is invalid or revoked, or names another subject.
    InvalidToken,
    /// No group holds the resource.
    UnknownResource,
    /// A deny rule applies.
    DeniedByRule,
    /// A condition that the decision depends on evaluated to neither true nor false.
    ConditionError,
    /// No permit rule applies.
    NoGrant,
    /// The RLoA is below the OLoA, or a floor is not met.
    InsufficientAssurance,
    /// The server could not read this request of a batch.
    BadRequest,
    /// A reason that this version of the client does not know.
    Other,
    /// The server cannot verify the token now, for example because its issuer's keys have not loaded. The
    /// token may be valid.
    Unavailable,
}

/// One set of higher levels that would turn a denial into a permit.
#[derive(Debug, Clone, PartialEq)]
pub struct Advice {
    raise: Vec<(String, i64)>,
    rloa: Option<f64>,
}

/// The requirements for a new login that would turn a denial into a permit, as defined by RFC 9470.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StepUp {
    acr_values: Vec<String>,
    max_age: Option<Duration>,
}

impl Decision {
    /// Whether access is permitted.
    #[must_use]
    pub fn is_permit(&self) -> bool {
        self.is_permit
    }

    /// The reason for the decision.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// A human-readable explanation. It reveals details of the policy, so take care in showing it to the
    /// subject.
    pub fn explanation(&self) -> &str {
        &self.explanation
    }

    /// The requester's level of assurance (RLoA), or `None` if the resource requires no assurance.
    pub fn rloa(&self) -> Option<f64> {
        self.rloa
    }

    /// The level of assurance that the resource requires (OLoA), if any.
    pub fn oloa(&self) -> Option<f64> {
        self.oloa
    }

    /// Ways to turn a denial for insufficient assurance into a permit, cheapest first.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }

    /// The login to ask for, if a new login alone would turn this denial into a permit.
    pub fn step_up(&self) -> Option<&StepUp> {
        self.step_up.as_ref()
    }

    /// The subject's roles, inherited ones included.
    pub fn roles(&self) -> &[String] {
        &self.roles
    }

    /// The decision's id in the decision log. The decisions of a batch share one id.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// The revision of the policy that decided.
    pub fn revision(&self) -> Option<&str> {
        self.revision.as_deref()
    }

    pub(crate) fn read(answer: &Value, headers: &HeaderMap) -> Result<Self, Error> {
        let Some(&Value::Bool(verdict)) = answer.get("decision") else {
            return Err(Error::new(
                ErrorKind::BadAnswer,
                "the answer's `decision` is neither true nor false",
            ));
        };
        let context = answer.get("context").unwrap_or(&Value::Null);
        let header = |name: &str| Some(headers.get(name)?.to_str().ok()?.to_owned());
        let (id, revision) = (header("x-craac-decision-id"), header("x-craac-revision"));
        Ok(Self { id, revision, ..Self::new(verdict, context) })
    }

    /// Reads the answer of `/v1/decide`, which is what a watch sends.
    pub(crate) fn read_watched(answer: &Value) -> Result<Self, Error> {
        match text(answer, "decision") {
            verdict @ ("permit" | "deny") => Ok(Self::new(verdict == "permit", answer)),
            _ => Err(Error::new(ErrorKind::BadAnswer, "the answer's `decision` is neither permit nor deny")),
        }
    }

    fn new(verdict: bool, context: &Value) -> Self {
        let owned = |key| context.get(key).and_then(Value::as_str).map(String::from);
        let (reason, explanation) = match context.get("error").filter(|error| !error.is_null()) {
            Some(error) => (Reason::BadRequest, text(error, "message")),
            None => (Reason::read(text(context, "reason")), text(context, "explanation")),
        };
        // A `true` that comes with a reason for denial is treated as a denial.
        let is_permit = verdict && matches!(reason, Reason::Granted | Reason::Other);
        Self {
            is_permit,
            reason,
            explanation: explanation.into(),
            rloa: context.get("rloa").and_then(Value::as_f64),
            oloa: context.get("oloa").and_then(Value::as_f64),
            advice: items(context.get("advice")).filter_map(Advice::read).collect(),
            step_up: StepUp::read(context).filter(|_| !is_permit),
            roles: items(context.pointer("/trace/roles")).filter_map(Value::as_str).map(Into::into).collect(),
            id: owned("id"),
            revision: owned("revision"),
        }
    }
}

impl Reason {
    fn read(name: &str) -> Self {
        match name {
            "granted" => Self::Granted,
            "invalid_token" => Self::InvalidToken,
            "unknown_resource" => Self::UnknownResource,
            "denied_by_rule" => Self::DeniedByRule,
            "condition_error" => Self::ConditionError,
            "no_grant" => Self::NoGrant,
            "insufficient_assurance" => Self::InsufficientAssurance,
            "unavailable" => Self::Unavailable,
            _ => Self::Other,
        }
    }
}

impl Advice {
    /// The attributes to raise, each with the level that it needs.
    pub fn raise(&self) -> impl ExactSizeIterator<Item = (&str, i64)> {
        self.raise.iter().map(|(attribute, level)| (attribute.as_str(), *level))
    }

    /// The RLoA that following this advice would give.
    pub fn rloa(&self) -> Option<f64> {
        self.rloa
    }

    fn read(advice: &Value) -> Option<Self> {
        let levels = advice.get("raise")?.as_object()?.iter();
        let raise =
            levels.map(|(name, level)| Some((name.clone(), level.as_i64()?))).collect::<Option<_>>()?;
        Some(Self { raise, rloa: advice.get("rloa").and_then(Value::as_f64) })
    }
}

impl StepUp {
    /// The `acr` values that suffice, weakest first. The list is empty if repeating the same login suffices.
    pub fn acr_values(&self) -> &[String] {
        &self.acr_values
    }

    /// How recent the login must be.
    pub fn max_age(&self) -> Option<Duration> {
        self.max_age
    }

    /// The value of `WWW-Authenticate` for a 401.
    pub fn challenge(&self) -> String {
        self.challenge_with_scheme("Bearer")
    }

    pub(crate) fn challenge_with_scheme(&self, scheme: &str) -> String {
        let mut challenge = format!("{scheme} error=\"insufficient_user_authentication\"");
        if !self.acr_values.is_empty() {
            challenge += &format!(", acr_values=\"{}\"", self.acr_values.join(" "));
        }
        challenge.extend(self.max_age.map(|age| format!(", max_age=\"{}\"", age.as_secs())));
        challenge
    }

    fn read(context: &Value) -> Option<Self> {
        let fits_in_quotes =
            |acr: &&str| acr.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte));
        let acr_values: Vec<String> =
            text(context, "acr_values").split_whitespace().filter(fits_in_quotes).map(Into::into).collect();
        let max_age = context.get("max_age").and_then(Value::as_u64).map(Duration::from_secs);
        (!acr_values.is_empty() || max_age.is_some()).then_some(Self { acr_values, max_age })
    }
}

fn text<'v>(object: &'v Value, key: &str) -> &'v str {
    object.get(key).and_then(Value::as_str).unwrap_or_default()
}

fn items(list: Option<&Value>) -> impl Iterator<Item = &Value> {
    list.and_then(Value::as_array).into_iter().flatten()
}
