//! Signals that several craac instances share through Redis or Valkey.
//!
//! Every change has a sequence number, and each instance polls for the changes after the last one that it
//! saw. A successful poll also proves that the local copy is current, so no change can be lost unnoticed. The
//! age of a signal is measured only by the store's clock.

mod page;
mod rollback;

use std::convert::Infallible;
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use parking_lot::RwLock;
use redis::{RedisResult, Script};
use serde_json::Value;

use super::table::{SHARDS, Table};
use super::{MAX_SIGNALS, STORE_FULL};
use crate::changes::Changes;
use crate::refresh::RefreshSchedule;
use crate::store::{
    Connection, Connector, NotStored, OutageLog, REDIS_TIMEOUT, StoreError, millis, new_epoch,
};
use page::{Page, Row, StoreState};
use rollback::{Repair, RollbackDetector};

/// `v1` is the version of the stored form. The braces keep the keys in one hash slot.
const KEYS: [&str; 4] = [
    "craac:{signals}:v1:values",
    "craac:{signals}:v1:changes",
    "craac:{signals}:v1:endings",
    "craac:{signals}:v1:state",
];
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const PAGE_SIZE: usize = 1_000;
/// How long the store keeps a change after its value expires or is withdrawn. Every instance that is still in
/// sync sees the change within this time.
const GRACE_MILLIS: u64 = 10_000;

pub(super) struct RedisStore {
    pub(super) started_at: Instant,
    /// The store's clock at `started_at`, in milliseconds. It is an underestimate, so write deadlines expire
    /// early rather than late.
    clock_at_start: AtomicU64,
    connector: Arc<Connector>,
    connection: ArcSwapOption<Connection>,
    changes: Arc<Changes>,
    schedule: RefreshSchedule,
    write_script: Script,
    poll_script: Script,
    repair_script: Script,
}

/// What the polling task keeps from one connection to the next.
struct SyncState {
    /// The store's state at the last complete poll.
    last_poll: Option<StoreState>,
    outage: OutageLog,
}

impl RedisStore {
    /// Starts the sync task. It waits briefly for the first sync, so that with a healthy store no request is
    /// denied at start-up.
    pub(super) async fn start(
        connector: Arc<Connector>,
        table: Weak<RwLock<Table>>,
        changes: Arc<Changes>,
    ) -> Arc<Self> {
        let store = Arc::new(Self {
            started_at: Instant::now(),
            clock_at_start: AtomicU64::new(0),
            connector,
            changes,
            connection: ArcSwapOption::empty(),
            schedule: RefreshSchedule::default(),
            write_script: Script::new(include_str!("write.lua")),
            poll_script: Script::new(include_str!("poll.lua")),
            repair_script: Script::new(include_str!("repair.lua")),
        });
        tokio::spawn(store.clone().run_sync(table));
        store.schedule.wait(store.started_at, REDIS_TIMEOUT).await;
        store
    }

    /// Writes a signal to the store. It succeeds only once a poll has copied the change into `table`, because
    /// a crash of the store can then no longer undo the change.
    pub(super) async fn write(
        &self,
        key: &str,
        value: Option<Value>,
        ttl: Duration,
        table: &RwLock<Table>,
    ) -> Result<(), NotStored> {
        const NOT_ACCEPTED: NotStored = NotStored("the signal store did not take the write");
        let mut connection = self.connection.load_full().ok_or(NOT_ACCEPTED)?.redis.clone();
        let value = value.map(|value| value.to_string()).unwrap_or_default();
        let mut call = self.write_script.key(&KEYS);
        call.arg(key).arg(value).arg(ttl.as_millis().to_string()).arg(MAX_SIGNALS).arg(new_epoch());
        let deadline_since_start = millis(self.started_at.elapsed() + REDIS_TIMEOUT);
        call.arg(self.clock_at_start.load(Ordering::Relaxed).saturating_add(deadline_since_start))
            .arg(GRACE_MILLIS);
        let outcome = call.invoke_async::<i8>(&mut connection).await;
        let written_at = Instant::now();
        // Poll even after a failed write. The poll detects a store that has become a replica, and reconnects.
        self.schedule.refresh_now();
        match outcome {
            Ok(1) => {}
            Ok(0) => return Err(STORE_FULL),
            Ok(_) => return Err(NOT_ACCEPTED),
            Err(error) => {
                tracing::warn!(%error, "the signal store did not take a write");
                return Err(NOT_ACCEPTED);
            }
        }
        self.schedule.wait(written_at, REDIS_TIMEOUT).await;
        let is_confirmed = table.read().synced_at >= Some(written_at);
        is_confirmed.then_some(()).ok_or(NotStored("the signal store did not confirm the write"))
    }

    /// Keeps the table in sync with the store, and reconnects after each failure.
    async fn run_sync(self: Arc<Self>, table: Weak<RwLock<Table>>) {
        let mut sync = SyncState { last_poll: None, outage: OutageLog::new("the signal store") };
        while let Some(table) = table.upgrade() {
            let Err(error) = self.sync_until_error(&table, &mut sync).await;
            self.connection.store(None);
            if matches!(error, StoreError::Replica) {
                table.write().store_is_replica = true;
            }
            sync.outage.failed(&error);
            self.schedule.wait_for_next(Instant::now(), POLL_INTERVAL).await;
        }
    }

