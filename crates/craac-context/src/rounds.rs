//! Paces a background task that refreshes something, and lets others hurry it and wait for it.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};
use tokio::time::timeout;

#[derive(Debug, Default)]
pub(crate) struct Rounds {
    hurry: Notify,
    /// When the last finished round began.
    finished: watch::Sender<Option<Instant>>,
}

impl Rounds {
    /// For the task: ends the round that began then, and rests until the next is due or asked for.
    pub(crate) async fn finish_and_rest(&self, began: Instant, rest: Duration) {
        self.finished.send_replace(Some(began));
        timeout(rest, self.hurry.notified()).await.ok();
    }

    pub(crate) fn hurry(&self) {
        self.hurry.notify_one();
    }

    /// Waits, for at most `patience`, until a round that began at `since` or later has finished.
    /// Gives whether one has.
    pub(crate) async fn wait(&self, since: Instant, patience: Duration) -> bool {
        let mut finished = self.finished.subscribe();
        timeout(patience, finished.wait_for(|began| *began >= Some(since))).await.ok();
        *self.finished.borrow() >= Some(since)
    }
}
