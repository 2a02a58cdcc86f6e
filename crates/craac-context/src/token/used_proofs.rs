//! Detects replayed DPoP proofs. This process keeps each accepted proof until its `iat` is too old to pass.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::SystemTime;

use super::dpop::CheckedProof;
use super::{InvalidProof, TokenError, Unverifiable, unix_seconds};

const MAX_PROOFS: usize = 1_000_000;
/// The most expired proofs that one call evicts, so that the first call after an idle minute is not slow.
const MAX_EVICTIONS_PER_CALL: usize = 64;

/// The unique id of one call to the server. The items of a batch may share a proof, but two calls may not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CallId(pub u64);

pub(crate) struct UsedProofs {
    /// The call that used each proof. It is a tree, because a hash table of this size would stall every call
    /// while it grew.
    calls: BTreeMap<[u8; 16], CallId>,
    by_expiry: BinaryHeap<Reverse<CheckedProof>>,
    /// The latest expiry among the evicted proofs.
    evicted_until: u64,
    capacity: usize,
}

impl Default for UsedProofs {
    fn default() -> Self {
        Self { calls: BTreeMap::new(), by_expiry: BinaryHeap::new(), evicted_until: 0, capacity: MAX_PROOFS }
    }
}

impl UsedProofs {
    /// Records a proof as used. Fails if another call has used it, or if there is no room to store it.
    pub(super) fn record(
        &mut self,
        proof: CheckedProof,
        call: CallId,
        now: SystemTime,
    ) -> Result<(), TokenError> {
        self.evict_expired(unix_seconds(now) as u64);
        match self.calls.get(&proof.id) {
            Some(first) if *first == call => Ok(()),
            Some(_) => Err(InvalidProof::Replayed.into()),
            // An evicted proof can still look recent to a slow call, or after the clock was set back.
            None if proof.expires <= self.evicted_until => Err(InvalidProof::Expired.into()),
            None if self.calls.len() >= self.capacity => Err(Unverifiable::TooManyProofs.into()),
            None => {
                self.calls.insert(proof.id, call);
                self.by_expiry.push(Reverse(proof));
                Ok(())
            }
        }
    }

    fn evict_expired(&mut self, now: u64) {
        for _ in 0..MAX_EVICTIONS_PER_CALL {
            let Some(&Reverse(oldest)) = self.by_expiry.peek().filter(|oldest| oldest.0.expires < now) else {
                return;
            };
            self.by_expiry.pop();
            self.calls.remove(&oldest.id);
            self.evicted_until = oldest.expires;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::TokenError::{InvalidProof, Unavailable};
    use super::*;

    #[test]
    fn a_proof_is_never_forgotten_while_it_could_still_pass() {
        let mut used = UsedProofs { capacity: 2, ..UsedProofs::default() };
        let mut record = |id, expires, call, now| {
            used.record(
                CheckedProof { id: [id; 16], expires },
                CallId(call),
                UNIX_EPOCH + Duration::from_secs(now),
            )
        };
        assert_eq!([record(1, 160, 1, 100), record(1, 160, 1, 100), record(2, 200, 2, 140)], [Ok(()); 3]);
        assert!(matches!(record(1, 160, 3, 160), Err(InvalidProof(_))));
        assert!(matches!(record(3, 220, 4, 160), Err(Unavailable(_))));
        // The first proof has expired, which makes room. A call that began earlier still cannot use it.
        assert_eq!(record(3, 220, 5, 161), Ok(()));
        assert!(matches!(record(1, 160, 6, 159), Err(InvalidProof(_))));
    }
}
