//! The reading of each source for one request, and the levels that the readings combine to.

use std::time::Instant;

use craac_core::internal::{
    self, Attribute, AttributeSet, CombinedLevel, ConditionCost, LevelsExt, Rank, Reading,
};
use craac_core::{Levels, Origin};
use smallvec::SmallVec;

use crate::lookup::Reply;
use crate::policy::SourcedPolicy;
use crate::providers::Providers;
use crate::source::{ConditionNotes, HttpSource, STORE_FAULTS, Source, SourceInput, SourceKind, Sources};

/// The reading of each of a policy's sources for one request.
#[derive(Clone)]
pub struct Readings<'p> {
    policy: &'p SourcedPolicy,
    /// One reading for each of the policy's sources, in the same order.
    all: SmallVec<[Reading; 16]>,
    conditions: ConditionNotes,
    /// The levels in the context, for the attributes that list no sources.
    stated: Levels,
    /// The levels that a simulation imposes. It is `None` if this is no simulation.
    assumed: Option<Levels>,
    /// When the first of the replies that were read expires.
    replies_expire_at: Option<Instant>,
}

/// Where an attribute's level came from, or why it has none.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Provenance {
    /// A source of this kind gave the level.
    Source(SourceKind),
    /// The level is the attribute's default.
    Default,
    /// A simulation imposed the level.
    Assumed,
    /// No source gave a level, and there is no default.
    Absent,
    /// No source gave a level, and one failed.
    Failed,
    /// A look-up was skipped because the decision did not need it. It might have given a higher level.
    Skipped,
}

impl<'p> Readings<'p> {
    /// Readings that are still to be made.
    #[inline]
    pub(super) fn new(policy: &'p SourcedPolicy, assumed: Option<Levels>) -> Self {
        let (all, conditions, stated) = Default::default();
        Self { policy, all, conditions, stated, assumed, replies_expire_at: None }
    }

    /// It fills them where they lie, since they are too large to copy for each decision.
    #[inline]
    pub(super) fn read(&mut self, input: &SourceInput<'_>, providers: Option<&Providers>) {
        let providers = providers.filter(|_| self.assumed.is_none());
        for source in self.sources().all() {
            self.all.push(source.read(input, providers));
        }
        (self.conditions, self.stated) = (input.conditions.take(), input.evidence.stated);
    }

    /// What the conditions of the sources cost.
    #[inline]
    pub fn condition_cost(&self) -> ConditionCost {
        self.conditions.cost
    }

    /// When a look-up must be made again for these readings to hold.
    pub fn replies_expire_at(&self) -> Option<Instant> {
        self.replies_expire_at
    }

    /// The attributes with a look-up that was skipped, so that their levels may not be the true ones.
    pub fn skipped(&self) -> AttributeSet {
        let skipped =
            self.sources().all().iter().zip(&self.all).filter(|(_, it)| matches!(it, Reading::Skipped));
        skipped.map(|(source, _)| AttributeSet::of(source.attribute.index)).collect()
    }

    /// The level of every attribute.
    #[inline]
    pub fn levels(&self) -> Levels {
        let mut levels = self.policy.core().or_defaults(&self.stated);
        if !self.all.is_empty() || self.assumed.is_some() {
            self.policy.core().attributes().iter().for_each(|it| levels.set(it.index, self.rank(it)));
        }
        levels
    }

    #[inline]
    pub(super) fn rank(&self, attribute: &Attribute) -> Rank {
        match self.assumed_rank(attribute) {
            0 => self.combine(attribute).rank(),
            assumed => assumed,
        }
    }

    /// Returns where an attribute's level came from, for the decision log.
    pub fn provenance(&self, attribute: &Attribute) -> Provenance {
        let is_incomplete = self.of(attribute.index).iter().any(|it| matches!(it, Reading::Skipped));
        if is_incomplete { Provenance::Skipped } else { self.winner(attribute) }
    }

    /// Returns where an attribute's level came from and the readings of its other sources, for a trace.
    pub fn origin(&self, attribute: &Attribute) -> Origin {
        let winner = self.winner(attribute);
        let combined = self.combine(attribute);
        let sources = self.sources().of(attribute.index).iter().zip(self.of(attribute.index)).enumerate();
        let others = sources
            .filter(|(index, _)| !matches!(combined, CombinedLevel::Source(winning, _) if winning == *index))
            .filter(|_| winner != Provenance::Assumed)
            .map(|(_, (source, reading))| {
                let has_failed = matches!(reading, Reading::Failed(_));
                internal::silent_source(source.kind().as_str(), self.describe(source, *reading), has_failed)
            });
        let has_level = !matches!(winner, Provenance::Absent | Provenance::Failed);
        internal::origin(has_level.then(|| winner.as_str()), others.collect())
    }

