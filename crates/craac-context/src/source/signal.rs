//! A level from a value that another system pushed.

use std::sync::Arc;
use std::time::Duration;

use craac_core::Entity;
use craac_core::internal::{Attribute, Node, Report, excerpt};
use serde_json::Value;

use super::mapping::Mapping;
use super::{Reading, Source, Sources};
use crate::duration;
use crate::signal::{Entry, Signals, signal_key};

pub(crate) struct SignalSource {
    pub(crate) name: String,
    pub(crate) is_per_subject: bool,
    pub(crate) ttl: Duration,
    pub(super) mapping: Mapping,
}

impl SignalSource {
    pub(super) fn compile(
        node: &Node,
        attribute: &Arc<Attribute>,
        earlier: &Sources,
        report: &mut Report<'_>,
    ) -> Option<Self> {
        let (mapping, ttl) = (Mapping::compile(node, attribute, report), duration::read(node, "ttl", report));
        let is_per_subject = node.get("per").and_then(Node::keyword).is_some_and(|per| per == "subject");
        let (name, span) = node.get("name").and_then(|name| Some((name.text()?, name.span)))?;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        if name.starts_with('.') || !name.chars().all(is_plain) {
            let message = format!("`{}` cannot name a signal", excerpt(name));
            report.error(span, message, "it goes in a URL: use letters, digits, `-`, `_` and inner dots");
        }
        if earlier.signals(name).any(|(_, other)| other.is_per_subject != is_per_subject) {
            let message = format!("the signal `{}` is both global and per subject", excerpt(name));
            report.error(span, message, "give its sources the same `per`, or use two names");
        }
        Some(Self { name: name.into(), is_per_subject, ttl: ttl?, mapping })
    }

    pub(crate) fn read(&self, source: &Source, signals: &Signals, subject: &Entity) -> Reading {
        let subject = self.is_per_subject.then_some((subject.kind.as_str(), subject.id.as_str()));
        let reading = |entry: &Entry| self.lowest_of(entry.candidates(), source);
        match signals.read(&signal_key(&self.name, subject), self.ttl, reading) {
            Ok(reading) => reading.unwrap_or(Reading::Silent("no value has been sent within its ttl")),
            Err(why) => Reading::Failed(why),
        }
    }

    /// No more than any one of the candidates would give.
    fn lowest_of(&self, candidates: &[Value], source: &Source) -> Reading {
        let steps =
            candidates.iter().filter(|value| !value.is_null()).map(|value| self.mapping.scalar_step(value));
        match steps.min().flatten() {
            None => Reading::Failed("its stored value gives no level under this policy"),
            Some(step) if !candidates.contains(&Value::Null) => Reading::Level(step),
            // The value must not count, as it may have been withdrawn. Nor may a higher default take its place.
            Some(step) if Some(step.min(source.cap)) < source.attribute.default => {
                Reading::Failed("the signal store went back in time, and a low value may still hold")
            }
            Some(_) => {
                Reading::Silent("the signal store went back in time, and the value may have been withdrawn")
            }
        }
    }

    /// Whether a value that is being pushed gives a level.
    pub(crate) fn check(&self, value: &Value) -> Result<(), String> {
        self.mapping.scalar_step(value).map(drop).ok_or_else(|| self.mapping.complaint(value))
    }
}
