//! Values that other systems push. Decisions always read them from this process's memory.

mod redis;
mod table;

use std::borrow::Cow;
use std::sync::{Arc, RwLock};
use std::time::Duration;

use craac_core::RequestError;
use serde_json::Value;

pub use self::redis::{RedisSettings, StoreError};
pub(crate) use table::Entry;

use self::redis::RedisStore;
use crate::unpoisoned;
use table::{SHARDS, Table};

const MAX_SIGNALS: usize = 1_000_000;
/// The time in which every shard is swept once.
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);
/// A little under the 5 s that is promised.
const MOST_OUT_OF_TOUCH: Duration = Duration::from_millis(4_500);

/// Whom a signal is about.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignalSubject {
    /// The subject's type, unless it is the policy's usual one.
    pub kind: Option<String>,
    /// The subject's id.
    pub id: String,
}

/// Why a signal was not written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SignalError {
    /// No source has that name.
    Undeclared,
    /// The value or the subject does not fit.
    Invalid(RequestError),
    /// The store did not take it.
    NotStored(&'static str),
}

const FULL: SignalError = SignalError::NotStored("the store is at its limit of 1,000,000 signals");

pub(crate) struct Signals {
    table: Arc<RwLock<Table>>,
    /// If there is one, the table is a copy of it.
    shared: Option<Arc<RedisStore>>,
}

/// The key of a signal, here and in Redis. A name has no colon, and a type's length is given.
pub(crate) fn signal_key<'n>(name: &'n str, subject: Option<(&str, &str)>) -> Cow<'n, str> {
    let Some((kind, id)) = subject else { return name.into() };
    [name, itoa::Buffer::new().format(kind.len()), kind, id].join(":").into()
}

impl Signals {
    pub(crate) async fn start(redis: Option<RedisSettings>) -> Result<Self, StoreError> {
        let table = Arc::new(RwLock::new(Table::default()));
        let shared = match redis {
            Some(settings) => Some(RedisStore::start(settings, Arc::downgrade(&table)).await?),
            None => None,
        };
        let swept = Arc::downgrade(&table);
        tokio::spawn(async move {
            while swept.upgrade().map(|table| unpoisoned(table.write()).sweep_next_shard()).is_some() {
                tokio::time::sleep(SWEEP_INTERVAL / SHARDS as u32).await;
            }
        });
        Ok(Self { table, shared })
    }

    /// Reads the value, if there is one younger than `ttl`. Fails if the copy may be out of date.
    pub(crate) fn read<T>(
        &self,
        key: &str,
        ttl: Duration,
        read: impl FnOnce(&Entry) -> T,
    ) -> Result<Option<T>, &'static str> {
        let table = unpoisoned(self.table.read());
        if table.is_outdated {
            return Err("the signal store is a replica, not the primary");
        }
        if self.shared.is_some() && table.confirmed.is_none_or(|at| at.elapsed() > MOST_OUT_OF_TOUCH) {
            return Err("the signal store is out of reach");
        }
        Ok(table.get(key, ttl).map(read))
    }

    /// Keeps a value for `ttl`, or withdraws it. This process's next decision sees the change.
    pub(crate) async fn write(
        &self,
        key: &str,
        value: Option<Value>,
        ttl: Duration,
    ) -> Result<(), SignalError> {
        if let Some(shared) = &self.shared {
            return shared.write(key, value, ttl, &self.table).await;
        }
        let mut table = unpoisoned(self.table.write());
        if value.is_some() && !table.has_room_for(key, MAX_SIGNALS) {
            return Err(FULL);
        }
        table.set(key, value.map(|value| Entry::fresh(value, ttl)));
        Ok(())
    }

    pub(crate) fn status(&self) -> (usize, Option<Duration>) {
        let table = unpoisoned(self.table.read());
        (table.len(), self.shared.as_ref().map(|shared| table.confirmed.unwrap_or(shared.started).elapsed()))
    }
}