    /// Connects, loads a full snapshot, and then applies changes until the connection fails.
    async fn sync_until_error(
        &self,
        table: &RwLock<Table>,
        sync: &mut SyncState,
    ) -> Result<Infallible, StoreError> {
        let mut connection = self.connector.connect().await?;
        let mut page = self.poll(&mut connection, 0).await?;
        self.connection.store(Some(Arc::new(connection.clone())));
        loop {
            // The snapshot is built in a separate table, so that no decision sees it half loaded.
            let mut new_snapshot = Some(Table::default());
            let mut detector = RollbackDetector::new(sync.last_poll.clone());
            let (epoch, mut seen_up_to) = (page.state.epoch.clone(), page.state.last_change);
            while page.state.epoch == epoch
                && page.state.last_change >= seen_up_to
                && page.state.last_forgotten <= seen_up_to
            {
                let is_complete = page.rows.len() < PAGE_SIZE;
                let after = page
                    .rows
                    .last()
                    .filter(|_| !is_complete)
                    .map_or(page.state.last_change, |row| row.change_number);
                seen_up_to = seen_up_to.max(after);
                let updates = detector.merge_page(&page, table.read().deref());
                self.repair(&mut connection, &updates.repairs).await?;
                match &mut new_snapshot {
                    Some(snapshot) => snapshot.set_all(updates.entries),
                    None => {
                        let keys: Vec<_> = updates.entries.iter().map(|(key, _)| key.clone()).collect();
                        table.write().set_all(updates.entries);
                        keys.iter().for_each(|key| self.changes.announce(key));
                    }
                }
                if is_complete {
                    if let Some(snapshot) = &mut new_snapshot {
                        self.restore_lost(&mut connection, &mut detector, &page.state, table, snapshot)
                            .await?;
                    }
                    sync.finish_poll(table, new_snapshot.take(), &page.state, &self.changes);
                    detector.warn_of_rollback(&page.state);
                    detector = RollbackDetector::new(sync.last_poll.clone());
                    self.schedule.wait_for_next(page.state.polled_at, POLL_INTERVAL).await;
                }
                page = self.poll(&mut connection, after).await?;
            }
            // The store was emptied, rolled back, or dropped a change that this instance never saw, so a new
            // snapshot is needed.
            tokio::time::sleep(POLL_INTERVAL / 10).await;
            page = self.poll(&mut connection, 0).await?;
        }
    }

    async fn poll(&self, connection: &mut Connection, after: u64) -> Result<Page, StoreError> {
        let polled_at = Instant::now();
        self.connector.check_primary(connection).await?;
        let (epoch, last_change, last_forgotten, now_millis, rows): (_, _, _, u64, Vec<_>) =
            self.poll_script.key(&KEYS).arg(after).arg(PAGE_SIZE).invoke_async(&mut connection.redis).await?;
        self.clock_at_start
            .store(now_millis.saturating_sub(millis(self.started_at.elapsed())), Ordering::Relaxed);
        let row = |(key, change_number, stored, forget_at_millis): (_, _, _, u64)| Row {
            key,
            change_number,
            stored,
            withdrawn_millis: forget_at_millis.saturating_sub(GRACE_MILLIS),
        };
        let rows = rows.into_iter().map(row).collect();
        Ok(Page { state: StoreState { epoch, last_change, last_forgotten, now_millis, polled_at }, rows })
    }

    /// Adds the signals that the store has lost to a new snapshot. It locks the table for one shard at a
    /// time, so that no decision waits long.
    async fn restore_lost(
        &self,
        connection: &mut Connection,
        detector: &mut RollbackDetector,
        state: &StoreState,
        table: &RwLock<Table>,
        snapshot: &mut Table,
    ) -> RedisResult<()> {
        for index in 0..SHARDS {
            let updates = detector.find_lost(state, table.read().shard(index), snapshot);
            self.repair(connection, &updates.repairs).await?;
            snapshot.set_all(updates.entries);
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    /// Writes merged values back to the store, so that instances which missed the lost writes, or which start
    /// later, get the same values.
    async fn repair(&self, connection: &mut Connection, repairs: &[Repair]) -> RedisResult<()> {
        for page in repairs.chunks(PAGE_SIZE) {
            let mut call = self.repair_script.key(&KEYS);
            call.arg(MAX_SIGNALS).arg(new_epoch()).arg(GRACE_MILLIS);
            for Repair { key, expected, merged, expires_millis } in page {
                call.arg(key).arg(expected).arg(merged).arg(expires_millis);
            }
            call.invoke_async::<()>(&mut connection.redis).await?;
        }
        Ok(())
    }
}

impl SyncState {
    /// Ends a complete poll: swaps in the new snapshot, if there is one, and marks the table as up to date.
    fn finish_poll(
        &mut self,
        table: &RwLock<Table>,
        snapshot: Option<Table>,
        state: &StoreState,
        changes: &Changes,
    ) {
        let mut table = table.write();
        let old = snapshot.map(|snapshot| std::mem::replace(&mut *table, snapshot));
        (table.synced_at, table.store_is_replica) = (Some(state.polled_at), false);
        drop(table);
        if let Some(old) = old {
            changes.announce_to_all();
            // Freeing a large table would hold up the decisions on this thread.
            tokio::task::spawn_blocking(|| drop(old));
        }
        self.outage.succeeded();
        self.last_poll = Some(state.clone());
    }
}
