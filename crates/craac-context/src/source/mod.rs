//! The sources of a policy, each of which turns some evidence into a level.

mod http;
mod kind;
mod mapping;
mod network;
mod request;
mod signal;
mod tls;
mod token;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use craac_core::Entity;
use craac_core::internal::{AttainableLevels, Attribute, CompiledPolicy, Node, Rank, Reading, Report};

pub use kind::SourceKind;

pub(crate) use http::HttpSource;
pub(crate) use kind::{LoggedEvidence, Reader};
pub(crate) use signal::SignalSource;
pub(crate) use token::TokenSource;

use crate::evidence::Evidence;
use crate::fingerprint;
use crate::providers::Providers;
use crate::token::{Issuer, Token};
use kind::CompileInput;

/// The reading of a source that needs the server's providers when there are none.
const OFFLINE: Reading = Reading::Silent("it is not read offline");

/// What a source can know about one request.
#[derive(Clone, Copy)]
pub struct SourceInput<'r> {
    /// The request's subject.
    pub subject: &'r Entity,
    /// The request's evidence.
    pub evidence: &'r Evidence,
    /// The token in the evidence, if it is valid and names this subject.
    pub token: Option<&'r Token>,
    /// The time of the decision.
    pub now: SystemTime,
}

/// Every source of a policy. An attribute that lists no sources has none here.
pub(crate) struct Sources {
    all: Vec<Source>,
    /// For each attribute, the indexes of its sources in `all`.
    by_attribute: Vec<Range<usize>>,
}

pub(crate) struct Source {
    pub(crate) attribute: Arc<Attribute>,
    pub(crate) reader: Reader,
    /// The highest rank that the source can give.
    pub(crate) cap: Rank,
}

impl Sources {
    pub(crate) fn compile(
        root: &Node,
        policy: &mut CompiledPolicy,
        issuers: &[Issuer],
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
                let input = CompileInput { attribute: &attribute, issuers, earlier: &sources };
                let source = Source::compile(node, &input, report);
                sources.all.extend(source);
            }
            if let Some(range) = sources.by_attribute.get_mut(attribute.index) {
                *range = first..sources.all.len();
            }
            policy.set_attainable(attribute.index, sources.attainable(&attribute));
        }
        sources
    }

    fn attainable(&self, attribute: &Attribute) -> AttainableLevels {
        let sources = self.of(attribute.index);
        let takes_request = sources.iter().any(|source| source.kind() == SourceKind::Request);
        AttainableLevels::new(attribute, sources.iter().flat_map(Source::ranks), takes_request)
            .with_fallible_source(sources.iter().any(|source| source.kind().can_fail()))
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

    pub(crate) fn has_lookups(&self) -> bool {
        self.all.iter().any(|source| source.kind() == SourceKind::Http)
    }

    /// Whether there is a look-up or a per-subject signal. Those depend on the policy's default subject type.
    pub(crate) fn has_per_subject_source(&self) -> bool {
        let is_per_subject =
            |source: &Source| matches!(&source.reader, Reader::Signal(signal) if signal.is_per_subject);
        self.has_lookups() || self.all.iter().any(is_per_subject)
    }
}

impl Source {
    fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Self> {
        let attribute = input.attribute;
        let max_level = node.get("max_level").and_then(|level| attribute.read_node(level, report));
        let reader = (SourceKind::of(node)?.definition().compile)(node, input, report)?;
        let source = Self { attribute: attribute.clone(), reader, cap: max_level.unwrap_or(attribute.top()) };
        let cap = source.ranks().max().unwrap_or(0);
        Some(Self { cap, ..source })
    }

    pub(crate) fn kind(&self) -> SourceKind {
        (&self.reader).into()
    }

    /// The ranks that the source can give, after its cap.
    pub(crate) fn ranks(&self) -> impl Iterator<Item = Rank> {
        self.reader.as_dyn().ranks(&self.attribute).into_iter().map(|rank| rank.min(self.cap))
    }

    #[inline]
    pub(crate) fn read(&self, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        self.capped(self.reader.as_dyn().read(self, input, providers))
    }

    pub(crate) fn capped(&self, reading: Reading) -> Reading {
        match reading {
            Reading::Level(rank) => Reading::Level(rank.min(self.cap)),
            other => other,
        }
    }
}

/// A digest of the attribute's sources whose evidence is not logged, as they are written.
///
/// The decision log stores it. A change to how it is made would leave replay unable to decide older lines.
pub(crate) fn digest(root: &Node, attribute: &str) -> String {
    let entries = root.get("sources").map_or(&[][..], |sources| sources.items_of(attribute));
    let is_unlogged =
        |entry: &&Node| SourceKind::of(entry).is_some_and(|kind| kind.logged_evidence().is_none());
    let to_json = |entry| fingerprint::canonical_json(entry, &["description", "max_level", "ask"]);
    fingerprint::short_digest(entries.iter().filter(is_unlogged).map(to_json).collect::<BTreeSet<_>>())
}
