//! Decides one line of the log again, by another policy.
//!
//! Where the line leaves something open, it is decided for the worst case and for the best. A higher level
//! or one more permit rule never loses a permit, so if the two agree, what was left open does not matter.

mod levels;
mod record;

use craac_context::{Decider, Destination, Target};
use craac_core::internal::{Detail, Hidden, Query};
use craac_core::{Action, Entity, Reason};

use levels::LevelBounds;
use record::Record;

/// The faults of a token that no choice of issuers would mend, as a line's `detail` words them.
const INCURABLE: [&str; 6] = [
    "it has expired",
    "it is not valid yet",
    "it is not a signed JWT",
    "its algorithm is not asymmetric",
    "it is over the limit of 64 KiB",
    "it is a logout token, an event or a proof",
];

/// What a policy makes of a logged decision.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Replayed {
    /// It too permits, or it too denies, though perhaps for another reason.
    Unchanged,
    /// It decides the other way.
    Flipped(Box<Flip>),
    /// The line does not say enough to tell.
    Unknown(Doubt),
}

/// A decision that would go the other way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Flip {
    /// A denial would become a permit.
    pub is_gain: bool,
    /// The reason in the log.
    pub was: String,
    /// The reason that the policy would give.
    pub now: &'static str,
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
    /// As `type/id`.
    pub subject: Option<String>,
    /// As `type/id`, or the path that a gateway asked about.
    pub resource: Option<String>,
}

/// Why a line cannot be decided again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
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
#[derive(Default)]
struct Verdict<'p> {
    is_permit: bool,
    reason: &'static str,
    roles: Vec<&'p str>,
    action: Option<String>,
    group: Option<&'p str>,
}

/// Reads one line of a decision log, of any bytes, and decides it again at the time that it gives.
/// It touches no file, network or clock.
pub fn replay_line(line: &[u8], decider: &Decider) -> Replayed {
    let compare = || {
        let record = Record::read(line)?;
        let verdict = decide(&record, decider)?.filter(|verdict| verdict.is_permit != record.is_permit);
        Ok(verdict.map_or(Replayed::Unchanged, |verdict| Replayed::Flipped(Box::new(flip(record, verdict)))))
    };
    compare().unwrap_or_else(Replayed::Unknown)
}

/// Nothing if the logged answer is known to stand.
fn decide<'p>(record: &Record, decider: &'p Decider) -> Result<Option<Verdict<'p>>, Doubt> {
    let stands_if_same_policy = || if record.is_by(decider) { Ok(None) } else { Err(Doubt::Unlogged) };
    if record.route.is_some() || record.masks(&["route"]) {
        // The log cuts a path at its `;`, and only a route with `literal_path` reads what follows.
        let is_cut = record.route.as_ref().is_some_and(|[.., path]| path.ends_with(';'));
        if is_cut && decider.policy().has_literal_paths() {
            return stands_if_same_policy();
        }
        return route(record, decider).map(Some);
    }
    match (&record.subject, &record.action, &record.resource) {
        (Some(_), Some(_), Some(_)) if record.reason == "invalid_token" => {
            bad_token(record, decider).map(Some)
        }
        (Some(_), Some(_), Some(_)) if record.reason == "unavailable" => stands_if_same_policy(),
        (Some(subject), Some(action), Some(resource)) => {
            let hidden = record.hidden(&["subject", "action", "resource", "context"]);
            judge(record, decider, (subject, action, resource), hidden).map(Some)
        }
        _ if record.is_permit => Err(Doubt::Torn),
        _ => match record.reason.as_str() {
            // A batch's item, whose level another policy may know.
            "bad_request" if record.blames_level() && !record.is_by(decider) => Err(Doubt::Unlogged),
            "bad_request" | "unknown_caller" | "ambiguous_path" => Ok(None),
            _ => Err(Doubt::Torn),
        },
    }
}

