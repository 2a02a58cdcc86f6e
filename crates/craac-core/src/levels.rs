//! The levels of a request. They are all that passes from context management to access control.

pub(crate) const MAX_ATTRIBUTES: usize = 32;

/// A level's position on its scale: 1 is the lowest level and 2 the next. 0 means that the attribute is
/// absent.
pub type Rank = u8;

/// A level, or none, for each attribute. It is only meaningful to the policy that created it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(align(8))]
pub struct Levels {
    ranks: [Rank; MAX_ATTRIBUTES],
}

/// Some of a policy's attributes, by their indexes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct AttributeSet(pub(crate) u32);

impl Levels {
    /// Whether each of these levels is at the other's, or above. It has no early exit, so that it compiles to a
    /// few vector instructions.
    #[inline]
    pub(crate) fn is_at_least(&self, other: &Self) -> bool {
        self.ranks.iter().zip(&other.ranks).fold(true, |all, (own, other)| all & (own >= other))
    }

    /// These levels, with the other's in place of those that are absent.
    #[inline]
    pub(crate) fn or(&self, other: &Self) -> Self {
        let absent = |attribute| if self.rank(attribute) == 0 { Rank::MAX } else { 0 };
        Self { ranks: std::array::from_fn(|it| self.rank(it) | (other.rank(it) & absent(it))) }
    }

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

impl AttributeSet {
    /// The set of one attribute.
    pub fn of(attribute: usize) -> Self {
        Self(if attribute < MAX_ATTRIBUTES { 1 << attribute } else { 0 })
    }

    /// Whether it has no attribute.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether the attribute is in the set.
    #[inline]
    pub fn contains(self, attribute: usize) -> bool {
        self.overlaps(Self::of(attribute))
    }

    /// Whether some attribute is in both sets.
    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// The union of the sets.
impl FromIterator<Self> for AttributeSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        Self(sets.into_iter().fold(0, |all, set| all | set.0))
    }
}
