//! Tells each watched decision when something that it depends on has changed.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::RandomState;
use parking_lot::Mutex;
use tokio::sync::Notify;

/// The topic of the changes that can affect any decision. Every subscription has it.
const EVERYTHING: u64 = 0;

/// A topic is the hash of a signal's key or of a record's id. Two that collide only cause a needless evaluation.
#[derive(Default)]
pub(crate) struct Changes {
    hasher: RandomState,
    /// By topic, and then by the address of what to wake.
    subscribers: Mutex<BTreeMap<(u64, usize), Arc<Notify>>>,
}

/// One watch's interest in changes. It ends when this is dropped.
pub(crate) struct Subscription {
    changes: Arc<Changes>,
    topics: Vec<u64>,
    changed: Arc<Notify>,
}

impl Changes {
    /// Call this after the change can be read.
    pub(crate) fn announce(&self, key: &str) {
        self.wake(self.hasher.hash_one(key));
    }

    pub(crate) fn announce_to_all(&self) {
        self.wake(EVERYTHING);
    }

    fn wake(&self, topic: u64) {
        let subscribers = self.subscribers.lock();
        subscribers.range((topic, 0)..=(topic, usize::MAX)).for_each(|(_, changed)| changed.notify_one());
    }
}

impl Subscription {
    pub(crate) fn new(changes: Arc<Changes>) -> Self {
        let mut subscription = Self { changes, topics: Vec::new(), changed: Arc::default() };
        subscription.add_topic(EVERYTHING);
        subscription
    }

    /// Call this before reading what the key names, so that no change is missed.
    pub(crate) fn add(&mut self, key: &str) {
        self.add_topic(self.changes.hasher.hash_one(key));
    }

    /// Waits for a change. It returns at once if there has been one since it last returned.
    pub(crate) async fn changed(&self) {
        self.changed.notified().await;
    }

    /// Makes the next wait return at once.
    pub(crate) fn repeat_change(&self) {
        self.changed.notify_one();
    }

    fn add_topic(&mut self, topic: u64) {
        if !self.topics.contains(&topic) {
            self.topics.push(topic);
            self.changes.subscribers.lock().insert((topic, self.address()), self.changed.clone());
        }
    }

    fn address(&self) -> usize {
        Arc::as_ptr(&self.changed).addr()
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut subscribers = self.changes.subscribers.lock();
        for topic in &self.topics {
            subscribers.remove(&(*topic, self.address()));
        }
    }
}