/// Takes a gateway's question through the policy's routes, in the order that the gateway routes do.
fn route<'p>(record: &Record, decider: &'p Decider) -> Result<Verdict<'p>, Doubt> {
    let (policy, is_masked) = (decider.policy(), |field| record.masks(&["route", field]));
    if is_masked("method") || is_masked("path") || (is_masked("host") && policy.routes_by_host()) {
        return Err(Doubt::Masked);
    }
    let [method, host, path] = record.route.as_ref().ok_or(Doubt::Torn)?;
    let host = if is_masked("host") { "masked.invalid" } else { host };
    let (action, resource) = match policy.route(&Target { method, host, uri: path.as_bytes() }) {
        Ok(Destination::Protected(action, resource)) => (action, resource),
        Ok(Destination::Public) => return Ok(Verdict { is_permit: true, ..Verdict::refusal("public") }),
        Err(error) => return Ok(Verdict::refusal(error.reason())),
    };
    let verdict = match (&record.subject, record.reason.as_str()) {
        (Some(subject), _) => {
            judge(record, decider, (subject, &action, &resource), record.hidden(&["subject"]))?
        }
        (None, "invalid_token") => bad_token(record, decider)?,
        (None, "unavailable") if !record.is_by(decider) => return Err(Doubt::Unlogged),
        (None, _) if record.token_error.is_some() => bad_token(record, decider)?,
        (None, _) => Verdict::refusal("no_token"),
    };
    Ok(Verdict { action: Some(action.name), ..verdict })
}

/// No token is logged, so there is no telling whether other issuers would accept it.
fn bad_token<'p>(record: &Record, decider: &Decider) -> Result<Verdict<'p>, Doubt> {
    let is_still_bad = record.is_by(decider)
        || !decider.policy().has_issuers()
        || INCURABLE.contains(&record.token_error.as_deref().unwrap_or(&record.detail));
    is_still_bad.then(|| Verdict::refusal(Reason::InvalidToken.as_str())).ok_or(Doubt::Unlogged)
}

fn judge<'p>(
    record: &Record,
    decider: &'p Decider,
    (subject, action, resource): (&Entity, &Action, &Entity),
    mut hidden: Hidden,
) -> Result<Verdict<'p>, Doubt> {
    let policy = decider.core();
    if record.had_token() && !decider.policy().has_issuers() {
        return Ok(Verdict::refusal(Reason::InvalidToken.as_str()));
    }
    let Ok(levels) = LevelBounds::recall(record, decider) else { return Ok(Verdict::refusal("bad_request")) };
    let maps_roles_differently = record.maps_roles_differently(decider);
    let token_roles = if maps_roles_differently { &[][..] } else { &record.token_roles };
    hidden.token_roles |= maps_roles_differently;
    let query = Query { subject, action, resource, context: &record.context, token_roles };
    let grants = if hidden.paths.is_empty() && !hidden.token_roles {
        (policy.grant(&query, record.now, Detail::Verdict), None)
    } else {
        let [least, most] = policy.grant_bounds(&query, record.now, &hidden).ok_or(Doubt::Masked)?;
        (most, Some(least))
    };
    let (most, least) = (&grants.0, grants.1.as_ref().unwrap_or(&grants.0));
    let (worst, best) = (least.decide(&levels.lowest), most.decide(&levels.highest));
    if worst.is_permit() != best.is_permit() {
        let is_masked = least.open_demand().is_none_or(|demand| levels.masks_any_read_by(demand));
        return Err(if is_masked && !maps_roles_differently { Doubt::Masked } else { Doubt::Unlogged });
    }
    Ok(Verdict {
        is_permit: best.is_permit(),
        reason: best.reason().as_str(),
        roles: policy.roles_of(subject, token_roles),
        action: None,
        group: most.group_name(),
    })
}

fn flip(record: Record, verdict: Verdict<'_>) -> Flip {
    let name = |entity: Entity| match entity.id.as_str() {
        "" => entity.kind,
        id => format!("{}/{id}", entity.kind),
    };
    Flip {
        is_gain: verdict.is_permit,
        was: record.reason,
        now: verdict.reason,
        roles: verdict.roles.into_iter().map(Into::into).collect(),
        action: verdict.action.or(record.action.map(|action| action.name)),
        group: verdict.group.map(Into::into).or(record.group),
        id: record.id,
        time: record.time,
        subject: record.subject.map(name),
        resource: record.route.map(|[_, _, path]| path).or_else(|| record.resource.map(name)),
    }
}

impl Verdict<'_> {
    fn refusal(reason: &'static str) -> Self {
        Self { reason, ..Self::default() }
    }
}
