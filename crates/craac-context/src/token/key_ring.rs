//! An issuer's current keys. One background task fetches them, so no flood of tokens floods the issuer.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use tokio::time::timeout;

use super::key_location::{KeyLocation, read_file};
use super::key_set::KeySet;
use crate::fetch::FetchError;
use crate::rounds::Rounds;
use crate::unpoisoned;

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const FILE_REFRESH: Duration = Duration::from_secs(1);
const URL_REFRESH: Duration = Duration::from_secs(30);
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A withdrawn key works until the next fetch, so an issuer cannot put that off for longer.
const MAX_RETRY_AFTER: Duration = Duration::from_mins(5);
/// Unknown key ids cause at most one fetch in this time.
const ASK_INTERVAL: Duration = Duration::from_secs(5);
/// How long a request waits for the fetch that it asked for.
const PATIENCE: Duration = Duration::from_secs(2);

/// Shared by all rings, so that a generation names one set of keys even across policies.
static NEXT_GENERATION: AtomicU64 = AtomicU64::new(1);

pub(crate) struct KeyRing {
    keys: ArcSwapOption<KeySet>,
    /// It is 0 until keys load, and changes after each change to them.
    generation: AtomicU64,
    /// None offline, where nothing refreshes.
    rounds: Option<Arc<Rounds>>,
    fetches: Mutex<Fetches>,
}

struct Fetches {
    /// When the keys were last fetched. Until then, when the ring was made.
    succeeded: Instant,
    has_last_failed: bool,
    /// When a token with an unknown key last asked for a fetch.
    asked: Option<Instant>,
    /// The end of the issuer's `Retry-After`.
    paused_until: Option<Instant>,
}

/// What is held of one issuer's keys.
#[derive(Debug, Clone, Copy)]
pub struct KeyStatus {
    /// How many can verify a token.
    pub usable: usize,
    /// The time since they were last fetched, or since the first try if none has succeeded.
    pub age: Duration,
}

impl KeyRing {
    /// A ring that keeps itself current until it is dropped.
    pub(crate) fn refreshing(location: KeyLocation) -> Arc<Self> {
        let rounds = Arc::new(Rounds::default());
        let ring = Self::new(&location, Some(rounds.clone()));
        tokio::spawn(refresh(Arc::downgrade(&ring), rounds, location));
        ring
    }

    /// A ring that reads its file once, and never calls out.
    pub(crate) fn offline(location: &KeyLocation) -> Arc<Self> {
        Self::new(location, None)
    }

    fn new(location: &KeyLocation, rounds: Option<Arc<Rounds>>) -> Arc<Self> {
        let fetches =
            Fetches { succeeded: Instant::now(), has_last_failed: false, asked: None, paused_until: None };
        let ring =
            Self { keys: ArcSwapOption::empty(), generation: 0.into(), rounds, fetches: fetches.into() };
        // A file is read at once, so that a server with good keys is ready from its first request.
        if let KeyLocation::File(path) = location {
            // A failure shows as keys that have not loaded, and the refreshing task logs its cause.
            read_file(path).and_then(|document| ring.install(document, location)).ok();
        }
        Arc::new(ring)
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.generation() > 0
    }

    pub(super) fn status(&self) -> KeyStatus {
        let age = unpoisoned(self.fetches.lock()).succeeded.elapsed();
        KeyStatus { usable: self.keys().map_or(0, |keys| keys.len()), age }
    }

    pub(super) fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    pub(super) fn keys(&self) -> Option<Arc<KeySet>> {
        self.keys.load_full()
    }

    /// Asks for a fetch and waits for it, or for the one that was lately asked for.
    /// Gives whether it succeeded in time, so that a key which is still unknown is not the issuer's.
    pub(super) async fn refetch(&self) -> bool {
        let Some(rounds) = &self.rounds else { return true };
        let asked = {
            let mut fetches = unpoisoned(self.fetches.lock());
            if fetches.paused_until > Some(Instant::now()) {
                return false;
            }
            fetches.asked.filter(|asked| asked.elapsed() < ASK_INTERVAL).unwrap_or_else(|| {
                let now = *fetches.asked.insert(Instant::now());
                rounds.hurry();
                now
            })
        };
        rounds.wait(asked, PATIENCE.saturating_sub(asked.elapsed())).await
            && !unpoisoned(self.fetches.lock()).has_last_failed
    }

    fn install(&self, document: Vec<u8>, location: &KeyLocation) -> Result<(), FetchError> {
        if self.keys().is_some_and(|keys| keys.document == document) {
            return Ok(());
        }
        let (keys, from) = (KeySet::parse(document)?, location.shown());
        keys.dropped.iter().for_each(|dropped| tracing::warn!(from, "{dropped}"));
        tracing::info!(from, usable_keys = keys.len(), "token keys loaded");
        self.keys.store(Some(Arc::new(keys)));
        self.generation.store(NEXT_GENERATION.fetch_add(1, Ordering::Relaxed), Ordering::Release);
        Ok(())
    }

    /// Gives the time before which the issuer does not want to be asked again.
    fn record_fetch(&self, failure: Option<&FetchError>) -> Option<Instant> {
        let (mut fetches, now) = (unpoisoned(self.fetches.lock()), Instant::now());
        fetches.has_last_failed = failure.is_some();
        fetches.paused_until = failure.and_then(|error| Some(now + error.retry_after?.min(MAX_RETRY_AFTER)));
        if failure.is_none() {
            fetches.succeeded = now;
        }
        fetches.paused_until
    }
}

async fn refresh(ring: Weak<KeyRing>, rounds: Arc<Rounds>, location: KeyLocation) {
    let (mut last_failure, mut retry) = (None, FIRST_RETRY);
    while let Some(ring) = ring.upgrade() {
        let began = Instant::now();
        let fetched = timeout(FETCH_TIMEOUT, location.fetch()).await;
        let fetched = fetched.unwrap_or_else(|_| Err(FetchError::timed_out()));
        let failure = fetched.and_then(|document| ring.install(document, &location)).err();
        let paused_until = ring.record_fetch(failure.as_ref());
        drop(ring);
        if let Some(error) = failure.as_ref().filter(|error| Some(&error.detail) != last_failure.as_ref()) {
            let (from, detail) = (location.shown(), &error.detail);
            tracing::warn!(from, detail, "cannot load token keys, so any known ones stay: {}", error.summary);
        }
        let rest = match (&location, &failure) {
            (KeyLocation::File(_), _) => FILE_REFRESH,
            (_, None) => URL_REFRESH,
            (_, Some(_)) => retry,
        };
        retry = if failure.is_some() { (retry * 2).min(LONGEST_RETRY) } else { FIRST_RETRY };
        last_failure = failure.map(|error| error.detail);
        rounds.finish_and_rest(began, rest).await;
        if let Some(end) = paused_until {
            tokio::time::sleep_until(end.into()).await;
        }
    }
}
