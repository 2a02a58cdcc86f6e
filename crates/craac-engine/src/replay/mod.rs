//! Decides one line of the log again, by another policy.
//!
//! Where the line leaves something open, replay decides for the worst case and for the best. A higher level, one
//! more permit rule or one requirement fewer never loses a permit. So if the two cases agree, what was left open does not matter.

mod inputs;
mod levels;
mod record;

use craac_context::{Preflight, Target};
use craac_core::internal::{Detail, Query, StepLimits};
use craac_core::{Action, Entity, Reason};

use crate::authorizer::{self, Authorizer, Routed};
use crate::outcome::{OutcomeReason, Refusal};
use inputs::Inputs;
use levels::LevelBounds;
use record::Record;

const INVALID_TOKEN: OutcomeReason = OutcomeReason::Evaluated(Reason::InvalidToken);
const UNAVAILABLE: OutcomeReason = OutcomeReason::Evaluated(Reason::Unavailable);

/// What a policy says about a logged decision.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Replayed {
    /// It makes the same decision, though perhaps for another reason.
    Unchanged,
    /// It decides the other way.
    Flipped(Box<Flip>),
    /// The line does not say enough to tell.
    Unknown(UnknownCause),
}

/// A decision that would go the other way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Flip {
    /// Whether a denial would become a permit.
    pub is_gain: bool,
    /// The reason in the log.
    pub was: String,
    /// The reason that the policy would give.
    pub now: OutcomeReason,
    /// The subject's roles under the policy, as far as they are known.
    pub roles: Vec<String>,
    /// The action, unless neither policy has a protected route to name it.
    pub action: Option<String>,
    /// The group under the policy, or else the one in the log.
    pub group: Option<String>,
    /// The decision's id.
    pub id: String,
    /// When it was made.
    pub time: String,
    /// The subject, as `type/id`.
    pub subject: Option<String>,
    /// The resource as `type/id`, or the path that a gateway asked about.
    pub resource: Option<String>,
}

/// Why a line cannot be decided again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UnknownCause {
    /// It is cut short, damaged, or no line of a decision log.
    Torn,
    /// Its `v` is not one that this build knows.
    UnknownVersion,
    /// The outcome depends on a masked value.
    Masked,
    /// The outcome depends on something that was never logged.
    Unlogged,
}

/// What the policy would answer.
struct Replay<'p> {
    reason: OutcomeReason,
    roles: Vec<&'p str>,
    /// The action that the policy's route names.
    action: Option<Action>,
    group: Option<&'p str>,
}

/// Reads one line of a decision log, which may be any bytes, and decides it again at the time that it records.
/// It touches no file, network or clock.
pub fn replay_line(line: &[u8], authorizer: &Authorizer) -> Replayed {
    let compare = || {
        let record = Record::read(line)?;
        let replay =
            decide(&record, authorizer)?.filter(|replay| replay.reason.is_permit() != record.line.is_permit);
        Ok(replay.map_or(Replayed::Unchanged, |replay| Replayed::Flipped(Box::new(flip(record, replay)))))
    };
    compare().unwrap_or_else(Replayed::Unknown)
}

