//! This process's copy of the records, which is all that decisions read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;

use super::table::{Merged, Table};
use super::value::Record;
use crate::changes::Changes;
use crate::store::{StoreError, now_millis};

pub(super) struct LocalCopy {
    pub(super) table: RwLock<Table>,
    /// It is 0 until there has been a record, and rises after each change.
    generation: AtomicU64,
    changes: Arc<Changes>,
}

impl LocalCopy {
    pub(super) fn new(changes: Arc<Changes>) -> Self {
        Self { table: RwLock::default(), generation: 0.into(), changes }
    }

    #[inline]
    pub(super) fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    /// Merges a row of the store, and wakes the watches that it can affect.
    pub(super) fn merge_stored(&self, key: &str, stored: &str, pass: u16) -> Result<(), StoreError> {
        let merged = Record::parse(stored).and_then(|record| self.merge(key, &record, pass));
        merged.ok_or_else(|| {
            // It might have revoked any token, so it counts as a use of revocations.
            self.generation.fetch_add(1, Ordering::Release);
            StoreError::UnreadableRecord(key.into())
        })
    }

    /// Returns `None` if the key cannot be read.
    pub(super) fn merge(&self, key: &str, record: &Record<'_>, pass: u16) -> Option<()> {
        let mut table = self.table.write();
        let merged = table.merge(key, record, now_millis(), pass)?;
        self.generation.fetch_add((merged != Merged::Nothing).into(), Ordering::Release);
        drop(table);
        match merged {
            Merged::Nothing => {}
            Merged::Record(id) => self.changes.announce(id),
            Merged::NewClaim => self.changes.announce_to_all(),
        }
        Some(())
    }

    /// Whether merging the record would change nothing.
    pub(super) fn covers(&self, key: &str, record: &Record<'_>) -> bool {
        let now = now_millis();
        record.merge_into(self.table.read().get(key, now).as_ref(), now).is_none()
    }
}
