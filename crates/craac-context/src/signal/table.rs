//! The signals in memory.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use foldhash::quality::RandomState;
use serde_json::Value;

use crate::HashMap;

/// Decisions wait while a map grows or is swept, so a full table is many small maps.
pub(super) const SHARDS: usize = 256;

pub(super) struct Table {
    shards: Vec<HashMap<Box<str>, Entry>>,
    hasher: RandomState,
    len: usize,
    /// The shard that is swept next.
    next_swept: usize,
    /// When the shared store last had nothing newer.
    pub(super) confirmed: Option<Instant>,
    /// The shared store has turned out to be a replica since then.
    pub(super) is_outdated: bool,
}

#[derive(Clone)]
pub(crate) struct Entry {
    /// One value, or a list of [`Self::candidates`].
    pub(super) value: Value,
    pub(super) seen: Instant,
    pub(super) age_when_seen: Duration,
    /// As it was when written. A reload can shorten a value's life, but never lengthen it.
    pub(super) ttl: Duration,
    /// By the shared store's clock.
    pub(super) written_millis: Option<u64>,
}

impl Default for Table {
    fn default() -> Self {
        let shards = vec![HashMap::default(); SHARDS];
        Self {
            shards,
            hasher: RandomState::default(),
            len: 0,
            next_swept: 0,
            confirmed: None,
            is_outdated: false,
        }
    }
}

impl Table {
    /// The entry, if it is younger than `ttl` and than its own.
    pub(super) fn get(&self, key: &str, ttl: Duration) -> Option<&Entry> {
        self.entry(key).filter(|entry| entry.age_at(Instant::now()) < ttl.min(entry.ttl))
    }

    /// The entry, at any age.
    pub(super) fn entry(&self, key: &str) -> Option<&Entry> {
        self.shards.get(self.shard_of(key))?.get(key)
    }

    pub(super) fn shard(&self, index: usize) -> impl Iterator<Item = (&str, &Entry)> {
        self.shards.get(index).into_iter().flatten().map(|(key, entry)| (&**key, entry))
    }

    pub(super) fn set(&mut self, key: &str, entry: Option<Entry>) {
        self.change_shard(self.shard_of(key), |shard| match entry {
            Some(entry) => drop(shard.insert(key.into(), entry)),
            None => drop(shard.remove(key)),
        });
    }

    pub(super) fn set_all(&mut self, entries: Vec<(String, Option<Entry>)>) {
        entries.into_iter().for_each(|(key, entry)| self.set(&key, entry));
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn has_room_for(&mut self, key: &str, most: usize) -> bool {
        let has_room = |table: &Self| table.len < most || table.entry(key).is_some();
        if !has_room(self) {
            self.sweep_next_shard();
        }
        has_room(self)
    }

    /// Forgets the signals that have ended in one shard, each shard in turn.
    pub(super) fn sweep_next_shard(&mut self) {
        let now = Instant::now();
        self.change_shard(self.next_swept, |shard| shard.retain(|_, entry| entry.age_at(now) < entry.ttl));
        self.next_swept = (self.next_swept + 1) % SHARDS;
    }

    fn shard_of(&self, key: &str) -> usize {
        self.hasher.hash_one(key) as usize % SHARDS
    }

    fn change_shard(&mut self, index: usize, change: impl FnOnce(&mut HashMap<Box<str>, Entry>)) {
        let Some(shard) = self.shards.get_mut(index) else { return };
        self.len -= shard.len();
        change(shard);
        self.len += shard.len();
    }
}

impl Entry {
    pub(super) fn fresh(value: Value, ttl: Duration) -> Self {
        Self { value, seen: Instant::now(), age_when_seen: Duration::ZERO, ttl, written_millis: None }
    }

    /// The values that may be the latest. There are several only after the shared store has gone back in
    /// time, and then a `null` among them says that the signal may have been withdrawn.
    pub(crate) fn candidates(&self) -> &[Value] {
        self.value.as_array().map_or(std::slice::from_ref(&self.value), Vec::as_slice)
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.time_left().is_zero()
    }

    pub(super) fn time_left(&self) -> Duration {
        self.ttl.saturating_sub(self.age_at(Instant::now()))
    }

    fn age_at(&self, now: Instant) -> Duration {
        self.age_when_seen.saturating_add(now.saturating_duration_since(self.seen))
    }
}
