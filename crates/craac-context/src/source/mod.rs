//! The sources of a policy, each of which turns some evidence into a level.

mod condition;
mod digest;
mod event;
mod event_updates;
mod geo;
mod header;
mod http;
mod input;
mod issuer;
mod kind;
mod login_age;
mod mapping;
mod network;
mod overridden;
mod per;
mod request;
mod signal;
mod template;
mod tls;
mod token;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use craac_core::internal::{
    AttainableLevels, Attribute, CompiledPolicy, MaskedFields, Node, Rank, Reading, Report,
};

pub use input::{Requester, SourceInput};
pub use kind::SourceKind;

pub(crate) use digest::{digest, has_ambiguous_failure};
pub(crate) use event::EventSource;
pub(crate) use http::HttpSource;
pub(crate) use input::ConditionNotes;
pub(crate) use kind::{LoggedEvidence, Reader};
pub(crate) use login_age::LoginAgeSource;
pub(crate) use per::Per;
pub(crate) use signal::{STORE_FAULTS, SignalSource};
pub(crate) use token::TokenSource;

use crate::changes::Subscription;
use crate::data::{DataError, DataFiles};
use crate::event::Transmitter;
use crate::providers::Providers;
use crate::token::Issuer;
use kind::CompileInput;

/// The reading of a source that needs the server's providers when there are none.
const OFFLINE: Reading = Reading::Silent("it is not read offline");
const NO_ADDRESS: &str = "there is no address";
const NO_LOGIN_AGE: Reading = Reading::Silent("the token has no usable auth_time");
const NOT_LOADED: Reading = Reading::Failed("its data files have not been read");

/// Every source of a policy. An attribute that lists no sources has none here.
pub(crate) struct Sources {
    all: Vec<Source>,
    /// For each attribute, the indexes of its sources in `all`.
    by_attribute: Vec<Range<usize>>,
}

pub(crate) struct Source {
    /// Its index among all the policy's sources.
    pub(crate) index: usize,
    pub(crate) attribute: Arc<Attribute>,
    pub(crate) reader: Reader,
    /// The highest rank that the source can give.
    pub(crate) cap: Rank,
    /// Whether it can give a level below the attribute's default.
    can_undercut_default: bool,
}

impl Sources {
    pub(crate) fn compile(
        root: &Node,
        policy: &mut CompiledPolicy,
        issuers: &[Issuer],
        transmitters: &[Transmitter],
        report: &mut Report<'_>,
    ) -> Self {
        let mut sources = Self { all: Vec::new(), by_attribute: vec![0..0; policy.attributes().len()] };
        for (name, span, list) in root.entries_of("sources") {
            let Some(attribute) = policy.attributes().iter().find(|known| known.name == name).cloned() else {
                report.unknown_name(span, "attribute", name, policy.attribute_names());
                continue;
            };
            let first = sources.all.len();
            for node in list.items() {
                let input =
                    CompileInput { attribute: &attribute, policy, issuers, transmitters, earlier: &sources };
                let source = Source::compile(node, &input, report);
                if let Some(Reader::Header(header)) = source.as_ref().map(|source| &source.reader) {
                    policy.add_http_field(header.field.clone());
                }
                sources.all.extend(source);
            }
            overridden::warn(list.items(), &attribute, report);
            if let Some(range) = sources.by_attribute.get_mut(attribute.index) {
                *range = first..sources.all.len();
            }
            policy.set_attainable(attribute.index, sources.attainable(&attribute));
        }
        sources
    }

    pub(crate) fn load(&mut self, data: &mut DataFiles<'_>) -> Result<(), DataError> {
        self.all.iter_mut().try_for_each(|source| source.reader.load(data))
    }

    fn attainable(&self, attribute: &Attribute) -> AttainableLevels {
        let sources = self.of(attribute.index);
        let takes_request = sources.iter().any(|source| source.kind() == SourceKind::Request);
        AttainableLevels::new(attribute, sources.iter().flat_map(Source::ranks), takes_request)
            .with_fallible_source(sources.iter().any(Source::can_fail))
    }

    pub(crate) fn all(&self) -> &[Source] {
        &self.all
    }

    /// The sources of one attribute.
    pub(crate) fn of(&self, attribute: usize) -> &[Source] {
        self.select(attribute, &self.all)
    }

