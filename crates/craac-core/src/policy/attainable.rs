//! The levels that an attribute's sources can give.

use super::Attribute;
use crate::levels::Rank;

/// The levels that an attribute's sources can give.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AttainableLevels {
    ranks: Ranks,
    pub(crate) takes_request: bool,
    /// Whether a source can fail. A failure leaves the attribute absent, even if it has a default.
    pub(crate) can_fail: bool,
}

/// Some ranks, which it yields lowest first. Bit `n` stands for rank `n`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ranks(u32);

impl AttainableLevels {
    /// Creates the set for an attribute whose sources give these ranks. The attribute's default is included.
    pub fn new(attribute: &Attribute, ranks: impl IntoIterator<Item = Rank>, takes_request: bool) -> Self {
        let ranks =
            ranks.into_iter().chain(attribute.default).filter(|rank| attribute.level(*rank).is_some());
        Self { ranks: Ranks(ranks.fold(0, |mask, rank| mask | 1 << rank)), takes_request, can_fail: false }
    }

    /// Sets whether one of the attribute's sources can fail.
    #[must_use]
    pub fn with_fallible_source(self, can_fail: bool) -> Self {
        Self { can_fail, ..self }
    }

    pub(super) fn from_request(attribute: &Attribute) -> Self {
        Self::new(attribute, 1..=attribute.top(), true)
    }

    /// The attainable ranks. Rank 0, which means absent, is never included.
    pub(crate) fn ranks(self) -> Ranks {
        self.ranks
    }
}

impl Ranks {
    pub(crate) fn above(self, rank: Rank) -> Self {
        Self(self.0 & u32::MAX.unbounded_shl(u32::from(rank) + 1))
    }

    pub(crate) fn below(self, rank: Rank) -> Self {
        Self(self.0 & !u32::MAX.unbounded_shl(rank.into()))
    }
}

impl Iterator for Ranks {
    type Item = Rank;

    #[inline]
    fn next(&mut self) -> Option<Rank> {
        let lowest = (self.0 != 0).then(|| self.0.trailing_zeros() as Rank);
        self.0 &= self.0.wrapping_sub(1);
        lowest
    }
}

impl DoubleEndedIterator for Ranks {
    #[inline]
    fn next_back(&mut self) -> Option<Rank> {
        let highest = self.0.checked_ilog2()?;
        self.0 &= !(1 << highest);
        Some(highest as Rank)
    }
}
