//! Signals that replicas share through Redis or Valkey.
//!
//! Every change has a number, and each replica polls for those after the last that it saw. A poll is also
//! the proof of being in touch, so no message can be lost unnoticed. Ages go by the store's clock alone.

mod client;
mod page;
mod rollback;

use std::collections::HashMap;
use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, RwLock, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use redis::aio::MultiplexedConnection;
use redis::{RedisResult, Script};
use serde_json::Value;

pub use client::{RedisSettings, StoreError};

use super::table::{SHARDS, Table};
use super::{FULL, MAX_SIGNALS, SignalError};
use crate::rounds::Rounds;
use crate::unpoisoned;
use page::{Page, Row, StoreState, millis};
use rollback::{Comparison, Repair};

/// `v1` is the version of the stored form. The braces keep the keys in one hash slot.
const KEYS: [&str; 4] = [
    "craac:{signals}:v1:values",
    "craac:{signals}:v1:changes",
    "craac:{signals}:v1:endings",
    "craac:{signals}:v1:state",
];
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const TIMEOUT: Duration = Duration::from_secs(2);
const PAGE: usize = 1_000;
/// A change is kept this much longer than its value, so that every replica in touch has seen it.
const GRACE_MILLIS: u64 = 10_000;

pub(super) struct RedisStore {
    pub(super) started: Instant,
    /// The store's clock at `started`, in milliseconds. It errs early.
    clock_at_start: AtomicU64,
    settings: RedisSettings,
    connection: ArcSwapOption<MultiplexedConnection>,
    rounds: Rounds,
    write_script: Script,
    poll_script: Script,
    repair_script: Script,
}

/// What the polling task keeps from one connection to the next.
#[derive(Default)]
struct Follower {
    /// The store at the last complete poll.
    known: Option<StoreState>,
    /// The failure that was last logged, until the store is back.
    failure: Option<String>,
}

impl RedisStore {
    /// Waits briefly for the first copy, so that a healthy start denies nothing.
    pub(super) async fn start(
        settings: RedisSettings,
        table: Weak<RwLock<Table>>,
    ) -> Result<Arc<Self>, StoreError> {
        settings.client()?;
        let store = Arc::new(Self {
            started: Instant::now(),
            clock_at_start: AtomicU64::new(0),
            settings,
            connection: ArcSwapOption::empty(),
            rounds: Rounds::default(),
            write_script: Script::new(include_str!("write.lua")),
            poll_script: Script::new(include_str!("poll.lua")),
            repair_script: Script::new(include_str!("repair.lua")),
        });
        tokio::spawn(store.clone().keep_in_touch(table));
        store.rounds.wait(store.started, TIMEOUT).await;
        Ok(store)
    }

    /// Succeeds once the change has come back into `table`, from where no crash of the store can undo it.
    pub(super) async fn write(
        &self,
        key: &str,
        value: Option<Value>,
        ttl: Duration,
        table: &RwLock<Table>,
    ) -> Result<(), SignalError> {
        const OUT_OF_REACH: SignalError = SignalError::NotStored("the signal store did not take the write");
        let mut connection = MultiplexedConnection::clone(&*self.connection.load_full().ok_or(OUT_OF_REACH)?);
        let value = value.map(|value| value.to_string()).unwrap_or_default();
        let mut call = self.write_script.key(&KEYS);
        call.arg(key).arg(value).arg(ttl.as_millis().to_string()).arg(MAX_SIGNALS).arg(new_epoch());
        let given_up = millis(self.started.elapsed() + TIMEOUT);
        call.arg(self.clock_at_start.load(Ordering::Relaxed).saturating_add(given_up)).arg(GRACE_MILLIS);
        let outcome = call.invoke_async::<i8>(&mut connection).await;
        let written = Instant::now();
        // After a failure too: the poll finds out whether the store has become a replica, and connects again.
        self.rounds.hurry();
        match outcome {
            Ok(1) => {}
            Ok(0) => return Err(FULL),
            Ok(_) => return Err(OUT_OF_REACH),
            Err(error) => {
                tracing::warn!(%error, "the signal store did not take a write");
                return Err(OUT_OF_REACH);
            }
        }
        self.rounds.wait(written, TIMEOUT).await;
        let is_confirmed = unpoisoned(table.read()).confirmed >= Some(written);
        is_confirmed.then_some(()).ok_or(SignalError::NotStored("the signal store did not confirm the write"))
    }

    async fn keep_in_touch(self: Arc<Self>, table: Weak<RwLock<Table>>) {
        let mut follower = Follower::default();
        while let Some(table) = table.upgrade() {
            let Err(error) = self.follow(&table, &mut follower).await;
            self.connection.store(None);
            if matches!(error, StoreError::Replica) {
                unpoisoned(table.write()).is_outdated = true;
            }
            if follower.failure.replace(error.to_string()) != follower.failure {
                tracing::warn!(%error, "the signal store is out of reach, or refuses craac; see the `signals` settings");
            }
            self.rounds.finish_and_rest(Instant::now(), POLL_INTERVAL).await;
        }
    }

