//! How the readings of an attribute's sources combine into its level.

use super::Attribute;
use crate::levels::Rank;

/// What one source says about one request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// The source gives the level of this rank, which is above 0.
    Level(Rank),
    /// The source has no level to give. The text says why.
    Silent(&'static str),
    /// The source failed, and the text says why. It might have given a low level, so the default does not
    /// apply.
    Failed(&'static str),
    /// The source was not asked, because that needs a remote call and the decision does not depend on it.
    Skipped,
}

/// An attribute's level, and where it came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CombinedLevel {
    /// The reading at this index is the first to give the highest level.
    Source(usize, Rank),
    /// No source gave a level and none failed, so the attribute has its default.
    Default(Rank),
    /// No source gave a level, and at least one failed.
    Failed,
    /// No source gave a level, and the attribute has no default.
    Absent,
}

impl Attribute {
    /// Combines the readings of this attribute's sources. The highest level wins. The default applies only if
    /// no source gave a level and none failed.
    #[inline]
    pub fn combine(&self, readings: &[Reading]) -> CombinedLevel {
        let mut combined = self.default.map_or(CombinedLevel::Absent, CombinedLevel::Default);
        for (index, reading) in readings.iter().enumerate() {
            combined = match (*reading, combined) {
                (Reading::Level(rank), CombinedLevel::Source(_, highest)) if rank <= highest => combined,
                (Reading::Level(rank), _) => CombinedLevel::Source(index, rank),
                (Reading::Failed(_), CombinedLevel::Default(_) | CombinedLevel::Absent) => {
                    CombinedLevel::Failed
                }
                (Reading::Failed(_) | Reading::Silent(_) | Reading::Skipped, _) => combined,
            };
        }
        combined
    }

    /// Returns the level of an attribute that lists no sources. Its only source is the request, which states
    /// the rank `stated`.
    #[inline]
    pub fn combine_stated(&self, stated: Rank) -> CombinedLevel {
        self.combine(&[Reading::stated(stated)])
    }
}

impl Reading {
    /// Returns `Level` for a rank above 0, and otherwise `Silent` with the given reason.
    #[inline]
    pub fn level_or(rank: Option<Rank>, why_silent: &'static str) -> Self {
        rank.filter(|rank| *rank != 0).map_or(Self::Silent(why_silent), Self::Level)
    }

    /// The reading of a request whose context states this rank.
    #[inline]
    pub fn stated(rank: Rank) -> Self {
        Self::level_or(Some(rank), "the context gives no level")
    }

    /// The rank that the source gave, if any.
    #[inline]
    pub fn rank(self) -> Option<Rank> {
        if let Self::Level(rank) = self { Some(rank) } else { None }
    }
}

impl CombinedLevel {
    /// The attribute's rank, which is 0 if it has no level.
    #[inline]
    pub fn rank(self) -> Rank {
        match self {
            Self::Source(_, rank) | Self::Default(rank) => rank,
            Self::Failed | Self::Absent => 0,
        }
    }
}
