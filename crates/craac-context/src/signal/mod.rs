//! Signals are values that other systems push. Decisions always read them from this process's memory.

mod key;
mod redis;
mod table;

use std::sync::Arc;
use std::time::Duration;

use craac_core::internal::FieldError;
use parking_lot::RwLock;
use serde_json::Value;

pub use self::redis::{RedisSettings, StoreError};
pub(crate) use key::{About, SignalKey};
pub(crate) use table::Entry;

use self::redis::RedisStore;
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
    NotStored(&'static str),
}

const STORE_FULL: SignalError = SignalError::NotStored("the store is at its limit of 1,000,000 signals");

/// Why the local copy of the signals cannot be trusted.
pub(crate) enum Stale {
    StoreIsReplica,
    StoreUnreachable,
}

pub(crate) struct Signals {
    table: Arc<RwLock<Table>>,
    /// The shared store, if one is configured. The table is then a local copy of it.
    shared: Option<Arc<RedisStore>>,
}

impl Signals {
    pub(crate) async fn start(redis: Option<RedisSettings>) -> Result<Self, StoreError> {
        let table = Arc::new(RwLock::new(Table::default()));
        let shared = match redis {
            Some(settings) => Some(RedisStore::start(settings, Arc::downgrade(&table)).await?),
            None => None,
        };
        let weak_table = Arc::downgrade(&table);
        tokio::spawn(async move {
            while weak_table.upgrade().map(|table| table.write().sweep_next_shard()).is_some() {
                tokio::time::sleep(SWEEP_INTERVAL / SHARDS as u32).await;
            }
        });
        Ok(Self { table, shared })
    }

    /// Reads the value, if there is one younger than `ttl`. Fails if the local copy may be stale.
    pub(crate) fn read<T>(
        &self,
        key: &str,
        ttl: Duration,
        read: impl FnOnce(&Entry) -> T,
    ) -> Result<Option<T>, Stale> {
        let table = self.table.read();
        if table.store_is_replica {
            return Err(Stale::StoreIsReplica);
        }
        if self.shared.is_some() && table.synced_at.is_none_or(|at| at.elapsed() > MAX_STALENESS) {
            return Err(Stale::StoreUnreachable);
        }
        Ok(table.get(key, ttl).map(read))
    }

    /// Stores a value for `ttl`, or withdraws the signal if `value` is `None`. This process's next decision
    /// sees the change.
    pub(crate) async fn write(
        &self,
        key: &str,
        value: Option<Value>,
        ttl: Duration,
    ) -> Result<(), SignalError> {
        if let Some(shared) = &self.shared {
            return shared.write(key, value, ttl, &self.table).await;
        }
        let mut table = self.table.write();
        if value.is_some() && !table.has_room_for(key, MAX_SIGNALS) {
            return Err(STORE_FULL);
        }
        table.set(key, value.map(|value| Entry::new(value, ttl)));
        Ok(())
    }

    pub(crate) fn status(&self) -> (usize, Option<Duration>) {
        let table = self.table.read();
        (
            table.len(),
            self.shared.as_ref().map(|shared| table.synced_at.unwrap_or(shared.started_at).elapsed()),
        )
    }
}
