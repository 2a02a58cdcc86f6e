//! A reply to a poll, and the form in which the store holds a signal.

use std::time::{Duration, Instant};

use serde_json::Value;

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
    /// Parses the stored form: the time of writing and the ttl, both in milliseconds, then the value as JSON.
    /// Returns `None` for a withdrawal. An unreadable value becomes `null`, so that its source fails.
    pub(super) fn entry(&self, state: &StoreState) -> Option<Entry> {
        let parse = || {
            let (written, rest) = self.stored.split_once(' ')?;
            let (written, (ttl, value)) = (written.parse().ok()?, rest.split_once(' ')?);
            Some(Entry {
                received_at: state.polled_at,
                age_when_received: Duration::from_millis(state.now_millis.saturating_sub(written)),
                written_millis: Some(written),
                ..Entry::new(serde_json::from_str(value).ok()?, Duration::from_millis(ttl.parse().ok()?))
            })
        };
        (!self.stored.is_empty()).then(|| parse().unwrap_or_else(|| Entry::new(Value::Null, Duration::MAX)))
    }
}

/// Returns an entry's stored form, and the time at which it expires by the store's clock.
pub(super) fn stored_form(entry: &Entry) -> Option<(String, u64)> {
    let (written, ttl) = (entry.written_millis?, millis(entry.ttl));
    Some((format!("{written} {ttl} {}", entry.value), written.saturating_add(ttl)))
}

pub(super) fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
