//! The two things that are asked of Redis: a page of changes, and a merge.

use std::sync::LazyLock;
use std::time::Duration;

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

static POLL: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("poll.lua")));
static WRITE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("write.lua")));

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
    pub(super) keys: Vec<String>,
    pub(super) values: Vec<Option<String>>,
}

pub(super) async fn poll(
    connection: &mut Connection,
    after: u64,
    is_comparing: bool,
) -> Result<Page, StoreError> {
    let mut call = POLL.key(&KEYS);
    call.arg(after).arg(PAGE_SIZE).arg(is_comparing);
    let (epoch, last_change, next_after, since_compared, keys, values) =
        call.invoke_async(&mut connection.redis).await?;
    Ok(Page {
        epoch,
        last_change,
        next_after,
        since_compared: Duration::from_millis(since_compared),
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
