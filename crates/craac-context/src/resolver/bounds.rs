//! Bounds the levels that a logged request could have under this policy, for replay. The exact levels may be
//! unknown, because the log holds only some of the evidence.

use craac_core::internal::{Attribute, CombinedLevel, LevelsExt, MaskedFields, Rank, Reading};

use super::ContextResolver;
use crate::source::{LoggedEvidence, Source, SourceInput, SourceKind, has_ambiguous_failure};

/// The result of an attribute's sources when the request was logged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LoggedSourceResult {
    /// A source of this kind gave this level, and no other gave a higher one.
    Level(SourceKind, i64),
    /// No source gave a level.
    Silent,
    /// No source gave a level, and one failed.
    Failed,
    /// Some source was skipped, or the log does not record the result.
    Unknown,
}

/// The evidence that came with a request and is masked in the log.
#[derive(Debug, Clone, Copy, Default)]
pub struct MaskedEvidence<'m> {
    /// The attribute's level in the context is masked.
    pub stated: bool,
    /// The client's address is masked.
    pub ip: bool,
    /// The TLS version or the client certificate flag is masked.
    pub tls: bool,
    /// What is not known of all that conditions see.
    pub request: Option<&'m MaskedFields>,
}

impl ContextResolver {
    /// Returns the lowest and the highest rank that the attribute can have.
    ///
    /// A source whose evidence is logged is read again. Any other source is assumed to repeat its result.
    pub fn replay_level_bounds(
        &self,
        attribute: &Attribute,
        input: &SourceInput<'_>,
        masked: MaskedEvidence<'_>,
        logged: LoggedSourceResult,
    ) -> [Rank; 2] {
        let sources = self.policy.sections.sources.of(attribute.index);
        let [lowest, highest] = if sources.is_empty() {
            let stated = input.evidence.stated.rank(attribute.index);
            let ranks = if masked.stated { [0, attribute.top()] } else { [stated; 2] };
            ranks.map(|rank| attribute.combine_stated(rank))
        } else {
            let max_rank = logged.max_unlogged_rank(attribute, sources);
            let may_be_silent = has_ambiguous_failure(sources);
            let bounds = |source: &Source| match source.kind().logged_evidence() {
                Some(evidence) if masked.covers(evidence, source) => (reading(0), reading(source.cap)),
                Some(_) => (source.read(input, None), source.read(input, None)),
                None if logged == LoggedSourceResult::Failed && source.can_fail() => {
                    (FAILED, if may_be_silent { reading(0) } else { FAILED })
                }
                None => (reading(logged.rank_from(source).unwrap_or(0)), reading(source.cap.min(max_rank))),
            };
            let (lowest, highest): (Vec<_>, Vec<_>) = sources.iter().map(bounds).unzip();
            [attribute.combine(&lowest), attribute.combine(&highest)]
        };
        match (lowest, highest) {
            (CombinedLevel::Source(_, low), _) => [low, highest.rank()],
            // The default applies only if no source gives a level, and a source may give less than the
            // default.
            (_, CombinedLevel::Source(_, high)) => [0, high.max(attribute.default.unwrap_or(0))],
            _ => [lowest.rank(), highest.rank()],
        }
    }
}

const FAILED: Reading = Reading::Failed("it failed at the time");

fn reading(rank: Rank) -> Reading {
    Reading::level_or(Some(rank), "it may have given no level")
}

impl LoggedSourceResult {
    /// Returns the logged level as a capped rank of this source, or `None` if the source cannot have given
    /// it.
    fn rank_from(self, source: &Source) -> Option<Rank> {
        let Self::Level(kind, level) = self else { return None };
        let rank = source.attribute.read_json(&level.into()).ok()?.min(source.cap);
        (kind == source.kind() && source.ranks().any(|possible| possible == rank)).then_some(rank)
    }

    /// The highest rank that any source with unlogged evidence can have given.
    fn max_unlogged_rank(self, attribute: &Attribute, sources: &[Source]) -> Rank {
        // If no current source can give the logged level, the sources have changed, so the logged level does
        // not bound them.
        let is_reproducible = || sources.iter().any(|source| self.rank_from(source).is_some());
        match self {
            Self::Silent | Self::Failed => 0,
            Self::Level(kind, level) if kind.logged_evidence().is_some() || is_reproducible() => {
                attribute.read_json(&level.into()).unwrap_or(Rank::MAX)
            }
            Self::Level(..) | Self::Unknown => Rank::MAX,
        }
    }
}

impl MaskedEvidence<'_> {
    fn covers(self, evidence: LoggedEvidence, source: &Source) -> bool {
        match evidence {
            LoggedEvidence::StatedLevel => self.stated,
            LoggedEvidence::Address => self.ip,
            LoggedEvidence::Tls => self.tls,
            LoggedEvidence::Request => self.request.is_some_and(|masked| source.reads_masked(masked)),
        }
    }
}
