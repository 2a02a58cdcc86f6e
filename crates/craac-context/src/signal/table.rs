//! The in-memory table of signals.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use foldhash::quality::RandomState;
use serde_json::Value;

use crate::store::millis;

/// Decisions wait while a map grows or is swept, so the table is split into many small maps.
pub(super) const SHARDS: usize = 256;

pub(super) struct Table {
    shards: Vec<HashMap<Box<str>, Entry>>,
    hasher: RandomState,
    len: usize,
    /// The shard that is swept next.
    next_shard_to_sweep: usize,
    /// The start of the last poll that brought the table fully up to date with the shared store.
    pub(super) synced_at: Option<Instant>,
    /// Whether the shared store has been found to be a Redis replica since `synced_at`.
    pub(super) store_is_replica: bool,
}

#[derive(Clone)]
pub(crate) struct Entry {
    /// One value, or after a conflict an array of [`Self::candidates`].
    pub(super) value: Value,
    pub(super) received_at: Instant,
    pub(super) age_when_received: Duration,
    /// The ttl when the value was written. A reload can shorten a value's life, but never lengthen it.
    pub(super) ttl: Duration,
    /// When the value was written, by the store's clock. It is `None` if there is no store, or if the stored
    /// value is unreadable.
    pub(super) written_millis: Option<u64>,
}

impl Default for Table {
    fn default() -> Self {
        let shards = vec![HashMap::default(); SHARDS];
        Self {
            shards,
            hasher: RandomState::default(),
            len: 0,
            next_shard_to_sweep: 0,
            synced_at: None,
            store_is_replica: false,
        }
    }
}

impl Table {
    /// Returns the entry if it is younger than both `ttl` and its own ttl.
    pub(super) fn get(&self, key: &str, ttl: Duration) -> Option<&Entry> {
        self.entry(key).filter(|entry| !entry.time_left_within(ttl).is_zero())
    }

    /// Returns the entry even if it has expired.
    pub(super) fn entry(&self, key: &str) -> Option<&Entry> {
        self.shards.get(self.shard_of(key))?.get(key)
    }

    pub(super) fn shard(&self, index: usize) -> impl Iterator<Item = (&str, &Entry)> {
        self.shards.get(index).into_iter().flatten().map(|(key, entry)| (&**key, entry))
    }

    pub(super) fn set(&mut self, key: &str, entry: Option<Entry>) {
        self.update_shard(self.shard_of(key), |shard| match entry {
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

    pub(super) fn has_room_for(&mut self, key: &str, max_signals: usize) -> bool {
        let has_room = |table: &Self| table.len < max_signals || table.entry(key).is_some();
        if !has_room(self) {
            self.sweep_next_shard();
        }
        has_room(self)
    }

    /// Removes the expired signals from one shard. Successive calls visit each shard in turn.
    pub(super) fn sweep_next_shard(&mut self) {
        let now = Instant::now();
        self.update_shard(self.next_shard_to_sweep, |shard| {
            shard.retain(|_, entry| entry.age_at(now) < entry.ttl)
        });
        self.next_shard_to_sweep = (self.next_shard_to_sweep + 1) % SHARDS;
    }

    fn shard_of(&self, key: &str) -> usize {
        self.hasher.hash_one(key) as usize % SHARDS
    }

    fn update_shard(&mut self, index: usize, update: impl FnOnce(&mut HashMap<Box<str>, Entry>)) {
        let Some(shard) = self.shards.get_mut(index) else { return };
        self.len -= shard.len();
        update(shard);
        self.len += shard.len();
    }
}

impl Entry {
    pub(super) fn new(value: Value, ttl: Duration) -> Self {
        Self {
            value,
            received_at: Instant::now(),
            age_when_received: Duration::ZERO,
            ttl,
            written_millis: None,
        }
    }

    /// Parses the stored form: the time of writing and the ttl, both in milliseconds, then the value as JSON. An
    /// unreadable value becomes `null`, so that its source fails. The store's clock showed `now_millis` at `read_at`.
    pub(super) fn parse(stored: &str, now_millis: u64, read_at: Instant) -> Self {
        let parse = || {
            let (written, rest) = stored.split_once(' ')?;
            let (written, (ttl, value)) = (written.parse().ok()?, rest.split_once(' ')?);
            Some(Self {
                received_at: read_at,
                age_when_received: Duration::from_millis(now_millis.saturating_sub(written)),
                written_millis: Some(written),
                ..Self::new(serde_json::from_str(value).ok()?, Duration::from_millis(ttl.parse().ok()?))
            })
        };
        parse().unwrap_or_else(|| Self::new(Value::Null, Duration::MAX))
    }

    /// Returns the stored form, and the time at which it expires by the store's clock.
    pub(super) fn stored_form(&self) -> Option<(String, u64)> {
        let (written, ttl) = (self.written_millis?, millis(self.ttl));
        Some((format!("{written} {ttl} {}", self.value), written.saturating_add(ttl)))
    }

    /// The values that may be the latest. There are several only after a rollback of the shared store. A
    /// `null` among them means that the signal may have been withdrawn.
    pub(crate) fn candidates(&self) -> &[Value] {
        self.value.as_array().map_or(std::slice::from_ref(&self.value), Vec::as_slice)
    }

    pub(super) fn is_unexpired(&self) -> bool {
        !self.time_left().is_zero()
    }

    pub(super) fn time_left(&self) -> Duration {
        self.time_left_within(self.ttl)
    }

    /// How much longer it counts for a source with this `ttl`.
    pub(crate) fn time_left_within(&self, ttl: Duration) -> Duration {
        ttl.min(self.ttl).saturating_sub(self.age_at(Instant::now()))
    }

    fn age_at(&self, now: Instant) -> Duration {
        self.age_when_received.saturating_add(now.saturating_duration_since(self.received_at))
    }
}
