//! Records that replicas share through Redis.
//!
//! Every change has a number, and each replica polls for those after the last that it saw. On each new connection,
//! and whenever the store has been emptied, a replica begins a pass: it reads the whole store, and writes back every
//! record of its own that it did not find there.

mod commands;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use futures_util::future::try_join;
use tokio::time::timeout;

use super::local::LocalCopy;
use super::table::SHARDS;
use super::{STORE_FULL, Update};
use crate::refresh::RefreshSchedule;
use crate::store::{
    Connection, Connector, NotStored, OutageLog, REDIS_TIMEOUT, StoreError, millis, now_millis,
};
use commands::{PAGE_SIZE, Page};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A store that has just come back may lack what only another replica holds. So a stale copy counts as current only
/// once it has been connected for this long, and no replica has been comparing for this long.
const SETTLE_TIME: Duration = Duration::from_millis(500);

/// Other tasks get a turn after this many rows are merged.
const ROWS_PER_TURN: usize = 100;

const NOT_CONFIRMED: NotStored = NotStored("Redis is out of reach, or this replica is still copying it");

pub(super) struct RedisRecords {
    local: Arc<LocalCopy>,
    connector: Arc<Connector>,
    connection: ArcSwapOption<Connection>,
    schedule: RefreshSchedule,
    max_staleness: Duration,
    started_at: Instant,
    /// The start of the last poll that left the copy current, in milliseconds after `started_at`, or 0 if none has.
    synced_at: AtomicU64,
    /// The start of the last poll that reached the end of the store's changes, in microseconds after `started_at`.
    caught_up_at: AtomicU64,
}

/// One reading of the store from its first change on.
struct Pass {
    number: u16,
    epoch: Option<String>,
    after: u64,
    /// The next shard in which to look for records that the store lacks.
    next_shard: usize,
    /// Records that the store lacks, and that have not been written back yet.
    missing: Vec<Update>,
    written_back: usize,
}

impl RedisRecords {
    /// Starts the sync task. It waits briefly for the first sync, so that with a healthy store no token is refused
    /// at start-up.
    pub(super) async fn start(
        connector: Arc<Connector>,
        local: Arc<LocalCopy>,
        max_staleness: Duration,
    ) -> Arc<Self> {
        let records = Arc::new(Self {
            local,
            connector,
            connection: ArcSwapOption::empty(),
            schedule: RefreshSchedule::default(),
            max_staleness,
            started_at: Instant::now(),
            synced_at: 0.into(),
            caught_up_at: 0.into(),
        });
        tokio::spawn(records.clone().run_sync());
        let time_left = || REDIS_TIMEOUT.saturating_sub(records.started_at.elapsed());
        let mut since = records.started_at;
        while records.schedule.wait(since, time_left()).await
            && records.connection.load().is_some()
            && records.is_stale()
        {
            since = Instant::now();
        }
        records
    }

    #[inline]
    pub(super) fn is_stale(&self) -> bool {
        !self.has_synced() || self.age() > self.max_staleness
    }

    #[inline]
    pub(super) fn has_synced(&self) -> bool {
        self.synced_at.load(Ordering::Acquire) != 0
    }

    /// The time since the copy was last known to be current, or since the start if it never was.
    pub(super) fn age(&self) -> Duration {
        self.started_at
            .elapsed()
            .saturating_sub(Duration::from_millis(self.synced_at.load(Ordering::Acquire)))
    }

    /// It succeeds only once a poll has copied the updates back, since this replica can then repair their loss.
    pub(super) async fn write(&self, updates: &[Update]) -> Result<(), NotStored> {
        let mut connection = Connection::clone(&*self.connection.load_full().ok_or(NOT_CONFIRMED)?);
        match timeout(REDIS_TIMEOUT, commands::merge(&mut connection, updates))
            .await
            .map_err(|_| NOT_CONFIRMED)?
        {
            Ok(true) => {}
            Ok(false) => return Err(STORE_FULL),
            Err(error) => {
                tracing::warn!(%error, "Redis did not take a revocation or an event");
                return Err(NotStored("Redis did not take the write"));
            }
        }
        self.catch_up().await?;
        updates.iter().all(|(key, record)| self.local.covers(key, record)).then_some(()).ok_or(NOT_CONFIRMED)
    }

    /// Returns once the copy has all that the store had when this was called.
    pub(super) async fn catch_up(&self) -> Result<(), NotStored> {
        let asked_at = Instant::now();
        self.schedule.refresh_now();
        self.schedule.wait(asked_at, REDIS_TIMEOUT).await;
        let has_caught_up = self.caught_up_at.load(Ordering::Acquire) >= self.micros_after_start(asked_at);
        has_caught_up.then_some(()).ok_or(NOT_CONFIRMED)
    }

