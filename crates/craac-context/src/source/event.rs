//! A level from the latest security event of one type.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::{Duration, SystemTime};

use craac_core::internal::Shape::{Keyword, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};

use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping, OTHERWISE};
use super::per::{PER, Per};
use super::signal::STORE_UNREACHABLE;
use super::{NO_ADDRESS, OFFLINE, Requester, Source, SourceInput};
use crate::changes::Subscription;
use crate::duration;
use crate::event::EventType;
use crate::providers::Providers;
use crate::record::{Identifier, Record, Records, Selector, split_key};
use crate::store::{millis, unix_millis};

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required(
            "type",
            Keyword(&["risk-level-change", "device-compliance-change", "assurance-level-change"]),
            "The type of event.",
        ),
        Field::required("ttl", Text, "How long after its own time an event counts, such as `24h`."),
        Field::optional(
            "namespace",
            Text,
            "The one `namespace` of assurance levels that counts, such as `NIST-AAL`.",
        ),
        PER,
        MAP,
        OTHERWISE,
    ],
    compile,
    can_fail: true,
    logged_evidence: None,
};

const UNMAPPED: Reading = Reading::Failed("its latest event gives no level under this policy");

pub(crate) struct EventSource {
    pub(super) kind: EventType,
    pub(super) namespace: Option<String>,
    pub(crate) per: Per,
    pub(crate) ttl: Duration,
    pub(super) mapping: Mapping,
    /// One for each issuer that some transmitter speaks for.
    scopes: Vec<Scope>,
}

/// Where the events about one issuer's tokens are recorded.
struct Scope {
    issuer: String,
    subject_type: String,
    /// Each kind of id that an event may have, with its selector's prefix.
    selectors: Vec<(Identifier, String)>,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let (mapping, ttl) =
        (Mapping::compile(node, input.attribute, report), duration::read(node, "ttl", report));
    if input.transmitters.is_empty() {
        report.error(node.span, "no event can be verified for this source", "add an entry to `transmitters`");
    }
    let (kind, per) = (
        node.get("type")?.keyword()?.replace('_', "-").parse().ok()?,
        Per::compile(node, Per::Subject, report)?,
    );
    if let Some(namespace) = node.get("namespace").filter(|_| kind != EventType::AssuranceLevelChange) {
        report.error(namespace.span, "only `assurance-level-change` has a namespace", "remove it");
    }
    if node.get("per").is_none() && kind != EventType::RiskLevelChange {
        let (part, per) = match kind {
            EventType::DeviceComplianceChange => ("device", "{ claim: NAME }"),
            _ => ("session", "session"),
        };
        let message = format!("good news about one {part} would count for all of its user's");
        let help = format!("write `per: {per}`, or `per: subject` if that is meant");
        report.warn(node.span, "event_per_subject", None, message, help);
    }
    let namespace = node.text_of("namespace").map(Into::into);
    let mut source = EventSource { kind, namespace, per, ttl: ttl?, mapping, scopes: Vec::new() };
    for users in input.transmitters.iter().map(|transmitter| &transmitter.users) {
        if source.scopes.iter().any(|scope| scope.issuer == users.issuer) {
            continue;
        }
        let same = input.transmitters.iter().map(|it| &it.users).filter(|it| it.issuer == users.issuer);
        let all = source
            .sole_identifier()
            .map_or_else(|| same.flat_map(|it| it.identifiers().cloned()).collect(), |by| vec![by]);
        let mut selectors: Vec<_> =
            all.into_iter().map(|by| (by.clone(), source.selector(&users.issuer, by).prefix())).collect();
        selectors.sort_by(|own, other| own.1.cmp(&other.1));
        selectors.dedup();
        source.scopes.push(Scope {
            issuer: users.issuer.clone(),
            subject_type: users.subject_type.clone(),
            selectors,
        });
    }
    Some(Reader::Event(source))
}

