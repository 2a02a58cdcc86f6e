//! A reply to a poll.

use std::time::Instant;

use crate::signal::table::Entry;

/// One page of changes, oldest first.
pub(super) struct Page {
    pub(super) state: StoreState,
    pub(super) rows: Vec<Row>,
}

/// The store's state at the time of one poll.
#[derive(Clone)]
pub(super) struct StoreState {
    /// A random id that changes when the store is emptied. It is the empty string until the first write.
    pub(super) epoch: String,
    /// The sequence number of the latest change.
    pub(super) last_change: u64,
    /// The highest sequence number among the changes that the store has dropped.
    pub(super) last_forgotten: u64,
    pub(super) now_millis: u64,
    pub(super) polled_at: Instant,
}

/// The latest change to one signal.
pub(super) struct Row {
    pub(super) key: String,
    pub(super) change_number: u64,
    /// The value in its stored form, or the empty string if the signal was withdrawn.
    pub(super) stored: String,
    /// When the signal was withdrawn, by the store's clock, or 0 if it was not.
    pub(super) withdrawn_millis: u64,
}

impl Row {
    /// Returns `None` for a withdrawal.
    pub(super) fn entry(&self, state: &StoreState) -> Option<Entry> {
        (!self.stored.is_empty()).then(|| Entry::parse(&self.stored, state.now_millis, state.polled_at))
    }
}
