//! A reply to a poll, and the form in which the store holds a signal.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::signal::table::Entry;

/// A part of the changes, oldest first.
pub(super) struct Page {
    pub(super) state: StoreState,
    pub(super) rows: Vec<Row>,
}

/// The store as one poll found it.
#[derive(Clone)]
pub(super) struct StoreState {
    /// It is empty until the first write, and new after the store is emptied.
    pub(super) epoch: String,
    /// The number of the latest change.
    pub(super) last: u64,
    /// The highest number of a change that the store has forgotten.
    pub(super) forgotten: u64,
    pub(super) now_millis: u64,
    pub(super) asked: Instant,
}

/// The latest change to one signal.
pub(super) struct Row {
    pub(super) key: String,
    pub(super) number: u64,
    /// It is empty if the signal was withdrawn.
    pub(super) stored: String,
    /// When it was withdrawn, if it was.
    pub(super) withdrawn_millis: u64,
}

impl Row {
    /// The stored form is the time of writing and the ttl, both in milliseconds, and the value as JSON.
    /// What cannot be read becomes a value that gives no level, so that its source fails.
    pub(super) fn entry(&self, state: &StoreState) -> Option<Entry> {
        let read = || {
            let (written, rest) = self.stored.split_once(' ')?;
            let (written, (ttl, value)) = (written.parse().ok()?, rest.split_once(' ')?);
            Some(Entry {
                seen: state.asked,
                age_when_seen: Duration::from_millis(state.now_millis.saturating_sub(written)),
                written_millis: Some(written),
                ..Entry::fresh(serde_json::from_str(value).ok()?, Duration::from_millis(ttl.parse().ok()?))
            })
        };
        (!self.stored.is_empty()).then(|| read().unwrap_or_else(|| Entry::fresh(Value::Null, Duration::MAX)))
    }
}

/// An entry as the store held it, and the time at which it ends.
pub(super) fn stored_form(entry: &Entry) -> Option<(String, u64)> {
    let (written, ttl) = (entry.written_millis?, millis(entry.ttl));
    Some((format!("{written} {ttl} {}", entry.value), written.saturating_add(ttl)))
}

pub(super) fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
