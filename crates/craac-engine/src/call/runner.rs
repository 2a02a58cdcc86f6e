//! Evaluates the many questions of a batch or a search. It shares the thread, and keeps log lines from piling up.

use std::pin::pin;
use std::time::{Duration, Instant};

use craac_core::internal::Detail;
use futures_util::future::join_all;

use super::{Call, CallError};
use crate::log::Lines;
use crate::long_work;
use crate::outcome::Evaluation;
use crate::question::Question;

/// How long it runs before other tasks get the thread.
const TIME_SLICE: Duration = Duration::from_micros(500);
const MAX_UNWRITTEN_BYTES: usize = 256 << 10;

pub(super) struct BatchRunner<'c> {
    call: &'c Call<'c>,
    slice_began: Instant,
    pub(super) lines: Lines,
}

impl<'c> BatchRunner<'c> {
    pub(super) fn new(call: &'c Call<'c>) -> Self {
        Self { call, slice_began: Instant::now(), lines: Lines::default() }
    }

    /// How many questions to evaluate together. The look-ups of a chunk run side by side.
    pub(super) fn chunk_size(&self) -> usize {
        if self.call.authorizer().resolver().has_lookups() { 125 } else { 8 }
    }

    /// Returns one evaluation for each question, in order.
    pub(super) async fn evaluate<'q>(
        &mut self,
        questions: Vec<Question<'q>>,
        detail: Detail,
    ) -> Vec<Evaluation<'q>>
    where
        'c: 'q,
    {
        let (authorizer, detail) = (self.call.authorizer(), self.call.detail(detail));
        if authorizer.resolver().has_lookups() {
            self.yield_if_due().await;
            // The first poll applies the rules of every question at once, which is long work.
            let all =
                pin!(join_all(questions.into_iter().map(|question| authorizer.evaluate(question, detail))));
            return long_work::poll_if(true, all).await;
        }
        let mut evaluations = Vec::with_capacity(questions.len());
        for question in questions {
            self.yield_if_due().await;
            evaluations.push(authorizer.evaluate(question, detail).await);
        }
        evaluations
    }

    /// Call this after each line that is added.
    pub(super) async fn yield_and_flush_if_due(&mut self) -> Result<(), CallError> {
        self.yield_if_due().await;
        if self.lines.size() > MAX_UNWRITTEN_BYTES { self.flush().await } else { Ok(()) }
    }

    pub(super) async fn flush(&mut self) -> Result<(), CallError> {
        self.call.flush(std::mem::take(&mut self.lines)).await
    }

    pub(super) async fn yield_if_due(&mut self) {
        if self.slice_began.elapsed() > TIME_SLICE {
            tokio::task::yield_now().await;
            self.slice_began = Instant::now();
        }
    }
}
