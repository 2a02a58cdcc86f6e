//! The state that survives a policy reload: signals, records, look-ups, issuers' keys and verified tokens.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::changes::Changes;
use crate::lookup::Lookups;
use crate::record::{Records, RevocationSettings};
use crate::signal::Signals;
use crate::store::{Store, StoreError, StoreSettings, millis, now_millis};
use crate::token::{KeyLocation, KeyRing, VerifierState};

/// How often to look for the changes that nothing announces.
const MONITOR_INTERVAL: Duration = Duration::from_millis(100);
/// The clock counts as set once it differs by this much from the time that has passed.
const MAX_CLOCK_DRIFT_MILLIS: u64 = 250;

/// A server's connections to other systems, and their caches. All its policies share one `Providers`, whether
/// they are live or shadow, old or new.
pub struct Providers {
    pub(crate) signals: Signals,
    pub(crate) records: Records,
    pub(crate) changes: Arc<Changes>,
    pub(crate) lookups: Arc<Lookups>,
    pub(crate) tokens: Arc<VerifierState>,
    /// Each key ring lives, and refreshes itself, for as long as some policy uses its location.
    key_rings: Mutex<HashMap<KeyLocation, Weak<KeyRing>>>,
}

/// What a server holds, for its metrics. Each age is the time since the last sync with Redis, or 0 without Redis.
#[expect(missing_docs, reason = "the names are those of the metrics")]
pub struct StoreStatus {
    pub signals: usize,
    pub signal_store_age: Duration,
    pub revocations: usize,
    pub event_values: usize,
    pub revocation_store_age: Duration,
}

impl Providers {
    /// Loads what the store holds, and starts the background tasks. An unreachable Redis is not an error: what
    /// depends on it fails until it answers.
    pub async fn start(
        store: StoreSettings,
        revocations: RevocationSettings,
    ) -> Result<Arc<Self>, StoreError> {
        let (store, changes) = (Store::open(store).await?, Arc::<Changes>::default());
        let (signals, records) = tokio::try_join!(
            Signals::start(store.clone(), changes.clone()),
            Records::start(store, revocations, changes.clone()),
        )?;
        let providers = Arc::new(Self {
            signals,
            records,
            changes,
            lookups: Arc::default(),
            tokens: Arc::default(),
            key_rings: Mutex::default(),
        });
        tokio::spawn(monitor(Arc::downgrade(&providers)));
        Ok(providers)
    }

    /// What is in memory, and how current it is.
    pub fn status(&self) -> StoreStatus {
        let ((signals, signal_age), (revocations, event_values, record_age)) =
            (self.signals.status(), self.records.status());
        let [signal_store_age, revocation_store_age] =
            [signal_age, record_age].map(Option::unwrap_or_default);
        StoreStatus { signals, signal_store_age, revocations, event_values, revocation_store_age }
    }

    /// Notes that there may be revocations from now on.
    pub fn expect_revocations(&self) {
        self.records.expect();
    }

    /// Makes every watch decide again, as after a reload.
    pub fn wake_watches(&self) {
        self.changes.announce_to_all();
    }

    pub(crate) fn key_ring(&self, location: KeyLocation) -> Arc<KeyRing> {
        let mut rings = self.key_rings.lock();
        rings.retain(|_, ring| ring.strong_count() > 0);
        rings.get(&location).and_then(Weak::upgrade).unwrap_or_else(|| {
            let ring = KeyRing::refreshing(location.clone());
            rings.insert(location, Arc::downgrade(&ring));
            ring
        })
    }
}

/// Wakes every watch when the store goes out of touch or comes back, when keys change, and when the clock is set.
async fn monitor(providers: Weak<Providers>) {
    let started_at = Instant::now();
    let (mut last_state, mut last_start) = (None, now_millis());
    while let Some(providers) = providers.upgrade() {
        let state = Some((providers.signals.staleness(), providers.records.is_stale(), KeyRing::loads()));
        let start = now_millis().saturating_sub(millis(started_at.elapsed()));
        if state != last_state || start.abs_diff(last_start) > MAX_CLOCK_DRIFT_MILLIS {
            (last_state, last_start) = (state, start);
            providers.wake_watches();
        }
        drop(providers);
        tokio::time::sleep(MONITOR_INTERVAL).await;
    }
}
