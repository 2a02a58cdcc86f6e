//! Which events a source takes, and what is recorded for each.

use super::event::EventSource;
use super::per::Per;
use crate::event::{Event, EventError, EventType, Subject};
use crate::record::Identifier;

impl EventSource {
    /// Whether the event is of this source's type and namespace.
    pub(crate) fn reads(&self, event: &Event<'_>) -> bool {
        let is_in = |own: &String| {
            event.field("namespace").ok().flatten().is_none_or(|it| it.eq_ignore_ascii_case(own))
        };
        self.kind == event.kind && self.namespace.as_ref().is_none_or(is_in)
    }

    /// Whether a risk event with this `principal` is about what this source's values are about.
    pub(crate) fn fits(&self, principal: &str) -> bool {
        match &self.per {
            Per::Subject => principal == "user",
            Per::Claim(..) => self.part() == Some(principal),
            Per::Address => !matches!(principal, "user" | "session"),
            Per::Global => !matches!(principal, "user" | "session" | "device"),
        }
    }

    /// The value that the event reports. It must give a level.
    pub(crate) fn value_of(&self, event: &Event<'_>) -> Result<String, EventError> {
        let name =
            if self.kind == EventType::DeviceComplianceChange { "current_status" } else { "current_level" };
        let value =
            event.field(name)?.ok_or_else(|| EventError::invalid(format_args!("it has no `{name}`")))?;
        match self.rank(&value) {
            Some(_) => Ok(value),
            None => Err(EventError::invalid(self.mapping.unmapped_error(name, &value.into()))),
        }
    }

    /// The keys under which to record an event about this subject.
    pub(crate) fn keys(&self, event: &Event<'_>, subject: Subject<'_>) -> Result<Vec<String>, EventError> {
        let issuer = &event.transmitter.users.issuer;
        let Some(by) = self.sole_identifier() else {
            return Ok(subject
                .user()?
                .into_iter()
                .map(|(by, id)| self.selector(issuer, by).key(&id))
                .collect());
        };
        let ids = match (&by, self.part()) {
            (_, Some(part)) => event.ids_of(part, subject)?,
            (Identifier::Address, _) => subject.addresses()?,
            _ => vec![String::new()],
        };
        let selector = self.selector(issuer, by);
        Ok(ids.iter().map(|id| selector.key(id)).collect())
    }

    /// The part of an event's subject that gives the value of its claim.
    fn part(&self) -> Option<&'static str> {
        match self.sole_identifier()? {
            Identifier::Session => Some("session"),
            Identifier::Claim(_) => Some("device"),
            _ => None,
        }
    }
}
