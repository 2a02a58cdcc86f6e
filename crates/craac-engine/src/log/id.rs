//! The ids that tie an answer to its lines in the log.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use const_hex::Buffer;
use craac_context::CallId;
use uuid::Builder;

use crate::time;

/// Makes ids that no two calls share, here or on another replica.
///
/// An id is a UUID of version 7, so ids sort by time. Its other 74 bits are a counter with a random start,
/// which is cheaper than new random bytes for each call.
pub(crate) struct DecisionIds {
    prefix: [u8; 2],
    next: AtomicU64,
}

pub(crate) struct DecisionId {
    digits: Buffer<16>,
    pub(crate) call: CallId,
}

impl DecisionIds {
    /// Returns `None` if the system has no random bytes.
    pub(crate) fn new() -> Option<Self> {
        let mut random = [0; 10];
        aws_lc_rs::rand::fill(&mut random).ok()?;
        let [first, second, counter @ ..] = random;
        Some(Self { prefix: [first, second], next: u64::from_be_bytes(counter).into() })
    }

    pub(crate) fn next(&self, now: SystemTime) -> DecisionId {
        let call = self.next.fetch_add(1, Ordering::Relaxed);
        let mut counter = [0; 10];
        let (prefix, rest) = counter.split_at_mut(self.prefix.len());
        prefix.copy_from_slice(&self.prefix);
        rest.copy_from_slice(&call.to_be_bytes());
        let millis = time::since_epoch(now).as_millis() as u64;
        let uuid = Builder::from_unix_timestamp_millis(millis, &counter).into_uuid();
        let mut digits = Buffer::new();
        digits.format(uuid.as_bytes());
        DecisionId { digits, call: CallId(call) }
    }
}

impl DecisionId {
    /// The id as 32 hex digits.
    pub(crate) fn as_str(&self) -> &str {
        self.digits.as_str()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;

    #[test]
    fn ids_differ_within_a_millisecond_and_sort_by_time() {
        let [one, other] = [(); 2].map(|()| DecisionIds::new().unwrap());
        let id_at = |ids: &DecisionIds, millis| {
            ids.next(UNIX_EPOCH + Duration::from_millis(millis)).as_str().to_owned()
        };
        let earlier: BTreeSet<_> = (0..1000).flat_map(|_| [id_at(&one, 7), id_at(&other, 7)]).collect();
        assert_eq!(earlier.len(), 2000);
        assert!(earlier.iter().all(|id| id.len() == 32 && id.starts_with("0000000000077")));
        assert!(earlier.last() < Some(&id_at(&one, 8)));
    }
}
