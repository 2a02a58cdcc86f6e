//! The two things that are asked of Redis: a page of changes, and a merge.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use redis::Script;

use crate::record::{MAX_RECORDS, Record, Update};
use crate::store::{Connection, StoreError, new_epoch, now_millis};

/// `v1` is the version of the stored form. The keys and the commands are among those that signals need, so an ACL
/// that was written for signals allows them.
const KEYS: [&str; 4] = [
    "craac:{signals}:records:v1:values",
    "craac:{signals}:records:v1:changes",
    "craac:{signals}:records:v1:endings",
    "craac:{signals}:records:v1:state",
];
pub(super) const PAGE_SIZE: usize = 1_000;
/// The poll script joins its keys with this, and its values too.
const SEPARATOR: u8 = 255;

static POLL: LazyLock<Script> =
    LazyLock::new(|| Script::new(concat!(include_str!("keys.lua"), include_str!("poll.lua"))));
static WRITE: LazyLock<Script> =
    LazyLock::new(|| Script::new(concat!(include_str!("keys.lua"), include_str!("write.lua"))));

/// One page of changes, oldest first.
pub(super) struct Page {
    /// A random id that changes when the store is emptied. It is the empty string until the first write.
    pub(super) epoch: String,
    /// The number of the store's latest change.
    pub(super) last_change: u64,
    /// The number to poll after next.
    pub(super) next_after: u64,
    /// The time since a replica last said that it is comparing its copy with the store.
    pub(super) since_compared: Duration,
    pub(super) polled_at: Instant,
    count: usize,
    keys: Vec<u8>,
    values: Vec<u8>,
}

impl Page {
    /// Whether more changes may follow it.
    pub(super) fn is_full(&self) -> bool {
        self.count == PAGE_SIZE
    }

    /// Each record's key and stored form.
    pub(super) fn rows(&self) -> Result<Vec<(&str, &str)>, StoreError> {
        let (keys, values) = (split(&self.keys, self.count)?, split(&self.values, self.count)?);
        Ok(keys.into_iter().zip(values).collect())
    }
}

/// A stray separator stays in the last part, and is an error there.
fn split(joined: &[u8], count: usize) -> Result<Vec<&str>, StoreError> {
    let unreadable = |part| StoreError::UnreadableRecord(String::from_utf8_lossy(part).into());
    let parts = joined.splitn(count, |byte| *byte == SEPARATOR);
    parts.map(|part| str::from_utf8(part).map_err(|_| unreadable(part))).collect()
}

pub(super) async fn poll(
    connection: &mut Connection,
    after: u64,
    is_comparing: bool,
) -> Result<Page, StoreError> {
    let (mut call, polled_at) = (POLL.key(&KEYS), Instant::now());
    call.arg(after).arg(PAGE_SIZE).arg(is_comparing);
    let (epoch, last_change, next_after, since_compared, count, keys, values) =
        call.invoke_async(&mut connection.redis).await?;
    Ok(Page {
        epoch,
        last_change,
        next_after,
        since_compared: Duration::from_millis(since_compared),
        polled_at,
        count,
        keys,
        values,
    })
}

/// Merges up to a page of updates into the store, and tries again if another replica comes between. Returns false
/// if the store is full.
pub(super) async fn merge(connection: &mut Connection, updates: &[Update]) -> Result<bool, StoreError> {
    let ([values, ..], keys) = (KEYS, Vec::from_iter(updates.iter().map(|(key, _)| key)));
    loop {
        let stored: Vec<Option<String>> =
            redis::cmd("HMGET").arg(values).arg(&keys).query_async(&mut connection.redis).await?;
        let mut call = WRITE.key(&KEYS);
        call.arg(MAX_RECORDS).arg(new_epoch());
        for ((key, record), stored) in updates.iter().zip(&stored) {
            let stored = stored.as_deref().unwrap_or_default();
            if let Some(merged) = record.merge_into(Record::parse(stored).as_ref(), now_millis()) {
                call.arg(key).arg(stored).arg(merged.to_string()).arg(merged.expires_millis());
            }
        }
        match call.invoke_async::<i8>(&mut connection.redis).await? {
            0 => {}
            result => return Ok(result == 1),
        }
    }
}