    /// Returns the kind, the attribute and the cause of each failed source of these attributes.
    pub fn failures(&self, attributes: AttributeSet) -> impl Iterator<Item = (SourceKind, &'p str, String)> {
        self.sources().all().iter().zip(&self.all).filter_map(move |(source, reading)| match reading {
            Reading::Failed(_) if attributes.contains(source.attribute.index) => {
                Some((source.kind(), source.attribute.name.as_str(), self.describe(source, *reading)))
            }
            _ => None,
        })
    }

    /// Whether a signal of one of these attributes could not be read, because its store is down.
    pub fn has_store_fault(&self, attributes: AttributeSet) -> bool {
        let mut all = self.sources().all().iter().zip(&self.all);
        all.any(|(source, reading)| {
            attributes.contains(source.attribute.index) && STORE_FAULTS.contains(reading)
        })
    }

    pub(super) fn sources(&self) -> &'p Sources {
        &self.policy.sections.sources
    }

    /// The readings of one attribute's sources.
    #[inline]
    pub(super) fn of(&self, attribute: usize) -> &[Reading] {
        self.sources().select(attribute, &self.all)
    }

    /// The reading of the source at this index.
    pub(super) fn get(&self, index: usize) -> Reading {
        self.all.get(index).copied().unwrap_or(Reading::Skipped)
    }

    /// Replaces the reading of the source at this index, and applies that source's cap.
    pub(super) fn set(&mut self, index: usize, reading: Reading) {
        if let Some((source, slot)) = self.sources().all().get(index).zip(self.all.get_mut(index)) {
            *slot = source.capped(reading);
        }
    }

    pub(super) fn set_reply(&mut self, index: usize, source: &HttpSource, reply: &Reply) {
        self.set(index, source.read_reply(reply));
        let expires_at = reply.expires_at(&source.options);
        self.replies_expire_at =
            Some(self.replies_expire_at.map_or(expires_at, |other| other.min(expires_at)));
    }

    #[inline]
    fn combine(&self, attribute: &Attribute) -> CombinedLevel {
        match self.of(attribute.index) {
            [] => attribute.combine_stated(self.stated.rank(attribute.index)),
            readings => attribute.combine(readings),
        }
    }

    #[inline]
    fn assumed_rank(&self, attribute: &Attribute) -> Rank {
        self.assumed.as_ref().map_or(0, |levels| levels.rank(attribute.index))
    }

    fn winner(&self, attribute: &Attribute) -> Provenance {
        let listed = self.sources().of(attribute.index);
        match self.combine(attribute) {
            _ if self.assumed_rank(attribute) != 0 => Provenance::Assumed,
            CombinedLevel::Source(index, _) => {
                Provenance::Source(listed.get(index).map_or(SourceKind::Request, Source::kind))
            }
            CombinedLevel::Default(_) => Provenance::Default,
            CombinedLevel::Failed => Provenance::Failed,
            CombinedLevel::Absent => Provenance::Absent,
        }
    }

    /// Why a source did not give its attribute's level.
    fn describe(&self, source: &Source, reading: Reading) -> String {
        let attribute = &source.attribute;
        let error = self.conditions.errors.iter().find(|(index, _)| *index == source.index);
        match (reading, error) {
            (_, Some((_, error))) => error.clone(),
            (Reading::Level(rank), _) => {
                format!("it gives only {}", attribute.describe_level(attribute.level(rank)))
            }
            (Reading::Silent(why) | Reading::Failed(why), _) => why.into(),
            (Reading::Skipped, _) => "it was not asked, as the decision does not need it".into(),
        }
    }
}

impl Provenance {
    /// The word that traces and the decision log use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Source(kind) => kind.as_str(),
            Self::Default => "default",
            Self::Assumed => "assumed",
            Self::Absent => "none",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
        }
    }

    /// Parses a word from [`Self::as_str`]. Returns `None` for one that this build does not know.
    pub fn parse(word: &str) -> Option<Self> {
        let others = [Self::Default, Self::Assumed, Self::Absent, Self::Failed, Self::Skipped];
        word.parse().map(Self::Source).ok().or_else(|| others.into_iter().find(|it| it.as_str() == word))
    }
}