/// Returns `None` if the logged answer is known to hold without deciding again.
fn decide<'p>(record: &Record, authorizer: &'p Authorizer) -> Result<Option<Replay<'p>>, UnknownCause> {
    let holds_if_same_policy =
        || if record.was_decided_by(authorizer) { Ok(None) } else { Err(UnknownCause::Unlogged) };
    if record.route.is_some() || record.masks(&["route"]) {
        // The log cuts a path at its `;`, and only a route with `literal_path` reads what follows.
        let is_cut = record.route.as_ref().is_some_and(|route| route.path.ends_with(';'));
        if is_cut && authorizer.policy().has_literal_paths() {
            return holds_if_same_policy();
        }
        return decide_gateway(record, authorizer).map(Some);
    }
    match (&record.subject, &record.action, &record.resource, record.reason) {
        (_, Some(_), Some(_), Some(INVALID_TOKEN)) => decide_bad_token(record, authorizer).map(Some),
        (_, Some(_), Some(_), Some(UNAVAILABLE)) => holds_if_same_policy(),
        (Some(subject), Some(action), Some(resource), _) => {
            let inputs = Inputs::new(record, authorizer.policy(), subject, None);
            evaluate(record, authorizer, inputs, action, resource).map(Some)
        }
        _ if record.line.is_permit => Err(UnknownCause::Torn),
        (.., Some(OutcomeReason::BadRequest)) if record.was_refused_by_policy() => holds_if_same_policy(),
        (
            ..,
            Some(OutcomeReason::BadRequest | OutcomeReason::UnknownCaller | OutcomeReason::AmbiguousPath),
        ) => Ok(None),
        _ => Err(UnknownCause::Torn),
    }
}

fn decide_gateway<'p>(record: &Record, authorizer: &'p Authorizer) -> Result<Replay<'p>, UnknownCause> {
    let (policy, is_masked) = (authorizer.policy(), |field| record.masks(&["route", field]));
    let lacks_route =
        is_masked("method") || is_masked("path") || (is_masked("host") && policy.has_host_routes());
    if lacks_route || (is_masked("preflight") && policy.has_origins()) {
        return Err(UnknownCause::Masked);
    }
    let route = record.route.as_ref().ok_or(UnknownCause::Torn)?;
    let host = if is_masked("host") { "masked.invalid" } else { &route.host };
    let target = Target { method: &route.method, host, uri: route.path.as_bytes() };
    let preflight = route.preflight.visible().map(|it| Preflight { origin: &it.origin, method: &it.method });
    let token_from = record.line.token_from.as_ref();
    let is_token_unread =
        token_from.is_some_and(|it| policy.token_place(&it.issuer).as_ref() != Some(&it.place));
    let token = match (&record.subject, record.reason) {
        _ if is_token_unread => None,
        (Some(subject), _) => Some(Ok(subject)),
        (None, Some(reason @ (INVALID_TOKEN | UNAVAILABLE))) => Some(Err(reason)),
        (None, _) => record.line.token_error.is_some().then_some(Err(INVALID_TOKEN)),
    };
    // A policy with no `browser` section did not log whether the request was a preflight. And this one might not
    // read the place of a bad token, without which it could be.
    let might_be_preflight =
        route.method == "OPTIONS" && token.as_ref().map_or(preflight.is_none(), Result::is_err);
    let (replay, action) = match authorizer::route(policy, &target, preflight, token) {
        Routed::Preflight => return Ok(OutcomeReason::Preflight.into()),
        Routed::Public => return Ok(OutcomeReason::Public.into()),
        _ if might_be_preflight && policy.has_origins() && !record.was_decided_by(authorizer) => {
            return Err(UnknownCause::Unlogged);
        }
        Routed::NoDestination(error) => return Ok(Refusal::Route(error).reason().into()),
        // The gateway may have sent the token in this policy's place too.
        Routed::NoToken(_) if is_token_unread && policy.has_token_places() => {
            return Err(UnknownCause::Unlogged);
        }
        Routed::NoToken(action) => (OutcomeReason::NoToken.into(), action),
        Routed::BadToken(action, UNAVAILABLE) if record.was_decided_by(authorizer) => {
            (UNAVAILABLE.into(), action)
        }
        Routed::BadToken(_, UNAVAILABLE) => return Err(UnknownCause::Unlogged),
        Routed::BadToken(action, _) => (decide_bad_token(record, authorizer)?, action),
        Routed::Protected(subject, action, resource) => {
            let inputs = Inputs::new(record, policy, subject, Some(&target));
            (evaluate(record, authorizer, inputs, &action, &resource)?, action)
        }
    };
    Ok(Replay { action: Some(action), ..replay })
}

