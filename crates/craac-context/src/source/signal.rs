//! A level from a value that another system pushed.

use std::time::{Duration, SystemTime};

use craac_core::internal::Shape::Text;
use craac_core::internal::{Attribute, Field, FieldError, Node, Rank, Reading, Report, excerpt};
use serde_json::Value;

use super::issuer::{ISSUER, IssuerFilter};
use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping, OTHERWISE};
use super::per::{PER, Per};
use super::{NO_ADDRESS, OFFLINE, Requester, Source, SourceInput};
use crate::changes::Subscription;
use crate::duration;
use crate::providers::Providers;
use crate::signal::{About, Entry, SignalKey, Stale};

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("name", Text, "The name under `/v1/signals/`."),
        Field::required("ttl", Text, "How long a value counts, such as `60s`."),
        PER,
        MAP,
        OTHERWISE,
        ISSUER,
    ],
    compile,
    can_fail: true,
    logged_evidence: None,
};

const STORE_IS_REPLICA: Reading = Reading::Failed("the signal store is a replica, not the primary");
pub(super) const STORE_UNREACHABLE: Reading = Reading::Failed("the signal store is out of reach");
/// The readings that say nothing about the requester.
pub(crate) const STORE_FAULTS: [Reading; 2] = [STORE_IS_REPLICA, STORE_UNREACHABLE];

pub(crate) struct SignalSource {
    pub(crate) name: String,
    pub(crate) per: Per,
    issuer: IssuerFilter,
    pub(crate) ttl: Duration,
    mapping: Mapping,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let CompileInput { attribute, earlier, .. } = *input;
    let (mapping, ttl) = (Mapping::compile(node, attribute, report), duration::read(node, "ttl", report));
    let per = Per::compile(node, Per::Global, report)?;
    let issuer = IssuerFilter::compile_if(matches!(per, Per::Claim(..)), node, input.issuers, report);
    let (name, span) = node.get("name").and_then(|name| Some((name.text()?, name.span)))?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if name.starts_with('.') || !name.chars().all(is_plain) {
        let message = format!("`{}` cannot name a signal", excerpt(name));
        report.error(span, message, "it goes in a URL: use letters, digits, `-`, `_` and inner dots");
    }
    if let Some(other) = earlier.signals(name).map(|it| it.per.describe()).find(|it| *it != per.describe()) {
        let message = format!("the signal `{}` is both {other} and {}", excerpt(name), per.describe());
        report.error(span, message, "give its sources the same `per`, or use two names");
    }
    Some(Reader::Signal(SignalSource { name: name.into(), per, issuer, ttl: ttl?, mapping }))
}

impl ReadLevel for SignalSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    fn read(&self, source: &Source, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        let key = match self.key(input.requester()) {
            Ok(key) => key,
            Err(why) => return source.without_key(why),
        };
        let Some(Providers { signals, .. }) = providers else { return OFFLINE };
        let reading = |entry: &Entry| self.lowest_reading(entry.candidates(), source);
        match signals.read(key.as_str(), self.ttl, reading) {
            Ok(reading) => reading.unwrap_or(Reading::Silent("no value has been sent within its ttl")),
            Err(Stale::StoreIsReplica) => STORE_IS_REPLICA,
            Err(Stale::StoreUnreachable) => STORE_UNREACHABLE,
        }
    }

    fn subscribe(
        &self,
        requester: Requester<'_>,
        providers: &Providers,
        _: SystemTime,
        subscription: &mut Subscription,
    ) -> Option<Duration> {
        let key = self.key(requester).ok()?;
        subscription.add(key.as_str());
        providers.signals.read(key.as_str(), self.ttl, |entry| entry.time_left_within(self.ttl)).ok()?
    }
}

impl SignalSource {
    /// The key of the value for this requester. The error says why there is none.
    fn key(&self, requester: Requester<'_>) -> Result<SignalKey, &'static str> {
        let (key, subject) = (|about| SignalKey::new(&self.name, about), requester.subject);
        Ok(match &self.per {
            Per::Global => key(About::Everyone),
            Per::Subject => key(About::Subject { kind: &subject.kind, id: &subject.id }),
            Per::Address => key(About::Address(requester.ip.ok_or(NO_ADDRESS)?)),
            Per::Claim(claim, field) => SignalKey::new(
                &self.name,
                About::Claim { claim, value: &requester.claim(field, &self.issuer)? },
            ),
        })
    }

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
