//! The levels of a request. They are all that passes from context management to access control.

pub(crate) const MAX_ATTRIBUTES: usize = 32;

/// A level's position on its scale: 1 is the lowest level and 2 the next. 0 means that the attribute is
/// absent.
pub type Rank = u8;

/// A level, or none, for each attribute. It is only meaningful to the policy that created it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Levels {
    ranks: [Rank; MAX_ATTRIBUTES],
}

impl Levels {
    #[inline]
    pub(crate) fn rank(&self, attribute: usize) -> Rank {
        self.ranks.get(attribute).copied().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn set(&mut self, attribute: usize, rank: Rank) {
        if let Some(slot) = self.ranks.get_mut(attribute) {
            *slot = rank;
        }
    }

    #[inline]
    #[must_use]
    pub(crate) fn with(mut self, attribute: usize, rank: Rank) -> Self {
        self.set(attribute, rank);
        self
    }
}