impl ReadLevel for EventSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    /// A request with no token could be about the subject of any issuer, so it gets the lowest of their levels.
    fn read(&self, source: &Source, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        let (requester, now) = (input.requester(), unix_millis(input.now));
        let records = providers.map(|providers| &providers.records);
        if records.is_some_and(Records::is_stale) {
            return STORE_UNREACHABLE;
        }
        let mut lowest = None;
        for scope in self.scopes_of(requester) {
            let mut latest = None;
            for (by, prefix) in &scope.selectors {
                match (id_of(by, requester), records) {
                    (Some(id), Some(records)) => {
                        let read = |record: Record<'_>| {
                            let rank = || record.values().map(|value| self.rank(value)).min().flatten();
                            (!self.time_left(&record, now).is_zero()).then(|| (record.time, Reverse(rank())))
                        };
                        latest = latest.max(records.read(prefix, &id, now, read).flatten());
                    }
                    (None, _) if self.could_miss(scope, (by, prefix), requester, records) => {
                        let is_address = *by == Identifier::Address;
                        return source.without_key(if is_address {
                            NO_ADDRESS
                        } else {
                            "the request lacks the claim by which events name it"
                        });
                    }
                    _ => {}
                }
            }
            lowest = lowest.into_iter().chain(latest.map(|(_, Reverse(rank))| rank)).min();
        }
        match lowest {
            _ if records.is_none() => OFFLINE,
            Some(rank) => rank.map_or(UNMAPPED, Reading::Level),
            None => Reading::Silent("no event has come within its ttl"),
        }
    }

    fn subscribe(
        &self,
        requester: Requester<'_>,
        providers: &Providers,
        now: SystemTime,
        subscription: &mut Subscription,
    ) -> Option<Duration> {
        let selectors = self.scopes_of(requester).flat_map(|scope| &scope.selectors);
        let times = selectors.filter_map(|(by, prefix)| {
            let (id, now) = (id_of(by, requester)?, unix_millis(now));
            subscription.add(&id);
            providers.records.read(prefix, &id, now, |record| self.time_left(&record, now))
        });
        times.filter(|time| !time.is_zero()).min()
    }
}

impl EventSource {
    /// Whether it reads the record with this key.
    pub(crate) fn reads_key(&self, key: &str) -> bool {
        let mut selectors = self.scopes.iter().flat_map(|scope| &scope.selectors);
        split_key(key).is_some_and(|(prefix, _)| selectors.any(|(_, own)| own == prefix))
    }

    /// The kind of id that its values have, or `None` if they are per subject, which has several.
    pub(super) fn sole_identifier(&self) -> Option<Identifier> {
        match &self.per {
            Per::Subject => None,
            Per::Global => Some(Identifier::Everyone),
            Per::Address => Some(Identifier::Address),
            Per::Claim(_, claim) if claim.is("sid") => Some(Identifier::Session),
            Per::Claim(_, claim) => Some(Identifier::Claim(claim.clone())),
        }
    }

    pub(super) fn selector(&self, issuer: &str, by: Identifier) -> Selector {
        let event = Vec::from_iter([self.kind.into()].into_iter().chain(self.namespace.as_deref())).join(" ");
        Selector { event: Some(event), ..Selector::of_revocations(Some(issuer), by) }
    }

    fn scopes_of(&self, requester: Requester<'_>) -> impl Iterator<Item = &Scope> {
        self.scopes
            .iter()
            .filter(move |scope| requester.token.is_none_or(|token| token.issuer() == scope.issuer))
    }

    /// Whether an event could be about this request, which has no id of this kind. A user needs an e-mail address
    /// only while some event names a user by one.
    fn could_miss(
        &self,
        scope: &Scope,
        (by, prefix): (&Identifier, &str),
        requester: Requester<'_>,
        records: Option<&Records>,
    ) -> bool {
        match (&self.per, by) {
            (_, Identifier::Subject(_)) => false,
            (Per::Subject, _) => {
                requester.subject.kind == scope.subject_type && records.is_some_and(|it| it.has_any(prefix))
            }
            _ => true,
        }
    }

    /// Transmitters differ in whether they write `HIGH` or `high`.
    pub(super) fn rank(&self, value: &str) -> Option<Rank> {
        self.mapping.mapped_text(value).or_else(|| {
            let known = self.mapping.values().into_iter().find(|known| known.eq_ignore_ascii_case(value));
            self.mapping.text_rank(known.unwrap_or(value))
        })
    }

    fn time_left(&self, record: &Record<'_>, now_millis: u64) -> Duration {
        let end = record.time.saturating_add(millis(self.ttl)).min(record.expires_millis());
        Duration::from_millis(end.saturating_sub(now_millis))
    }
}

fn id_of<'r>(by: &Identifier, requester: Requester<'r>) -> Option<Cow<'r, str>> {
    match by {
        Identifier::Subject(kind) => {
            (requester.subject.kind == *kind).then(|| requester.subject.id.as_str().into())
        }
        Identifier::Address => Some(requester.ip?.to_string().into()),
        Identifier::Everyone => Some("".into()),
        _ => by.of_token(requester.token?),
    }
}
