//! Keeps what this replica has seen when the store goes back in time, as after a crash or a failover.
//!
//! The table was a whole copy at the last poll. So a value that was written before that poll, and is not
//! the one in the table, had been replaced or withdrawn by then. No record of withdrawals is needed.

use std::collections::HashSet;

use super::page::{Page, Row, StoreState, millis, stored_form};
use crate::signal::table::{Entry, Table};

/// Compares what the store says with what it said at the last complete poll.
pub(super) struct Comparison {
    /// It is `None` before the first copy, when the store's word is all there is.
    known: Option<StoreState>,
    /// The keys that the store is known to have withdrawn since.
    withdrawn: HashSet<String>,
    repaired: usize,
    lost: usize,
}

/// A value in the store that must give way to what this replica holds.
pub(super) struct Repair {
    pub(super) key: String,
    pub(super) outdated: String,
    /// It is empty to withdraw the signal.
    pub(super) latest: String,
    pub(super) ends_millis: u64,
}

/// What one page does to the table and to the store.
#[derive(Default)]
pub(super) struct Updates {
    pub(super) entries: Vec<(String, Option<Entry>)>,
    pub(super) repairs: Vec<Repair>,
}

impl Comparison {
    pub(super) fn new(known: Option<StoreState>) -> Self {
        Self { known, withdrawn: HashSet::new(), repaired: 0, lost: 0 }
    }

    pub(super) fn updates(&mut self, page: &Page, table: &Table) -> Updates {
        let mut updates = Updates::default();
        for row in &page.rows {
            let entry = self.resolve(row, &page.state, table.entry(&row.key), &mut updates.repairs);
            updates.entries.push((row.key.clone(), entry));
        }
        self.repaired += updates.repairs.len();
        updates
    }

    /// What the table should hold for one row.
    fn resolve(
        &mut self,
        row: &Row,
        state: &StoreState,
        held: Option<&Entry>,
        repairs: &mut Vec<Repair>,
    ) -> Option<Entry> {
        let Some(known) = &self.known else { return row.entry(state) };
        let has_old_number = state.epoch == known.epoch && row.number <= known.last;
        let Some(stored) = row.entry(state) else {
            if !has_old_number {
                self.withdrawn.insert(row.key.clone());
            }
            return self.as_lost(held.filter(|_| has_old_number));
        };
        let Some(written) = stored.written_millis else { return Some(stored) };
        // A new primary's clock may be behind the old one's, so a new change is timed by both.
        let polled_by_this_clock = state.now_millis.saturating_sub(millis(known.asked.elapsed()) + 1);
        let is_from_before = match has_old_number {
            true => written <= known.now_millis,
            false => written < known.now_millis.min(polled_by_this_clock),
        };
        // Another replica's repair has an old time and a new number, and may be later than what is held.
        let is_superseded = held.is_none_or(|held| {
            held.written_millis > Some(written)
                || (held.written_millis == Some(written) && has_old_number && held.value != stored.value)
        });
        if !(is_from_before && is_superseded) {
            return Some(stored);
        }
        if !stored.is_alive() {
            return self.as_lost(held);
        }
        let held = held.filter(|held| held.is_alive());
        let (latest, ends_millis) = held.and_then(stored_form).unwrap_or((String::new(), state.now_millis));
        repairs.push(Repair { key: row.key.clone(), outdated: row.stored.clone(), latest, ends_millis });
        held.map(|held| Entry { is_lost: false, ..held.clone() })
    }

    /// Adds to a new copy the signals of the old one that the store has lost.
    pub(super) fn keep_lost(&mut self, state: &StoreState, old: &Table, new: &mut Table) {
        // Otherwise a signal may have been withdrawn so long ago that the store has forgotten that.
        let are_withdrawals_known = self.has_gone_back(state)
            || self.known.as_ref().is_some_and(|known| state.forgotten <= known.last);
        for (key, held) in old.entries() {
            if (are_withdrawals_known || held.is_lost)
                && new.entry(key).is_none()
                && !self.withdrawn.contains(key)
            {
                new.set(key, self.as_lost(Some(held)));
            }
        }
    }

    /// Warns if the store was found to have gone back in time.
    pub(super) fn report(&self, state: &StoreState) {
        let Self { repaired, lost, .. } = *self;
        if repaired + lost > 0 || self.has_gone_back(state) {
            tracing::warn!(
                repaired,
                lost,
                "the signal store has gone back in time or was emptied; what was withdrawn or lowered stays so"
            );
        }
    }

    fn has_gone_back(&self, state: &StoreState) -> bool {
        let known = self.known.as_ref().filter(|known| !known.epoch.is_empty());
        known.is_some_and(|known| state.epoch != known.epoch || state.last < known.last)
    }

    /// A lost value is not written back, as it may have been withdrawn unseen.
    fn as_lost(&mut self, held: Option<&Entry>) -> Option<Entry> {
        let held = held.filter(|held| held.is_alive() && held.written_millis.is_some())?;
        self.lost += usize::from(!held.is_lost);
        Some(Entry { is_lost: true, ..held.clone() })
    }
}
