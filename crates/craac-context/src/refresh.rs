//! Schedules a background refresh task. Other tasks can request an immediate refresh, and wait for it.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};
use tokio::time::timeout;

#[derive(Debug, Default)]
pub(crate) struct RefreshSchedule {
    requested: Notify,
    /// When the last finished refresh began.
    finished: watch::Sender<Option<Instant>>,
}

impl RefreshSchedule {
    /// The task calls this after each refresh. It returns after `interval`, or when a refresh is requested.
    pub(crate) async fn wait_for_next(&self, began: Instant, interval: Duration) {
        self.finished.send_replace(Some(began));
        timeout(interval, self.requested.notified()).await.ok();
    }

    pub(crate) fn refresh_now(&self) {
        self.requested.notify_one();
    }

    /// Waits until a refresh that began at `since` or later has finished. Returns false if `limit` passes
    /// first.
    pub(crate) async fn wait(&self, since: Instant, limit: Duration) -> bool {
        let mut finished = self.finished.subscribe();
        timeout(limit, finished.wait_for(|began| *began >= Some(since))).await.ok();
        *self.finished.borrow() >= Some(since)
    }
}
