//! A level from a value that another system pushed.

use std::time::Duration;

use craac_core::internal::Shape::{Keyword, Text};
use craac_core::internal::{Attribute, Field, FieldError, Node, Rank, Reading, Report, excerpt};
use serde_json::Value;

use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping};
use super::{OFFLINE, Source, SourceInput};
use crate::duration;
use crate::providers::Providers;
use crate::signal::{Entry, Stale, signal_key};

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("name", Text, "The name under `/v1/signals/`."),
        Field::required("ttl", Text, "How long a value counts, such as `60s`."),
        Field::optional("per", Keyword(&["subject", "global"]), "`subject` for a value a subject."),
        MAP,
    ],
    compile,
    can_fail: true,
    logged_evidence: None,
};

pub(crate) struct SignalSource {
    pub(crate) name: String,
    pub(crate) is_per_subject: bool,
    pub(crate) ttl: Duration,
    mapping: Mapping,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let CompileInput { attribute, earlier, .. } = *input;
    let (mapping, ttl) = (Mapping::compile(node, attribute, report), duration::read(node, "ttl", report));
    let is_per_subject = node.get("per").and_then(Node::keyword).is_some_and(|per| per == "subject");
    let (name, span) = node.get("name").and_then(|name| Some((name.text()?, name.span)))?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if name.starts_with('.') || !name.chars().all(is_plain) {
        let message = format!("`{}` cannot name a signal", excerpt(name));
        report.error(span, message, "it goes in a URL: use letters, digits, `-`, `_` and inner dots");
    }
    if earlier.signals(name).any(|other| other.is_per_subject != is_per_subject) {
        let message = format!("the signal `{}` is both global and per subject", excerpt(name));
        report.error(span, message, "give its sources the same `per`, or use two names");
    }
    Some(Reader::Signal(SignalSource { name: name.into(), is_per_subject, ttl: ttl?, mapping }))
}

impl ReadLevel for SignalSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    fn read(&self, source: &Source, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        let Some(Providers { signals, .. }) = providers else { return OFFLINE };
        let subject = self.is_per_subject.then_some((input.subject.kind.as_str(), input.subject.id.as_str()));
        let reading = |entry: &Entry| self.lowest_reading(entry.candidates(), source);
        match signals.read(&signal_key(&self.name, subject), self.ttl, reading) {
            Ok(reading) => reading.unwrap_or(Reading::Silent("no value has been sent within its ttl")),
            Err(Stale::StoreIsReplica) => Reading::Failed("the signal store is a replica, not the primary"),
            Err(Stale::StoreUnreachable) => Reading::Failed("the signal store is out of reach"),
        }
    }
}

impl SignalSource {
    /// Returns a reading that is no higher than any one of the candidates would give.
    fn lowest_reading(&self, candidates: &[Value], source: &Source) -> Reading {
        let ranks =
            candidates.iter().filter(|value| !value.is_null()).map(|value| self.mapping.scalar_rank(value));
        match ranks.min().flatten() {
            None => Reading::Failed("its stored value gives no level under this policy"),
            Some(rank) if !candidates.contains(&Value::Null) => Reading::Level(rank),
            // The value may have been withdrawn, so it must not count. But it may also still apply, so the
            // source fails to keep a higher default from replacing it.
            Some(rank) if Some(rank.min(source.cap)) < source.attribute.default => {
                Reading::Failed("the signal store went back in time, and a low value may still hold")
            }
            Some(_) => {
                Reading::Silent("the signal store went back in time, and the value may have been withdrawn")
            }
        }
    }

    /// Checks that a value which is being pushed gives a level.
    pub(crate) fn check(&self, value: &Value) -> Result<(), FieldError> {
        self.mapping.scalar_rank(value).map(drop).ok_or_else(|| self.mapping.unmapped_error("value", value))
    }
}
