//! Records: revocations, and the values that events report. Each is written to the store, and then to memory.

mod local;
mod redis;
mod revocation;
mod selector;
mod table;
mod value;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub use revocation::{ListedRevocation, RevokedKind};

pub(crate) use selector::{Identifier, Selector, split_key};
pub(crate) use value::Record;

use self::redis::RedisRecords;
use crate::changes::Changes;
use crate::store::{Disk, NotStored, RECORDS, Rows, Store, StoreError, now_millis};
use local::LocalCopy;
use table::SHARDS;

const MAX_RECORDS: usize = 5_000_000;
/// The time in which every shard is swept once.
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);

const NO_STORE: NotStored =
    NotStored("this would not outlast a restart; set `state_dir`, or `signals.redis_url` for replicas");
const STORE_FULL: NotStored = NotStored("the store is at its limit of 5,000,000 revocations and events");

/// How a server treats revocations.
#[derive(Debug, Clone, Copy)]
pub struct RevocationSettings {
    /// How long one is kept.
    pub keep: Duration,
    /// How long a replica accepts tokens after it last heard from Redis.
    pub max_staleness: Duration,
    /// Whether the settings show that there may be some. A replica that has never reached Redis cannot tell otherwise.
    pub are_expected: bool,
}

/// A key, and what to merge into its record.
pub(crate) type Update = (String, Record<'static>);

pub(crate) struct Records {
    local: Arc<LocalCopy>,
    store: RecordStore,
    settings: RevocationSettings,
    /// It starts as the settings say, and is set once a caller that may revoke is added.
    are_expected: AtomicBool,
}

enum RecordStore {
    None,
    Disk(Disk),
    Redis(Arc<RedisRecords>),
}

impl Default for RevocationSettings {
    fn default() -> Self {
        Self {
            keep: Duration::from_hours(30 * 24),
            max_staleness: Duration::from_secs(1),
            are_expected: false,
        }
    }
}

impl Records {
    pub(crate) async fn start(
        store: Store,
        settings: RevocationSettings,
        changes: Arc<Changes>,
    ) -> Result<Self, StoreError> {
        let (local, are_expected) = (Arc::new(LocalCopy::new(changes)), settings.are_expected.into());
        let store = match store {
            Store::Memory => return Ok(Self { local, store: RecordStore::None, settings, are_expected }),
            Store::Disk(disk) => {
                disk.load(RECORDS, |key, stored| local.merge_stored(key, stored, 0))?;
                RecordStore::Disk(disk)
            }
            Store::Redis(connector) => RecordStore::Redis(
                RedisRecords::start(connector, local.clone(), settings.max_staleness).await,
            ),
        };
        let weak = Arc::downgrade(&local);
        tokio::spawn(async move {
            for shard in (0..SHARDS).cycle() {
                tokio::time::sleep(SWEEP_INTERVAL / SHARDS as u32).await;
                let Some(local) = weak.upgrade() else { return };
                local.table.write().sweep(shard, now_millis());
            }
        });
        Ok(Self { local, store, settings, are_expected })
    }

    pub(crate) fn check_store(&self) -> Result<(), NotStored> {
        if matches!(self.store, RecordStore::None) { Err(NO_STORE) } else { Ok(()) }
    }

    /// Whether the shared store may hold something that this process has not seen.
    #[inline]
    pub(crate) fn is_stale(&self) -> bool {
        matches!(&self.store, RecordStore::Redis(redis) if redis.is_stale())
    }

    /// Returns once the updates are in the store, and this process's next decision sees them.
    pub(crate) async fn write(&self, updates: Vec<Update>) -> Result<(), NotStored> {
        let disk = match &self.store {
            RecordStore::None => return Err(NO_STORE),
            RecordStore::Redis(redis) => return redis.write(&updates).await,
            RecordStore::Disk(disk) => disk,
        };
        let (table, now) = (&self.local.table, now_millis());
        if updates.iter().any(|(key, _)| table.read().get(key, now).is_none())
            && table.read().len() >= MAX_RECORDS
        {
            return Err(STORE_FULL);
        }
        let (local, to_store) = (self.local.clone(), updates.clone());
        let change = move |rows: &mut Rows<'_>| {
            for (key, record) in &to_store {
                let stored =
                    redb::ReadableTable::get(rows, key.as_str())?.map(|row| row.value().1.to_owned());
                if let Some(merged) =
                    record.merge_into(stored.as_deref().and_then(Record::parse).as_ref(), now)
                {
                    rows.insert(key.as_str(), (merged.expires_millis(), merged.to_string().as_str()))?;
                }
            }
            Ok(())
        };
        let apply = move || {
            for (key, record) in &updates {
                local.merge(key, record, 0);
            }
        };
        disk.write(RECORDS, change, apply).await
    }

    /// Returns a copy of the record with this key, unless it has expired.
    pub(crate) fn get(&self, key: &str) -> Option<Record<'static>> {
        self.local.table.read().get(key, now_millis()).map(Record::into_owned)
    }

    /// Reads the record with this selector's prefix and this id, unless it has expired.
    #[inline]
    pub(crate) fn read<T>(
        &self,
        prefix: &str,
        id: &str,
        now_millis: u64,
        read: impl FnOnce(Record<'_>) -> T,
    ) -> Option<T> {
        self.local.table.read().group(prefix)?.get(id, now_millis).map(read)
    }

    /// Whether it holds a record with this selector's prefix. An expired one counts until it is swept.
    pub(crate) fn has_any(&self, prefix: &str) -> bool {
        self.local.table.read().group(prefix).is_some_and(|group| group.len() > 0)
    }

    /// The number of revocations and of events' values, and the time since the last sync with a shared store.
    pub(crate) fn status(&self) -> (usize, usize, Option<Duration>) {
        let table = self.local.table.read();
        let revocations =
            table.groups().iter().filter(|it| it.selector.event.is_none()).map(|it| it.len()).sum();
        let age = if let RecordStore::Redis(redis) = &self.store { Some(redis.age()) } else { None };
        (revocations, table.len() - revocations, age)
    }
}
