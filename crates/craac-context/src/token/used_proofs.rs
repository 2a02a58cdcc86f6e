//! The DPoP proofs that this process has accepted, each kept until its `iat` would refuse it anyway.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::SystemTime;

use super::TokenError::{self, InvalidProof, Unavailable};
use super::dpop::CheckedProof;
use super::seconds;

const MAX_PROOFS: usize = 1_000_000;
/// One call forgets at most this many, so that the first after a quiet minute is not slow.
const MAX_FORGOTTEN_AT_ONCE: usize = 64;

/// Tells one call to the server from every other. The items of a batch may share a proof, and calls may not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CallId(pub u64);

pub(crate) struct UsedProofs {
    /// A tree, since a hash table of this size would hold up every call while it grew.
    calls: BTreeMap<[u8; 16], CallId>,
    by_expiry: BinaryHeap<Reverse<CheckedProof>>,
    /// The latest expiry among the proofs that were forgotten.
    forgotten_until: u64,
    capacity: usize,
}

impl Default for UsedProofs {
    fn default() -> Self {
        Self {
            calls: BTreeMap::new(),
            by_expiry: BinaryHeap::new(),
            forgotten_until: 0,
            capacity: MAX_PROOFS,
        }
    }
}

impl UsedProofs {
    /// Fails if another call has used the proof, or if it cannot be remembered.
    pub(super) fn record(
        &mut self,
        proof: CheckedProof,
        call: CallId,
        now: SystemTime,
    ) -> Result<(), TokenError> {
        self.forget_expired(seconds(now) as u64);
        match self.calls.get(&proof.id) {
            Some(first) if *first == call => Ok(()),
            Some(_) => Err(InvalidProof("its DPoP proof has been used before")),
            // A slow call, or a clock that was set back, can take a forgotten proof for a recent one.
            None if proof.expires <= self.forgotten_until => Err(InvalidProof("its DPoP proof has expired")),
            None if self.calls.len() >= self.capacity => {
                Err(Unavailable("the server is at its limit of 1,000,000 recent DPoP proofs"))
            }
            None => {
                self.calls.insert(proof.id, call);
                self.by_expiry.push(Reverse(proof));
                Ok(())
            }
        }
    }

    fn forget_expired(&mut self, now: u64) {
        for _ in 0..MAX_FORGOTTEN_AT_ONCE {
            let Some(&Reverse(oldest)) = self.by_expiry.peek().filter(|oldest| oldest.0.expires < now) else {
                return;
            };
            self.by_expiry.pop();
            self.calls.remove(&oldest.id);
            self.forgotten_until = oldest.expires;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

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
        // The first has expired, which makes room. A call that began earlier still cannot use it.
        assert_eq!(record(3, 220, 5, 161), Ok(()));
        assert!(matches!(record(1, 160, 6, 159), Err(InvalidProof(_))));
    }
}
