//! An issuer's current keys. Only one background task fetches them, so a flood of tokens cannot cause a flood
//! of requests to the issuer.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use tokio::time::timeout;

use super::key_location::{KeyLocation, read_file};
use super::key_set::KeySet;
use crate::fetch::FetchError;
use crate::refresh::RefreshSchedule;

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const FILE_REFRESH_INTERVAL: Duration = Duration::from_secs(1);
const URL_REFRESH_INTERVAL: Duration = Duration::from_secs(30);
const INITIAL_RETRY_DELAY: Duration = Duration::from_millis(500);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(5);
/// The longest `Retry-After` that is honoured. A revoked key works until the next fetch, so that fetch must
/// not be delayed for long.
const MAX_RETRY_AFTER: Duration = Duration::from_mins(5);
/// Unknown key ids cause at most one fetch in this time.
const MIN_REFETCH_INTERVAL: Duration = Duration::from_secs(5);
/// How long a request waits for the fetch that it asked for.
const REFETCH_TIMEOUT: Duration = Duration::from_secs(2);

/// All rings share this counter, so that a generation identifies one set of keys even across policies.
static NEXT_GENERATION: AtomicU64 = AtomicU64::new(1);
/// Unlike the counter above, this rises only once the new keys can be seen.
static LOADS: AtomicU64 = AtomicU64::new(0);

pub(crate) struct KeyRing {
    keys: ArcSwapOption<KeySet>,
    /// The version of the keys. It is 0 until they load, and changes after each change to them.
    generation: AtomicU64,
    /// The refresh schedule, or `None` for an offline ring, which never refreshes.
    schedule: Option<Arc<RefreshSchedule>>,
    fetch_state: Mutex<FetchState>,
}

struct FetchState {
    /// When the last successful fetch ended, or when the ring was created if none has succeeded.
    succeeded_at: Instant,
    last_fetch_failed: bool,
    /// When a token with an unknown key last asked for a fetch.
    requested_at: Option<Instant>,
    /// The end of the issuer's `Retry-After`.
    paused_until: Option<Instant>,
}

/// The state of one issuer's keys.
#[derive(Debug, Clone, Copy)]
pub struct KeyStatus {
    /// The number of keys that can verify a token.
    pub usable: usize,
    /// The time since the last successful fetch, or since the first attempt if none has succeeded.
    pub age: Duration,
}

impl KeyRing {
    /// Creates a ring that refreshes its keys in the background until it is dropped.
    pub(crate) fn refreshing(location: KeyLocation) -> Arc<Self> {
        let schedule = Arc::new(RefreshSchedule::default());
        let ring = Self::new(&location, Some(schedule.clone()));
        tokio::spawn(refresh_loop(Arc::downgrade(&ring), schedule, location));
        ring
    }

    /// Creates a ring that reads its file once, if it has one, and makes no network calls.
    pub(crate) fn offline(location: &KeyLocation) -> Arc<Self> {
        Self::new(location, None)
    }

    fn new(location: &KeyLocation, schedule: Option<Arc<RefreshSchedule>>) -> Arc<Self> {
        let fetch_state = FetchState {
            succeeded_at: Instant::now(),
            last_fetch_failed: false,
            requested_at: None,
            paused_until: None,
        };
        let ring = Self {
            keys: ArcSwapOption::empty(),
            generation: 0.into(),
            schedule,
            fetch_state: fetch_state.into(),
        };
        // A file is read at once, so that a server with good keys is ready from its first request.
        if let KeyLocation::File(path) = location {
            // The error can be ignored here: the keys stay unloaded, and the refresh task logs the cause.
            read_file(path).and_then(|document| ring.install(document, location)).ok();
        }
        Arc::new(ring)
    }

    /// How often any ring has changed its keys.
    pub(crate) fn loads() -> u64 {
        LOADS.load(Ordering::Acquire)
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.generation() > 0
    }

    pub(super) fn status(&self) -> KeyStatus {
        let age = self.fetch_state.lock().succeeded_at.elapsed();
        KeyStatus { usable: self.keys().map_or(0, |keys| keys.len()), age }
    }

