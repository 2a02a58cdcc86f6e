//! Whether the server has begun to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Once it is set, readiness fails and each answer closes its connection. Every request reads it, so it has no lock.
#[derive(Clone, Default)]
pub(crate) struct Stopping(Arc<AtomicBool>);

impl Stopping {
    pub(crate) fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
