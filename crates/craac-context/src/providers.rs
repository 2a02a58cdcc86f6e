//! What outlasts a policy reload: signals, look-ups, issuers' keys and verified tokens.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::lookup::Lookups;
use crate::signal::{RedisSettings, Signals, StoreError};
use crate::token::{KeyLocation, KeyRing, TokenHistory};
use crate::{HashMap, unpoisoned};

/// A server's links to the world. Its policies, live and shadow, old and new, all share one.
pub struct Providers {
    pub(crate) signals: Signals,
    pub(crate) lookups: Arc<Lookups>,
    pub(crate) tokens: Arc<TokenHistory>,
    /// A ring lives, and refreshes itself, for as long as some policy names it.
    key_rings: Mutex<HashMap<KeyLocation, Weak<KeyRing>>>,
}

impl Providers {
    /// Starts the background work. Signals are kept in memory unless there is a Redis.
    /// A store that is out of reach is no error: its signals count as failed until it answers.
    pub async fn start(redis: Option<RedisSettings>) -> Result<Arc<Self>, StoreError> {
        let signals = Signals::start(redis).await?;
        Ok(Arc::new(Self {
            signals,
            lookups: Arc::default(),
            tokens: Arc::default(),
            key_rings: Mutex::default(),
        }))
    }

    /// The signals held now, and how long ago the shared store last confirmed them, if there is one.
    pub fn signal_status(&self) -> (usize, Option<Duration>) {
        self.signals.status()
    }

    pub(crate) fn key_ring(&self, location: KeyLocation) -> Arc<KeyRing> {
        let mut rings = unpoisoned(self.key_rings.lock());
        rings.retain(|_, ring| ring.strong_count() > 0);
        rings.get(&location).and_then(Weak::upgrade).unwrap_or_else(|| {
            let ring = KeyRing::refreshing(location.clone());
            rings.insert(location, Arc::downgrade(&ring));
            ring
        })
    }
}