    /// Connects, copies everything, and then applies changes until the connection fails.
    async fn follow(&self, table: &RwLock<Table>, follower: &mut Follower) -> Result<Infallible, StoreError> {
        let mut connection = self.settings.connect().await?;
        let mut page = self.poll(&mut connection, 0).await?;
        self.connection.store(Some(Arc::new(connection.clone())));
        loop {
            // The new copy is built aside, so that no decision sees a part of it.
            let mut new_copy = Some(Table::default());
            let mut comparison = Comparison::new(follower.known.clone());
            let (epoch, mut covered) = (page.state.epoch.clone(), page.state.last);
            while page.state.epoch == epoch && page.state.last >= covered && page.state.forgotten <= covered {
                let is_complete = page.rows.len() < PAGE;
                let after =
                    page.rows.last().filter(|_| !is_complete).map_or(page.state.last, |row| row.number);
                covered = covered.max(after);
                let updates = comparison.updates(&page, unpoisoned(table.read()).deref());
                self.repair(&mut connection, &updates.repairs).await?;
                match &mut new_copy {
                    Some(copy) => copy.set_all(updates.entries),
                    None => unpoisoned(table.write()).set_all(updates.entries),
                }
                if is_complete {
                    if let Some(copy) = &mut new_copy {
                        self.add_lost(&mut connection, &mut comparison, &page.state, table, copy).await?;
                    }
                    follower.confirm(table, new_copy.take(), &page.state);
                    comparison.report(&page.state);
                    comparison = Comparison::new(follower.known.clone());
                    self.rounds.finish_and_rest(page.state.asked, POLL_INTERVAL).await;
                }
                page = self.poll(&mut connection, after).await?;
            }
            // The store was emptied, rolled back, or has forgotten a change that this replica never saw.
            tokio::time::sleep(POLL_INTERVAL / 10).await;
            page = self.poll(&mut connection, 0).await?;
        }
    }

    async fn poll(&self, connection: &mut MultiplexedConnection, after: u64) -> Result<Page, StoreError> {
        let asked = Instant::now();
        if is_replica(connection).await? {
            return Err(StoreError::Replica);
        }
        let (epoch, last, forgotten, now_millis, rows): (_, _, _, u64, Vec<_>) =
            self.poll_script.key(&KEYS).arg(after).arg(PAGE).invoke_async(connection).await?;
        self.clock_at_start
            .store(now_millis.saturating_sub(millis(self.started.elapsed())), Ordering::Relaxed);
        let row = |(key, number, stored, ending): (_, _, _, u64)| Row {
            key,
            number,
            stored,
            withdrawn_millis: ending.saturating_sub(GRACE_MILLIS),
        };
        let rows = rows.into_iter().map(row).collect();
        Ok(Page { state: StoreState { epoch, last, forgotten, now_millis, asked }, rows })
    }

    /// Adds to a new copy what the store has lost. It goes shard by shard, so that no decision waits long.
    async fn add_lost(
        &self,
        connection: &mut MultiplexedConnection,
        comparison: &mut Comparison,
        state: &StoreState,
        table: &RwLock<Table>,
        copy: &mut Table,
    ) -> RedisResult<()> {
        for index in 0..SHARDS {
            let updates = comparison.lost(state, unpoisoned(table.read()).shard(index), copy);
            self.repair(connection, &updates.repairs).await?;
            copy.set_all(updates.entries);
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    /// Tells the store, so that replicas which did not see as much, or which start later, agree.
    async fn repair(&self, connection: &mut MultiplexedConnection, repairs: &[Repair]) -> RedisResult<()> {
        for page in repairs.chunks(PAGE) {
            let mut call = self.repair_script.key(&KEYS);
            call.arg(MAX_SIGNALS).arg(new_epoch()).arg(GRACE_MILLIS);
            for Repair { key, read, merged, ends_millis } in page {
                call.arg(key).arg(read).arg(merged).arg(ends_millis);
            }
            call.invoke_async::<()>(connection).await?;
        }
        Ok(())
    }
}

impl Follower {
    /// Ends a complete poll: puts any new copy in place, and counts the table as up to date.
    fn confirm(&mut self, table: &RwLock<Table>, copy: Option<Table>, state: &StoreState) {
        let mut table = unpoisoned(table.write());
        let old = copy.map(|copy| std::mem::replace(&mut *table, copy));
        (table.confirmed, table.is_outdated) = (Some(state.asked), false);
        drop(table);
        if let Some(old) = old {
            // Freeing a large table would hold up the decisions on this thread.
            tokio::task::spawn_blocking(|| drop(old));
        }
        if self.failure.take().is_some() {
            tracing::info!("the signal store is back");
        }
        self.known = Some(state.clone());
    }
}

/// For the first write to an empty store.
fn new_epoch() -> u64 {
    RandomState::new().hash_one(())
}

/// `HELLO` needs no permission, as `ROLE` and `INFO` do, and it also tells of a replica that takes writes.
/// Before Redis 6.2 it is an error, and the poll's own write finds a replica out.
async fn is_replica(connection: &mut MultiplexedConnection) -> RedisResult<bool> {
    match redis::cmd("HELLO").query_async::<HashMap<String, redis::Value>>(connection).await {
        Ok(mut facts) => Ok(facts.remove("role") == Some(redis::Value::BulkString(b"replica".into()))),
        Err(error) if error.code().is_some() => Ok(false),
        Err(error) => Err(error),
    }
}
