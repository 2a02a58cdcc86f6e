//! Keeps what this replica has seen when the store goes back in time, as after a crash or a failover.
//!
//! The table was a whole copy at the last poll. So a value that was written before that poll, and is not the
//! one in the table, conflicts with it. Neither side is surely the latest: two primaries may both have taken
//! writes, and this replica may have missed the last. So the signal gets both as candidates, of which a source
//! takes the lower. That never raises a level, and replicas that merge in any order come to agree.

use std::collections::HashSet;
use std::time::Duration;

use serde_json::Value;

use super::GRACE_MILLIS;
use super::page::{Page, Row, StoreState, millis, stored_form};
use crate::signal::table::{Entry, Table};

/// Two polls can differ by their latency on when a signal ends. So close to its end, a conflict is not news.
const END_MARGIN: Duration = Duration::from_secs(1);

/// Compares what the store says with what it said at the last complete poll.
pub(super) struct Comparison {
    /// It is `None` before the first copy, when the store's word is all there is.
    known: Option<StoreState>,
    /// The keys that the store is known to have withdrawn since.
    withdrawn: HashSet<String>,
    conflicts: usize,
}

/// What the table and the store should come to hold.
#[derive(Default)]
pub(super) struct Updates {
    pub(super) entries: Vec<(String, Option<Entry>)>,
    pub(super) repairs: Vec<Repair>,
}

/// A merged value to write to the store, unless the signal has changed there since it was read.
pub(super) struct Repair {
    pub(super) key: String,
    /// It is empty if the store had no value.
    pub(super) read: String,
    pub(super) merged: String,
    pub(super) ends_millis: u64,
}

impl Comparison {
    pub(super) fn new(known: Option<StoreState>) -> Self {
        Self { known, withdrawn: HashSet::new(), conflicts: 0 }
    }

    pub(super) fn updates(&mut self, page: &Page, table: &Table) -> Updates {
        let mut updates = Updates::default();
        for row in &page.rows {
            let (stored, held) =
                (row.entry(&page.state), table.entry(&row.key).filter(|held| held.is_alive()));
            match self.merge(row, &page.state, stored.as_ref(), held) {
                Some(merged) => self.add_conflict(&mut updates, &row.key, &row.stored, merged),
                None => {
                    self.withdrawn.extend(stored.is_none().then(|| row.key.clone()));
                    updates.entries.push((row.key.clone(), stored));
                }
            }
        }
        updates
    }

    /// The held signals that a whole new copy lacks, though the store has not withdrawn them.
    pub(super) fn lost<'t>(
        &mut self,
        state: &StoreState,
        held: impl Iterator<Item = (&'t str, &'t Entry)>,
        copy: &Table,
    ) -> Updates {
        let mut updates = Updates::default();
        // Otherwise a signal may have been withdrawn so long ago that the store has forgotten that.
        let lists_every_withdrawal = |known: &StoreState| {
            state.forgotten <= known.last || millis(known.asked.elapsed()) < GRACE_MILLIS
        };
        if self.has_gone_back(state) || self.known.as_ref().is_some_and(lists_every_withdrawal) {
            for (key, held) in held {
                if held.is_alive() && copy.entry(key).is_none() && !self.withdrawn.contains(key) {
                    self.add_conflict(&mut updates, key, "", with_candidates(held, &[Value::Null]));
                }
            }
        }
        updates
    }

    /// Warns if the store was found to have gone back in time.
    pub(super) fn report(&self, state: &StoreState) {
        if self.conflicts > 0 || self.has_gone_back(state) {
            tracing::warn!(
                conflicts = self.conflicts,
                "the signal store has gone back in time or was emptied; a signal in conflict counts at the \
                 lower of its levels until it is sent again"
            );
        }
    }

    /// What the signal must become, or `None` if the store's row can stand. A `null` candidate is no signal.
    fn merge(
        &self,
        row: &Row,
        state: &StoreState,
        stored: Option<&Entry>,
        held: Option<&Entry>,
    ) -> Option<Entry> {
        let known = self.known.as_ref()?;
        let has_old_number = state.epoch == known.epoch && row.number <= known.last;
        let Some(stored) = stored else {
            let is_withdrawal_older = |held: &&Entry| {
                held.written_millis > Some(row.withdrawn_millis)
                    || (has_old_number && row.withdrawn_millis <= known.now_millis)
            };
            return held.filter(is_withdrawal_older).map(|held| with_candidates(held, &[Value::Null]));
        };
        let written = stored.written_millis?;
        // A new primary's clock may be behind the old one's, so a new change is timed by both.
        let polled_by_this_clock = state.now_millis.saturating_sub(millis(known.asked.elapsed()) + 1);
        let is_from_before = match has_old_number {
            true => written <= known.now_millis,
            false => written < known.now_millis.min(polled_by_this_clock),
        };
        let merged = match held {
            _ if !is_from_before => return None,
            None if stored.is_alive() => with_candidates(stored, &[Value::Null]),
            Some(held) if held.written_millis == Some(written) => with_candidates(stored, held.candidates()),
            Some(held) if held.written_millis > Some(written) => {
                let others = if stored.is_alive() { stored.candidates() } else { &[Value::Null] };
                return Some(with_candidates(held, others));
            }
            // A later value from the past does not settle a conflict: it too may have been withdrawn.
            Some(held) if held.candidates().len() > 1 => with_candidates(stored, held.candidates()),
            // It has ended, or it is later than what is held, as another replica's merge can be.
            _ => return None,
        };
        (merged.candidates().len() > stored.candidates().len()).then_some(merged)
    }

    fn add_conflict(&mut self, updates: &mut Updates, key: &str, read: &str, entry: Entry) {
        let Some((merged, ends_millis)) = stored_form(&entry) else {
            return updates.entries.push((key.into(), None));
        };
        if entry.time_left() > END_MARGIN {
            self.conflicts += 1;
            updates.repairs.push(Repair { key: key.into(), read: read.into(), merged, ends_millis });
        }
        updates.entries.push((key.into(), Some(entry)));
    }

    fn has_gone_back(&self, state: &StoreState) -> bool {
        let known = self.known.as_ref().filter(|known| !known.epoch.is_empty());
        known.is_some_and(|known| state.epoch != known.epoch || state.last < known.last)
    }
}

/// The entry with further candidates for its value. Its times stay.
fn with_candidates(entry: &Entry, others: &[Value]) -> Entry {
    let own = entry.candidates();
    let all: Vec<_> = own.iter().chain(others.iter().filter(|other| !own.contains(other))).cloned().collect();
    Entry { value: if all.len() > own.len() { all.into() } else { entry.value.clone() }, ..entry.clone() }
}
