//! The tests on levels that a search can take.

use crate::decision::Needs;
use crate::levels::Levels;
use crate::policy::{EffectiveThreshold, Requires};

/// A test that depends on levels only through some thresholds, and that meeting one more never fails.
pub(super) trait LevelTest {
    /// Adds the approximate cost of the test to `cost`.
    fn passes(&self, levels: &Levels, cost: &mut usize) -> bool;
    fn parts(&self) -> Vec<EffectiveThreshold<'_>>;
}

impl LevelTest for EffectiveThreshold<'_> {
    fn passes(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.is_met_with_cost(levels, cost)
    }

    fn parts(&self) -> Vec<EffectiveThreshold<'_>> {
        vec![*self]
    }
}

impl LevelTest for Requires {
    fn passes(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.is_met_with_cost(levels, None, cost)
    }

    fn parts(&self) -> Vec<EffectiveThreshold<'_>> {
        self.thresholds(None).collect()
    }
}

impl LevelTest for Needs<'_> {
    fn passes(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.is_met_with_cost(levels, cost)
    }

    fn parts(&self) -> Vec<EffectiveThreshold<'_>> {
        self.thresholds().collect()
    }
}

/// Alternatives, of which one is enough.
impl<T: LevelTest> LevelTest for Vec<T> {
    fn passes(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.iter().any(|test| test.passes(levels, cost))
    }

    fn parts(&self) -> Vec<EffectiveThreshold<'_>> {
        self.iter().flat_map(T::parts).collect()
    }
}
