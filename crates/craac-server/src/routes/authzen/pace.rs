//! Lets a long call share its thread, and keeps its lines from piling up.

use std::pin::pin;
use std::time::{Duration, Instant};

use craac_context::{Case, Judgement};
use craac_core::internal::Detail;
use futures_util::future::join_all;

use crate::call::Call;
use crate::decision_log::{Lines, Unlogged};
use crate::long_work;

const LONGEST_TURN: Duration = Duration::from_micros(500);
const MOST_UNWRITTEN_BYTES: usize = 256 << 10;

pub(super) struct Pace<'p> {
    call: &'p Call<'p>,
    turn_began: Instant,
    pub(super) lines: Lines,
}

impl<'p> Pace<'p> {
    pub(super) fn new(call: &'p Call<'p>) -> Self {
        Self { call, turn_began: Instant::now(), lines: Lines::default() }
    }

    /// How many cases to judge together. Look-ups then wait side by side, not one after another.
    pub(super) fn stride(&self) -> usize {
        if self.call.decider().has_lookups() { 125 } else { 8 }
    }

    /// One judgement for each case, in order.
    pub(super) async fn judge<'c>(&mut self, cases: Vec<Case<'c>>, detail: Detail) -> Vec<Judgement<'c>>
    where
        'p: 'c,
    {
        let decider = self.call.decider();
        if decider.has_lookups() {
            self.share_thread().await;
            // The rules of all these cases are applied in one step.
            let all = pin!(join_all(cases.into_iter().map(|case| decider.judge(case, detail))));
            return long_work::poll_if(true, all).await;
        }
        let mut judgements = Vec::with_capacity(cases.len());
        for case in cases {
            self.share_thread().await;
            judgements.push(decider.judge(case, detail).await);
        }
        judgements
    }

    /// Call after each piece of work that adds a line.
    pub(super) async fn breathe(&mut self) -> Result<(), Unlogged> {
        self.share_thread().await;
        if self.lines.size() > MOST_UNWRITTEN_BYTES { self.flush().await } else { Ok(()) }
    }

    pub(super) async fn flush(&mut self) -> Result<(), Unlogged> {
        self.call.flush(std::mem::take(&mut self.lines)).await
    }

    pub(super) async fn share_thread(&mut self) {
        if self.turn_began.elapsed() > LONGEST_TURN {
            tokio::task::yield_now().await;
            self.turn_began = Instant::now();
        }
    }
}
