//! Detects a rollback of the store, as after a crash or a failover, and keeps the writes that this instance
//! has already seen.
//!
//! The table was a complete copy of the store at the last poll. So a stored value that was written before
//! that poll, and differs from the table, is a conflict. Either value may be the latest: two primaries may
//! both have accepted writes, and this instance may have missed the last write. The signal therefore keeps
//! both as candidates, and a source uses the lower level. This never raises a level, and instances converge
//! whatever the order in which they merge.

use std::collections::HashSet;
use std::time::Duration;

use serde_json::Value;

use super::GRACE_MILLIS;
use super::page::{Page, Row, StoreState};
use crate::signal::table::{Entry, Table};
use crate::store::millis;

/// A conflict this close to a signal's expiry is neither counted nor written back. Network latency alone can
/// make two polls disagree about when a signal expires.
const EXPIRY_MARGIN: Duration = Duration::from_secs(1);

/// Compares the store's contents with the table and with the store's state at the last complete poll.
pub(super) struct RollbackDetector {
    /// The store's state at the last complete poll. Before the first one it is `None`, and the store's
    /// contents are accepted as they are.
    last_poll: Option<StoreState>,
    /// The keys that have been withdrawn since the last complete poll.
    withdrawn: HashSet<String>,
    conflicts: usize,
}

/// The changes to apply to the table, and the repairs to write to the store.
#[derive(Default)]
pub(super) struct Updates {
    pub(super) entries: Vec<(String, Option<Entry>)>,
    pub(super) repairs: Vec<Repair>,
}

/// A merged value to write to the store, unless the signal has changed there since it was read.
pub(super) struct Repair {
    pub(super) key: String,
    /// The stored value that was read, or the empty string if there was none.
    pub(super) expected: String,
    pub(super) merged: String,
    pub(super) expires_millis: u64,
}

impl RollbackDetector {
    pub(super) fn new(last_poll: Option<StoreState>) -> Self {
        Self { last_poll, withdrawn: HashSet::new(), conflicts: 0 }
    }

    pub(super) fn merge_page(&mut self, page: &Page, table: &Table) -> Updates {
        let mut updates = Updates::default();
        for row in &page.rows {
            let (stored, local) =
                (row.entry(&page.state), table.entry(&row.key).filter(|local| local.is_unexpired()));
            match self.merge(row, &page.state, stored.as_ref(), local) {
                Some(merged) => self.add_conflict(&mut updates, &row.key, &row.stored, merged),
                None => {
                    self.withdrawn.extend(stored.is_none().then(|| row.key.clone()));
                    updates.entries.push((row.key.clone(), stored));
                }
            }
        }
        updates
    }

    /// Returns updates for the local signals that are missing from a complete snapshot, although the store
    /// has no withdrawal for them.
    pub(super) fn find_lost<'t>(
        &mut self,
        state: &StoreState,
        local: impl Iterator<Item = (&'t str, &'t Entry)>,
        snapshot: &Table,
    ) -> Updates {
        let mut updates = Updates::default();
        // A missing signal may have been withdrawn so long ago that the store has dropped the record. So it
        // counts as lost only after a rollback, or if no such record can have been dropped since the last
        // poll.
        let lists_every_withdrawal = |last_poll: &StoreState| {
            state.last_forgotten <= last_poll.last_change
                || millis(last_poll.polled_at.elapsed()) < GRACE_MILLIS
        };
        if self.has_rolled_back(state) || self.last_poll.as_ref().is_some_and(lists_every_withdrawal) {
            for (key, local) in local {
                if local.is_unexpired() && snapshot.entry(key).is_none() && !self.withdrawn.contains(key) {
                    self.add_conflict(&mut updates, key, "", with_candidates(local, &[Value::Null]));
                }
            }
        }
        updates
    }

    /// Logs a warning if there was a rollback or any conflict.
    pub(super) fn warn_of_rollback(&self, state: &StoreState) {
        if self.conflicts > 0 || self.has_rolled_back(state) {
            tracing::warn!(
                conflicts = self.conflicts,
                "the signal store has gone back in time or was emptied; a signal in conflict counts at the \
                 lower of its levels until it is sent again"
            );
        }
    }

    /// Returns the merged entry if the row conflicts with the table, or `None` if the row can be used as it
    /// is. A `null` candidate means that there is no signal.
    fn merge(
        &self,
        row: &Row,
        state: &StoreState,
        stored: Option<&Entry>,
        local: Option<&Entry>,
    ) -> Option<Entry> {
        let last_poll = self.last_poll.as_ref()?;
        let has_old_number = state.epoch == last_poll.epoch && row.change_number <= last_poll.last_change;
        let Some(stored) = stored else {
            let is_withdrawal_older = |local: &&Entry| {
                local.written_millis > Some(row.withdrawn_millis)
                    || (has_old_number && row.withdrawn_millis <= last_poll.now_millis)
            };
            return local.filter(is_withdrawal_older).map(|local| with_candidates(local, &[Value::Null]));
        };
        let written = stored.written_millis?;
        // A new primary's clock may be behind the old one's. So a change with a new sequence number predates
        // the last poll only if it does so by both clocks.
        let last_poll_by_current_clock =
            state.now_millis.saturating_sub(millis(last_poll.polled_at.elapsed()) + 1);
        let predates_last_poll = match has_old_number {
            true => written <= last_poll.now_millis,
            false => written < last_poll.now_millis.min(last_poll_by_current_clock),
        };
        let merged = match local {
            _ if !predates_last_poll => return None,
            None if stored.is_unexpired() => with_candidates(stored, &[Value::Null]),
            Some(local) if local.written_millis == Some(written) => {
                with_candidates(stored, local.candidates())
            }
            Some(local) if local.written_millis > Some(written) => {
                let others = if stored.is_unexpired() { stored.candidates() } else { &[Value::Null] };
                return Some(with_candidates(local, others));
            }
            // A later value that still predates the last poll does not resolve an existing conflict, because
            // it too may have been withdrawn.
            Some(local) if local.candidates().len() > 1 => with_candidates(stored, local.candidates()),
            // The stored value has expired, or it is newer than the local one, as after another instance's
            // merge.
            _ => return None,
        };
        (merged.candidates().len() > stored.candidates().len()).then_some(merged)
    }

    fn add_conflict(&mut self, updates: &mut Updates, key: &str, expected: &str, entry: Entry) {
        let Some((merged, expires_millis)) = entry.stored_form() else {
            return updates.entries.push((key.into(), None));
        };
        if entry.time_left() > EXPIRY_MARGIN {
            self.conflicts += 1;
            updates.repairs.push(Repair {
                key: key.into(),
                expected: expected.into(),
                merged,
                expires_millis,
            });
        }
        updates.entries.push((key.into(), Some(entry)));
    }

    fn has_rolled_back(&self, state: &StoreState) -> bool {
        let last_poll = self.last_poll.as_ref().filter(|last_poll| !last_poll.epoch.is_empty());
        last_poll.is_some_and(|last_poll| {
            state.epoch != last_poll.epoch || state.last_change < last_poll.last_change
        })
    }
}

/// Returns the entry with `others` added to its candidates. Its timestamps and ttl are unchanged.
fn with_candidates(entry: &Entry, others: &[Value]) -> Entry {
    let own = entry.candidates();
    let all: Vec<_> = own.iter().chain(others.iter().filter(|other| !own.contains(other))).cloned().collect();
    Entry { value: if all.len() > own.len() { all.into() } else { entry.value.clone() }, ..entry.clone() }
}