    /// Keeps the copy in sync with the store, and reconnects after each failure.
    async fn run_sync(self: Arc<Self>) {
        let (mut outage, mut pass) = (OutageLog::new("the store of revocations"), Pass::numbered(0));
        while Arc::strong_count(&self) > 1 {
            let Err(error) = self.sync_until_error(&mut pass, &mut outage).await;
            self.connection.store(None);
            outage.failed(&error);
            self.schedule.wait_for_next(Instant::now(), POLL_INTERVAL).await;
        }
    }

    async fn sync_until_error(
        &self,
        pass: &mut Pass,
        outage: &mut OutageLog,
    ) -> Result<Infallible, StoreError> {
        let (mut connection, connected_at) = (self.connector.connect().await?, Instant::now());
        self.connector.check_primary(&mut connection).await?;
        self.connection.store(Some(Arc::new(connection.clone())));
        self.begin(pass);
        let mut next_page = None;
        loop {
            let page = match next_page.take() {
                Some(page) => page,
                None => self.poll(&mut connection, pass).await?,
            };
            let epoch = pass.epoch.get_or_insert_with(|| page.epoch.clone());
            // The first write gives an empty store its epoch, and loses nothing.
            if epoch.is_empty() && self.local.generation() == 0 {
                epoch.clone_from(&page.epoch);
            }
            if *epoch != page.epoch || page.last_change < pass.after {
                self.begin(pass);
                continue;
            }
            pass.after = page.next_after;
            if page.is_full() {
                // Redis reads the next page while this one is merged.
                next_page =
                    Some(try_join(self.poll(&mut connection, pass), self.merge(&page, pass)).await?.0);
                continue;
            }
            self.merge(&page, pass).await?;
            let polled_at = page.polled_at;
            self.caught_up_at.store(self.micros_after_start(polled_at), Ordering::Release);
            if !self.is_stale() || page.since_compared.min(connected_at.elapsed()) >= SETTLE_TIME {
                self.synced_at.store(millis(polled_at - self.started_at).max(1), Ordering::Release);
                outage.succeeded();
            }
            self.write_back_page(pass, &mut connection).await?;
            let pause = if pass.is_comparing() { Duration::ZERO } else { POLL_INTERVAL };
            self.schedule.wait_for_next(polled_at, pause).await;
        }
    }

    async fn poll(&self, connection: &mut Connection, pass: &Pass) -> Result<Page, StoreError> {
        // Both are sent at once, which saves a round trip.
        let mut same = connection.clone();
        let page = commands::poll(&mut same, pass.after, pass.is_comparing());
        Ok(try_join(self.connector.check_primary(connection), page).await?.1)
    }

    async fn merge(&self, page: &Page, pass: &Pass) -> Result<(), StoreError> {
        for rows in page.rows()?.chunks(ROWS_PER_TURN) {
            tokio::task::yield_now().await;
            rows.iter().try_for_each(|(key, stored)| self.local.merge_stored(key, stored, pass.number))?;
        }
        Ok(())
    }

    fn begin(&self, pass: &mut Pass) {
        // A new record counts as found in pass 0, so no pass may have that number.
        *pass = Pass::numbered(pass.number.wrapping_add(1).max(1));
        if self.local.table.read().len() == 0 {
            pass.next_shard = SHARDS;
        }
    }

    /// Writes back up to one page of the records that the pass has not found.
    async fn write_back_page(&self, pass: &mut Pass, connection: &mut Connection) -> Result<(), StoreError> {
        let now = now_millis();
        while pass.missing.len() < PAGE_SIZE && pass.next_shard < SHARDS {
            for group in self.local.table.read().groups() {
                let live = group.shard(pass.next_shard).filter(|slot| slot.record().expires_millis() > now);
                let missing = live.filter(|slot| slot.found_in_pass != pass.number);
                pass.missing.extend(missing.map(|slot| (group.key(slot), slot.record().into_owned())));
            }
            pass.next_shard += 1;
        }
        let page = pass.missing.split_off(pass.missing.len().saturating_sub(PAGE_SIZE));
        if !page.is_empty() && !commands::merge(connection, &page).await? {
            tracing::error!("{}, so some that it has lost cannot be written back", STORE_FULL.0);
        }
        pass.written_back += page.len();
        if !pass.is_comparing() && pass.written_back > 0 {
            let count = std::mem::take(&mut pass.written_back);
            tracing::warn!(count, "Redis had lost revocations or events, and they have been written back");
        }
        Ok(())
    }

    fn micros_after_start(&self, time: Instant) -> u64 {
        (time - self.started_at).as_micros() as u64
    }
}

impl Pass {
    fn numbered(number: u16) -> Self {
        Self { number, epoch: None, after: 0, next_shard: 0, missing: Vec::new(), written_back: 0 }
    }

    fn is_comparing(&self) -> bool {
        self.next_shard < SHARDS || !self.missing.is_empty()
    }
}
