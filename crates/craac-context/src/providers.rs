//! The state that survives a policy reload: signals, look-ups, issuers' keys and verified tokens.

use std::sync::{Arc, Weak};
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::lookup::Lookups;
use crate::signal::{RedisSettings, Signals, StoreError};
use crate::token::{KeyLocation, KeyRing, VerifierState};

/// A server's connections to other systems, and their caches. All its policies share one `Providers`, whether
/// they are live or shadow, old or new.
pub struct Providers {
    pub(crate) signals: Signals,
    pub(crate) lookups: Arc<Lookups>,
    pub(crate) tokens: Arc<VerifierState>,
    /// Each key ring lives, and refreshes itself, for as long as some policy uses its location.
    key_rings: Mutex<HashMap<KeyLocation, Weak<KeyRing>>>,
}

impl Providers {
    /// Starts the background tasks. Signals are kept only in memory unless Redis is configured.
    /// An unreachable store is not an error: signal sources fail until it answers.
    pub async fn start(redis: Option<RedisSettings>) -> Result<Arc<Self>, StoreError> {
        let signals = Signals::start(redis).await?;
        Ok(Arc::new(Self {
            signals,
            lookups: Arc::default(),
            tokens: Arc::default(),
            key_rings: Mutex::default(),
        }))
    }

    /// Returns the number of signals in memory and, with a shared store, the time since the last sync with
    /// it.
    pub fn signal_status(&self) -> (usize, Option<Duration>) {
        self.signals.status()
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
