//! The records in memory. One takes its id and 32 bytes, in a hash table that is at least 7/16 full.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use super::selector::{Identifier, Selector, join_key, split_key};
use super::value::Record;

/// Decisions wait while a hash table grows or is swept, so each group is split into many small ones.
pub(super) const SHARDS: usize = 256;

#[derive(Default)]
pub(super) struct Table {
    /// They are sorted by prefix.
    groups: Vec<Group>,
}

/// The records that have one selector.
pub(super) struct Group {
    pub(super) prefix: Box<str>,
    pub(super) selector: Selector,
    shards: Vec<HashTable<Slot>>,
    hasher: RandomState,
}

pub(super) struct Slot {
    /// The id, and then the record's values.
    text: Box<str>,
    time: u64,
    expires: u32,
    id_length: u16,
    /// The last pass over the shared store that found this record there.
    pub(super) found_in_pass: u16,
}

/// What merging a record did.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Merged<'k> {
    Nothing,
    /// The record of this id has changed.
    Record(&'k str),
    /// It is the first record that selects by some claim, to which no watch can have subscribed.
    NewClaim,
}

impl Table {
    pub(super) fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(super) fn group(&self, prefix: &str) -> Option<&Group> {
        self.groups.get(self.position(prefix).ok()?)
    }

    /// Returns the record unless it has expired.
    pub(super) fn get(&self, key: &str, now_millis: u64) -> Option<Record<'_>> {
        let (prefix, id) = split_key(key)?;
        self.group(prefix)?.get(id, now_millis)
    }

    pub(super) fn len(&self) -> usize {
        self.groups.iter().map(Group::len).sum()
    }

    /// Merges a record that is in the store. Returns `None` if its key cannot be read.
    pub(super) fn merge<'k>(
        &mut self,
        key: &'k str,
        record: &Record<'_>,
        now_millis: u64,
        pass: u16,
    ) -> Option<Merged<'k>> {
        let (prefix, id) = split_key(key)?;
        if record.expires_millis() <= now_millis {
            return Some(Merged::Nothing);
        }
        let position = self.position(prefix);
        if let Err(index) = position {
            let (selector, shards) =
                (serde_json::from_str(prefix).ok()?, (0..SHARDS).map(|_| HashTable::new()).collect());
            self.groups.insert(
                index,
                Group { prefix: prefix.into(), selector, shards, hasher: RandomState::default() },
            );
        }
        let Group { shards, hasher, selector, .. } =
            self.groups.get_mut(position.unwrap_or_else(|index| index))?;
        let (shard, hash) = (shards.get_mut(shard_of(id))?, hasher.hash_one(id));
        let held = shard.find_mut(hash, |slot| slot.id() == id);
        let merged = record.merge_into(held.as_ref().map(|slot| slot.record()).as_ref(), now_millis);
        let slot = match (held, &merged) {
            (Some(slot), Some(merged)) => {
                *slot = Slot::new(id, merged)?;
                slot
            }
            (Some(slot), None) => slot,
            (None, Some(merged)) => shard
                .insert_unique(hash, Slot::new(id, merged)?, |slot| hasher.hash_one(slot.id()))
                .into_mut(),
            (None, None) => return Some(Merged::Nothing),
        };
        if slot.record() == *record {
            slot.found_in_pass = pass;
        }
        Some(match (merged, position, &selector.by) {
            (None, ..) => Merged::Nothing,
            (_, Err(_), Identifier::Claim(_) | Identifier::Email(_)) => Merged::NewClaim,
            _ => Merged::Record(id),
        })
    }

    /// Removes the expired records from one shard of each group.
    pub(super) fn sweep(&mut self, index: usize, now_millis: u64) {
        for Group { shards, hasher, .. } in &mut self.groups {
            let Some(shard) = shards.get_mut(index) else { continue };
            shard.retain(|slot| u64::from(slot.expires) * 1000 > now_millis);
            if shard.len() < shard.capacity() / 4 {
                shard.shrink_to_fit(|slot| hasher.hash_one(slot.id()));
            }
        }
    }

    fn position(&self, prefix: &str) -> Result<usize, usize> {
        self.groups.binary_search_by(|group| (*group.prefix).cmp(prefix))
    }
}

impl Group {
    /// Returns the record unless it has expired.
    pub(super) fn get(&self, id: &str, now_millis: u64) -> Option<Record<'_>> {
        let slot = self.shards.get(shard_of(id))?.find(self.hasher.hash_one(id), |slot| slot.id() == id)?;
        Some(slot.record()).filter(|record| record.expires_millis() > now_millis)
    }

    pub(super) fn shard(&self, index: usize) -> impl Iterator<Item = &Slot> {
        self.shards.get(index).into_iter().flatten()
    }

    pub(super) fn key(&self, slot: &Slot) -> String {
        join_key(&self.prefix, slot.id())
    }

    pub(super) fn len(&self) -> usize {
        self.shards.iter().map(HashTable::len).sum()
    }
}

impl Slot {
    fn new(id: &str, record: &Record<'_>) -> Option<Self> {
        let (text, id_length) = ([id, &record.values].concat().into(), id.len().try_into().ok()?);
        Some(Self { text, time: record.time, expires: record.expires, id_length, found_in_pass: 0 })
    }

    pub(super) fn id(&self) -> &str {
        self.text.get(..self.id_length.into()).unwrap_or_default()
    }

    pub(super) fn record(&self) -> Record<'_> {
        let values = self.text.get(self.id_length.into()..).unwrap_or_default().into();
        Record { time: self.time, expires: self.expires, values }
    }
}

/// It is the same in every process, so that a list can go on at another replica.
pub(super) fn shard_of(id: &str) -> usize {
    id.bytes().fold(0u8, |sum, byte| sum.wrapping_mul(37).wrapping_add(byte)).into()
}