    pub(super) fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    pub(super) fn keys(&self) -> Option<Arc<KeySet>> {
        self.keys.load_full()
    }

    /// Requests a fetch and waits for it. A request within the last [`MIN_REFETCH_INTERVAL`] is reused.
    /// Returns whether the fetch succeeded in time. If so, a key that is still unknown is not the issuer's.
    pub(super) async fn refetch(&self) -> bool {
        let Some(schedule) = &self.schedule else { return true };
        let requested_at = {
            let mut fetch_state = self.fetch_state.lock();
            if fetch_state.paused_until > Some(Instant::now()) {
                return false;
            }
            fetch_state
                .requested_at
                .filter(|requested_at| requested_at.elapsed() < MIN_REFETCH_INTERVAL)
                .unwrap_or_else(|| {
                    let now = *fetch_state.requested_at.insert(Instant::now());
                    schedule.refresh_now();
                    now
                })
        };
        schedule.wait(requested_at, REFETCH_TIMEOUT.saturating_sub(requested_at.elapsed())).await
            && !self.fetch_state.lock().last_fetch_failed
    }

    fn install(&self, document: Vec<u8>, location: &KeyLocation) -> Result<(), FetchError> {
        if self.keys().is_some_and(|keys| keys.document == document) {
            return Ok(());
        }
        let (keys, from) = (KeySet::parse(document)?, location.redacted());
        keys.dropped.iter().for_each(|dropped| tracing::warn!(from, "{dropped}"));
        tracing::info!(from, usable_keys = keys.len(), "token keys loaded");
        self.keys.store(Some(Arc::new(keys)));
        self.generation.store(NEXT_GENERATION.fetch_add(1, Ordering::Relaxed), Ordering::Release);
        LOADS.fetch_add(1, Ordering::Release);
        Ok(())
    }

    /// Records a fetch's result. Returns the end of the issuer's `Retry-After`, if it sent one.
    fn record_fetch(&self, failure: Option<&FetchError>) -> Option<Instant> {
        let (mut fetch_state, now) = (self.fetch_state.lock(), Instant::now());
        fetch_state.last_fetch_failed = failure.is_some();
        fetch_state.paused_until =
            failure.and_then(|error| Some(now + error.retry_after?.min(MAX_RETRY_AFTER)));
        if failure.is_none() {
            fetch_state.succeeded_at = now;
        }
        fetch_state.paused_until
    }
}

async fn refresh_loop(ring: Weak<KeyRing>, schedule: Arc<RefreshSchedule>, location: KeyLocation) {
    let (mut last_failure, mut retry_delay) = (None, INITIAL_RETRY_DELAY);
    while let Some(ring) = ring.upgrade() {
        let began = Instant::now();
        let fetched = timeout(FETCH_TIMEOUT, location.fetch()).await;
        let fetched = fetched.unwrap_or_else(|_| Err(FetchError::timed_out()));
        let failure = fetched.and_then(|document| ring.install(document, &location)).err();
        let paused_until = ring.record_fetch(failure.as_ref());
        drop(ring);
        if let Some(error) = failure.as_ref().filter(|error| Some(&error.detail) != last_failure.as_ref()) {
            let (from, detail, cause) = (location.redacted(), &error.detail, error.kind.message());
            tracing::warn!(from, detail, "cannot load token keys, so any known ones stay: {cause}");
        }
        let interval = match (&location, &failure) {
            (KeyLocation::File(_), _) => FILE_REFRESH_INTERVAL,
            (_, None) => URL_REFRESH_INTERVAL,
            (_, Some(_)) => retry_delay,
        };
        retry_delay =
            if failure.is_some() { (retry_delay * 2).min(MAX_RETRY_DELAY) } else { INITIAL_RETRY_DELAY };
        last_failure = failure.map(|error| error.detail);
        schedule.wait_for_next(began, interval).await;
        if let Some(end) = paused_until {
            tokio::time::sleep_until(end.into()).await;
        }
    }
}