    /// Selects one attribute's items from a list that has one item for each source in [`Self::all`].
    #[inline]
    pub(crate) fn select<'i, T>(&self, attribute: usize, items: &'i [T]) -> &'i [T] {
        self.by_attribute.get(attribute).and_then(|range| items.get(range.clone())).unwrap_or_default()
    }

    /// The sources that read the signal of this name.
    pub(crate) fn signals(&self, name: &str) -> impl Iterator<Item = &SignalSource> {
        self.all.iter().filter_map(move |source| match &source.reader {
            Reader::Signal(signal) if signal.name == name => Some(signal),
            _ => None,
        })
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = &EventSource> {
        self.all
            .iter()
            .filter_map(|source| if let Reader::Event(event) = &source.reader { Some(event) } else { None })
    }

    /// Subscribes to all that the sources read, and returns how long it is until one could change with no news.
    pub(crate) fn subscribe(
        &self,
        requester: Requester<'_>,
        providers: &Providers,
        now: SystemTime,
        subscription: &mut Subscription,
    ) -> Option<Duration> {
        self.all
            .iter()
            .filter_map(|it| it.reader.as_dyn().subscribe(requester, providers, now, subscription))
            .min()
    }

    pub(crate) fn has_lookups(&self) -> bool {
        self.all.iter().any(|source| source.kind() == SourceKind::Http)
    }

    /// Whether there is a look-up or a per-subject signal. Those depend on the policy's default subject type.
    pub(crate) fn has_per_subject_source(&self) -> bool {
        let is_per_subject = |source: &Source| matches!(&source.reader, Reader::Signal(signal) if matches!(signal.per, Per::Subject));
        self.has_lookups() || self.all.iter().any(is_per_subject)
    }
}

impl Source {
    fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Self> {
        let attribute = input.attribute;
        let max_level = node.get("max_level").and_then(|level| attribute.read_node(level, report));
        let reader = (SourceKind::of(node)?.definition().compile)(node, input, report)?;
        if !is_in_first_release(node) {
            report.refuse_mistakes();
        }
        let ranks = reader.as_dyn().ranks(attribute);
        let cap = ranks.iter().copied().max().unwrap_or(0).min(max_level.unwrap_or(Rank::MAX));
        let can_undercut_default = ranks.iter().any(|rank| Some(cap.min(*rank)) < attribute.default);
        Some(Self {
            index: input.earlier.all.len(),
            attribute: attribute.clone(),
            reader,
            cap,
            can_undercut_default,
        })
    }

    pub(crate) fn kind(&self) -> SourceKind {
        (&self.reader).into()
    }

    /// Whether it can return [`Reading::Failed`]. A list of addresses can, through [`Self::without_key`].
    pub(crate) fn can_fail(&self) -> bool {
        self.kind().definition().can_fail
            || (self.can_undercut_default && !self.reader.data_files().is_empty())
    }

    /// The ranks that the source can give, after its cap.
    pub(crate) fn ranks(&self) -> impl Iterator<Item = Rank> {
        self.reader.as_dyn().ranks(&self.attribute).into_iter().map(|rank| rank.min(self.cap))
    }

    #[inline]
    pub(crate) fn read(&self, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        self.capped(self.reader.as_dyn().read(self, input, providers))
    }

    pub(crate) fn reads_masked(&self, masked: &MaskedFields) -> bool {
        self.reader.as_dyn().reads_masked(masked)
    }

    /// The reading of a signal, a look-up or a data file that cannot tell what to ask about. The answer might have
    /// been low, so the source fails if a higher default would otherwise apply.
    fn without_key(&self, why: &'static str) -> Reading {
        if self.can_undercut_default { Reading::Failed(why) } else { Reading::Silent(why) }
    }

    pub(crate) fn capped(&self, reading: Reading) -> Reading {
        match reading {
            Reading::Level(rank) => Reading::Level(rank.min(self.cap)),
            other => other,
        }
    }
}

/// Whether the first release could load this entry. Only then may the policy's conditions have mistakes.
fn is_in_first_release(entry: &Node) -> bool {
    use SourceKind::{Http, Network, Request, Signal, Tls, Token};
    let has_new_placeholder = |url: &str| url.contains("{ip}") || url.contains("{claim.");
    matches!(SourceKind::of(entry), Some(Request | Token | Network | Tls | Signal | Http))
        && entry.get("otherwise").or(entry.get("files")).is_none()
        && entry.get("per").is_none_or(|per| matches!(per.keyword().as_deref(), Some("subject" | "global")))
        && !entry.text_of("url").is_some_and(has_new_placeholder)
}
