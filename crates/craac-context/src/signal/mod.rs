//! Signals are values that other systems push. Decisions always read them from this process's memory.

mod key;
mod redis;
mod table;

use std::sync::Arc;
use std::time::{Duration, Instant};

use craac_core::internal::FieldError;
use parking_lot::RwLock;
use serde_json::Value;

pub(crate) use key::{About, SignalKey};
pub(crate) use table::Entry;

use self::redis::RedisStore;
use crate::changes::Changes;
use crate::store::{Disk, NotStored, Rows, SIGNALS, Store, StoreError, now_millis};
use table::{SHARDS, Table};

const MAX_SIGNALS: usize = 1_000_000;
/// The time in which every shard is swept once.
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);
/// The longest time since the last sync with the shared store before signal sources fail. It leaves a margin
/// under the promised limit of 5 s.
const MAX_STALENESS: Duration = Duration::from_millis(4_500);

/// What the writer of a signal says that it is about. A global signal needs none of it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SignalTarget {
    /// The subject's id, for a signal per subject.
    pub subject: Option<String>,
    /// The subject's type. `None` means the policy's default type.
    pub subject_type: Option<String>,
    /// The session, the address or the claim's value, for a signal per one of those.
    pub key: Option<String>,
}

/// Why a signal was not written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SignalError {
    /// No source has that name.
    Undeclared,
    /// The value, the subject or the key is not valid for this signal.
    Invalid(FieldError),
    /// The store did not accept or confirm the write.
    NotStored(NotStored),
}

const STORE_FULL: NotStored = NotStored("the store is at its limit of 1,000,000 signals");

/// Why the local copy of the signals cannot be trusted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stale {
    StoreIsReplica,
    StoreUnreachable,
}

pub(crate) struct Signals {
    table: Arc<RwLock<Table>>,
    /// The shared store, if one is configured. The table is then a local copy of it.
    shared: Option<Arc<RedisStore>>,
    disk: Option<Disk>,
    changes: Arc<Changes>,
}

impl Signals {
    pub(crate) async fn start(store: Store, changes: Arc<Changes>) -> Result<Self, StoreError> {
        let table = Arc::new(RwLock::new(Table::default()));
        let (shared, disk) = match store {
            Store::Memory => (None, None),
            Store::Redis(connector) => {
                (Some(RedisStore::start(connector, Arc::downgrade(&table), changes.clone()).await), None)
            }
            Store::Disk(disk) => {
                let (now, read_at) = (now_millis(), Instant::now());
                disk.load(SIGNALS, |key, stored| {
                    table.write().set(key, Some(Entry::parse(stored, now, read_at)));
                    Ok(())
                })?;
                (None, Some(disk))
            }
        };
        let weak_table = Arc::downgrade(&table);
        tokio::spawn(async move {
            while weak_table.upgrade().map(|table| table.write().sweep_next_shard()).is_some() {
                tokio::time::sleep(SWEEP_INTERVAL / SHARDS as u32).await;
            }
        });
        Ok(Self { table, shared, disk, changes })
    }

    /// Reads the value, if there is one younger than `ttl`. Fails if the local copy may be stale.
    pub(crate) fn read<T>(
        &self,
        key: &str,
        ttl: Duration,
        read: impl FnOnce(&Entry) -> T,
    ) -> Result<Option<T>, Stale> {
        let table = self.table.read();
        self.staleness_of(&table).map_or_else(|| Ok(table.get(key, ttl).map(read)), Err)
    }

    pub(crate) fn staleness(&self) -> Option<Stale> {
        self.staleness_of(&self.table.read())
    }

    #[inline]
    fn staleness_of(&self, table: &Table) -> Option<Stale> {
        if table.store_is_replica {
            return Some(Stale::StoreIsReplica);
        }
        let is_old = self.shared.is_some() && table.synced_at.is_none_or(|at| at.elapsed() > MAX_STALENESS);
        is_old.then_some(Stale::StoreUnreachable)
    }

    /// Stores a value for `ttl`, or withdraws the signal if `value` is `None`. This process's next decision
    /// sees the change.
    pub(crate) async fn write(
        &self,
        key: &str,
        value: Option<Value>,
        ttl: Duration,
    ) -> Result<(), NotStored> {
        if let Some(shared) = &self.shared {
            return shared.write(key, value, ttl, &self.table).await;
        }
        if value.is_some() && !self.table.write().has_room_for(key, MAX_SIGNALS) {
            return Err(STORE_FULL);
        }
        let written_millis = Some(now_millis());
        let entry = value.map(|value| Entry { written_millis, ..Entry::new(value, ttl) });
        let stored = self.disk.as_ref().and(entry.as_ref()).and_then(Entry::stored_form);
        let (table, changes, own_key) = (self.table.clone(), self.changes.clone(), key.to_owned());
        let apply = move || {
            table.write().set(&own_key, entry);
            changes.announce(&own_key);
        };
        let Some(disk) = &self.disk else {
            apply();
            return Ok(());
        };
        let key = key.to_owned();
        let change = move |rows: &mut Rows<'_>| {
            match &stored {
                Some((text, expires)) => rows.insert(key.as_str(), (*expires, text.as_str()))?,
                None => rows.remove(key.as_str())?,
            };
            Ok(())
        };
        disk.write(SIGNALS, change, apply).await
    }

    pub(crate) fn status(&self) -> (usize, Option<Duration>) {
        let table = self.table.read();
        (
            table.len(),
            self.shared.as_ref().map(|shared| table.synced_at.unwrap_or(shared.started_at).elapsed()),
        )
    }
}