/// Tokens are not logged, so it is often unknown whether other issuers would accept this one.
fn decide_bad_token<'p>(record: &Record, authorizer: &Authorizer) -> Result<Replay<'p>, UnknownCause> {
    let is_still_bad = record.was_decided_by(authorizer)
        || !authorizer.policy().has_issuers()
        || record
            .token_error()
            .is_some_and(|error| error.is_issuer_independent(authorizer.policy().takes_opaque_tokens()));
    is_still_bad.then(|| INVALID_TOKEN.into()).ok_or(UnknownCause::Unlogged)
}

fn evaluate<'p>(
    record: &Record,
    authorizer: &'p Authorizer,
    inputs: Inputs<'_>,
    action: &Action,
    resource: &Entity,
) -> Result<Replay<'p>, UnknownCause> {
    let policy = authorizer.core();
    if record.had_token() && !authorizer.policy().has_issuers() {
        return Ok(INVALID_TOKEN.into());
    }
    let has_types = inputs.check_types(authorizer.policy(), resource, &record.context);
    let Inputs { subject, http, unknown: mut masked, has_unlogged } = inputs;
    let (subject, step_limits) =
        (&*subject, StepLimits { deciding: record.line.step_limit, reporting: None });
    let maps_roles_differently = record.maps_roles_differently(authorizer);
    let token_roles = if maps_roles_differently { &[] } else { record.token_roles() };
    masked.token_roles |= maps_roles_differently;
    let query =
        Query { subject, action, resource, context: &record.context, token_roles, http: &http, step_limits };
    let masked = masked.with_stored(policy, &query);
    let Ok(levels) = has_types.and_then(|()| LevelBounds::new(record, &query, &masked, authorizer)) else {
        return Ok(OutcomeReason::BadRequest.into());
    };
    let (best_rules, worst_rules) = if masked.paths.is_empty() && !masked.token_roles {
        (policy.apply_rules(&query, record.now, Detail::Decision), None)
    } else {
        let [worst, best] = policy.rule_bounds(&query, record.now, &masked).ok_or(UnknownCause::Masked)?;
        (best, Some(worst))
    };
    let worst_rules = worst_rules.as_ref().unwrap_or(&best_rules);
    let (worst, best) = (worst_rules.decide(&levels.lowest), best_rules.decide(&levels.highest));
    if worst.is_permit() != best.is_permit() {
        // If the worst rules would permit at the best levels, the doubt is about the levels.
        let is_masked = match worst_rules.pending_needs().filter(|needs| needs.is_met(&levels.highest)) {
            Some(needs) => levels.is_masked_for(needs, has_unlogged),
            None => !has_unlogged,
        };
        return Err(if is_masked && !maps_roles_differently {
            UnknownCause::Masked
        } else {
            UnknownCause::Unlogged
        });
    }
    let roles = policy.roles_of(subject, token_roles);
    Ok(Replay { reason: best.reason().into(), roles, action: None, group: best_rules.group_name() })
}

fn flip(record: Record, replay: Replay<'_>) -> Flip {
    let name = |entity: Entity| match entity.id.as_str() {
        "" => entity.kind,
        id => format!("{}/{id}", entity.kind),
    };
    Flip {
        is_gain: replay.reason.is_permit(),
        was: record.line.reason.into(),
        now: replay.reason,
        roles: replay.roles.into_iter().map(Into::into).collect(),
        action: replay.action.or(record.action).map(|action| action.name),
        group: replay.group.map(Into::into).or(record.line.group.map(Into::into)),
        id: record.line.id.into(),
        time: record.line.time.into(),
        subject: record.subject.map(name),
        resource: record.route.map(|route| route.path.into()).or_else(|| record.resource.map(name)),
    }
}

impl From<OutcomeReason> for Replay<'_> {
    fn from(reason: OutcomeReason) -> Self {
        Self { reason, roles: Vec::new(), action: None, group: None }
    }
}
