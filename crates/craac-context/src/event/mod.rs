//! Reads what other systems report: security events (Shared Signals, CAEP and RISC), and logout tokens.

mod error;
mod logout;
mod subject;
mod transmitter;
mod users;

use serde_json::Value;
use strum::{EnumString, IntoStaticStr};

pub use error::EventError;

pub(crate) use logout::read_logout;
pub(crate) use subject::Subject;
pub(crate) use transmitter::Transmitter;

use crate::json_field::as_id;
use crate::record::split_key;
use crate::store::MAX_FIELD_BYTES;

const CAEP: &str = "https://schemas.openid.net/secevent/caep/event-type/";
const RISC: &str = "https://schemas.openid.net/secevent/risc/event-type/";
/// A time above this is in milliseconds. As seconds it would be in the year 5138, and as milliseconds it is in 1973.
const MAX_SECONDS: f64 = 1e11;

/// What an event reports. The name is the end of its URI, and the `type` of a source and of a metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq, EnumString, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
#[expect(missing_docs, reason = "the standards describe them")]
pub enum EventType {
    SessionRevoked,
    CredentialChange,
    AccountDisabled,
    RiskLevelChange,
    DeviceComplianceChange,
    AssuranceLevelChange,
    /// It is a logout token.
    Logout,
    /// craac does not act on it, or it was refused before its type was known.
    Other,
}

/// One event of a security event token that has been verified.
pub(crate) struct Event<'e> {
    pub(crate) kind: EventType,
    pub(crate) transmitter: &'e Transmitter,
    pub(crate) uri: &'e str,
    body: &'e Value,
    claims: &'e Value,
}

impl EventType {
    fn of(uri: &str) -> Self {
        match (uri.strip_prefix(CAEP).and_then(|name| name.parse().ok()), uri.strip_prefix(RISC)) {
            (Some(Self::Logout), _) => Self::Other,
            (Some(kind), _) => kind,
            (_, Some("account-disabled")) => Self::AccountDisabled,
            // This is the older name, which Google sends.
            (_, Some("sessions-revoked")) => Self::SessionRevoked,
            _ => Self::Other,
        }
    }
}

impl<'e> Event<'e> {
    pub(crate) fn read_all(claims: &'e Value, transmitter: &'e Transmitter) -> Result<Vec<Self>, EventError> {
        let events = claims.get("events").and_then(Value::as_object);
        let events = events.filter(|events| !events.is_empty() && events.values().all(Value::is_object));
        let events = events
            .ok_or_else(|| EventError::invalid("its `events` must be an object that holds an event"))?;
        Ok(events
            .iter()
            .map(|(uri, body)| Self { kind: EventType::of(uri), transmitter, uri, body, claims })
            .collect())
    }

    /// When it happened, in milliseconds since 1970.
    pub(crate) fn time(&self) -> Result<u64, EventError> {
        let places = [(self.body, "event_timestamp"), (self.claims, "toe"), (self.claims, "iat")];
        let time = places.into_iter().find_map(|(parent, name)| read_time(parent, name).transpose());
        time.unwrap_or_else(|| Err(EventError::invalid("it has neither `event_timestamp` nor `iat`")))
    }

    /// The text of one of its own fields.
    pub(crate) fn field(&self, name: &str) -> Result<Option<String>, EventError> {
        read_id(self.body, name)
    }

    /// What kind of thing a risk event is about, in lower case.
    pub(crate) fn principal(&self) -> Option<String> {
        self.body.get("principal")?.as_str().map(str::to_ascii_lowercase)
    }

    /// Whether it says that it is about a user, or has one as a part of its subject.
    pub(crate) fn names_user(&self) -> bool {
        let mut subjects = [self.claims.get("sub_id"), self.body.get("subject")].into_iter().flatten();
        self.principal().map_or_else(|| subjects.any(|it| it.get("user").is_some()), |it| it == "user")
    }

    /// The ids of the `session` or the `device` that it is about.
    pub(crate) fn ids_of(&self, part: &str, subject: Subject<'_>) -> Result<Vec<String>, EventError> {
        let is_usual = part == "device" && self.kind == EventType::DeviceComplianceChange;
        let may_be_simple =
            self.principal().map_or(is_usual || subject.format() == "opaque", |it| it == part);
        if subject.is_complex() || may_be_simple {
            return subject.ids_of(part);
        }
        Err(EventError::invalid(format_args!("its subject is a user, and the source needs a {part}")))
    }

    /// The keys that it revokes. Most types of event have none.
    pub(crate) fn revocation_keys(&self) -> Result<Vec<String>, EventError> {
        match self.kind {
            EventType::SessionRevoked => self.keys(|subject| subject.revocation_keys(true)),
            EventType::CredentialChange | EventType::AccountDisabled => {
                self.keys(|subject| subject.revocation_keys(false))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// The keys that `read` gives for its subject, which is in `sub_id`, within the event, or in both places.
    pub(crate) fn keys(
        &self,
        read: impl Fn(Subject<'_>) -> Result<Vec<String>, EventError>,
    ) -> Result<Vec<String>, EventError> {
        let read = |value: Option<&Value>| {
            Some(read(Subject::new(value.filter(|it| !it.is_null())?, self.transmitter)))
        };
        match (read(self.claims.get("sub_id")), read(self.body.get("subject"))) {
            (None, None) => Err(EventError::invalid("it has no subject, in `sub_id` or within the event")),
            (Some(Err(error)), _) | (_, Some(Err(error))) if error.is_denial() => Err(error),
            (Some(Ok(outer)), Some(Ok(inner))) if contradict(&outer, &inner) => {
                Err(EventError::invalid("its `sub_id` and its `subject` differ"))
            }
            (Some(Ok(outer)), Some(Ok(inner))) => Ok([outer, inner].concat()),
            (Some(Ok(keys)), _) | (_, Some(Ok(keys))) => Ok(keys),
            (Some(Err(error)), _) | (_, Some(Err(error))) => Err(error),
        }
    }
}

/// Whether two lists of keys have ids of the same kind, and yet no key in common.
fn contradict(own: &[String], other: &[String]) -> bool {
    let pairs = || own.iter().flat_map(|own| other.iter().map(move |other| (own, other)));
    let prefix = |key| split_key(key).map(|(prefix, _)| prefix);
    pairs().any(|(own, other)| prefix(own) == prefix(other)) && pairs().all(|(own, other)| own != other)
}

/// Reads a time in seconds or in milliseconds, and returns milliseconds. Some senders write 0 for none.
fn read_time(parent: &Value, name: &str) -> Result<Option<u64>, EventError> {
    let Some(value) = parent.get(name).filter(|value| !value.is_null()) else { return Ok(None) };
    let time = value.as_f64().or_else(|| value.as_str()?.parse::<u64>().ok().map(|time| time as f64));
    let time = time
        .filter(|time| *time >= 0.0)
        .ok_or_else(|| EventError::invalid(format_args!("its `{name}` is not a time")))?;
    Ok((time > 0.0).then(|| if time > MAX_SECONDS { time } else { (time * 1000.0).round() } as u64))
}

fn read_id(parent: &Value, name: &str) -> Result<Option<String>, EventError> {
    let Some(value) = parent.get(name).filter(|value| !value.is_null() && *value != "") else {
        return Ok(None);
    };
    let id = as_id(value).filter(|id| id.len() <= MAX_FIELD_BYTES && !id.contains(char::is_control));
    id.map(|id| Some(id.into()))
        .ok_or_else(|| EventError::invalid(format_args!("its `{name}` is not one line of up to 1 KiB")))
}
