//! The work that the conditions of one batch or search may do together.

use std::sync::atomic::{AtomicUsize, Ordering};

use craac_core::internal::{ConditionCost, MAX_STEPS, StepLimits};

/// The steps that each item may always take. So ordinary conditions never use up the budget, however many items
/// there are, and a costly item cannot deny the cheap ones after it.
const FREE_STEPS_PER_ITEM: usize = 1_000;

/// The steps that the items of a call have taken beyond their free ones. Conditions that cannot change a
/// decision are counted apart.
#[derive(Debug, Default)]
pub(crate) struct StepBudget {
    deciding: AtomicUsize,
    reporting: AtomicUsize,
}

impl StepBudget {
    /// The limits for each condition of the next item.
    #[inline]
    pub(crate) fn limits(&self) -> StepLimits {
        let limit = |spent: &AtomicUsize| {
            let left = MAX_STEPS.saturating_sub(spent.load(Ordering::Relaxed));
            Some(left + FREE_STEPS_PER_ITEM).filter(|limit| *limit < MAX_STEPS)
        };
        StepLimits { deciding: limit(&self.deciding), reporting: limit(&self.reporting) }
    }

    /// Counts the steps of one item: those of its rules and requirements, and those of its sources.
    #[inline]
    pub(crate) fn charge(&self, [rules, sources]: [ConditionCost; 2]) {
        let charge = |spent: &AtomicUsize, steps: usize| {
            if let Some(charged) = steps.checked_sub(FREE_STEPS_PER_ITEM) {
                spent.fetch_add(charged, Ordering::Relaxed);
            }
        };
        charge(&self.deciding, rules.deciding_steps + sources.deciding_steps);
        charge(&self.reporting, rules.reporting_steps);
    }
}
