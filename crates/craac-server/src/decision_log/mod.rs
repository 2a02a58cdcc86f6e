//! The decision log. An answer waits for its lines, and lines that arrive together are written together.

mod line;
mod mask;
mod rate;
mod replay;
mod sink;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, SetOnce};

pub(crate) use line::{Line, RouteAsked};
pub use replay::{Doubt, Flip, Replayed, replay_line};

use crate::metrics::Metrics;
use crate::settings::{LogSettings, OnFailure};
use crate::{unpoisoned, write_json};
use mask::Masks;
use rate::Rate;
use sink::Sink;

/// The most that waits to be written. As much again can be in the writing.
const MOST_WAITING_BYTES: usize = 32 << 20;
/// A write that has not come back by now has hung, as on a lost network disk.
const HUNG_AFTER: Duration = Duration::from_secs(2);

pub(crate) struct DecisionLog {
    on_failure: OnFailure,
    masks: Masks,
    waiting: Mutex<Batch>,
    has_work: Notify,
    must_reopen: AtomicBool,
    unknown_callers: Mutex<Rate>,
    metrics: Arc<Metrics>,
}

#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    lines: u64,
    /// How many of the bytes the operating system took.
    written: Arc<SetOnce<usize>>,
}

/// Lines that one call has yet to hand over.
#[derive(Default)]
pub(crate) struct Lines {
    bytes: Vec<u8>,
    count: u64,
}

/// The log did not take a line, and answers are to be refused for it.
pub(crate) struct Unlogged;

impl Lines {
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }
}

impl DecisionLog {
    /// Nothing if no path is set.
    pub(crate) fn start(settings: &LogSettings, metrics: &Arc<Metrics>) -> Result<Option<Arc<Self>>, String> {
        let masks = Masks::new(&settings.mask)?;
        let Some(path) = &settings.path else { return Ok(None) };
        let sink = Sink::open(path)
            .map_err(|error| format!("cannot open the decision log {}: {error}", path.display()))?;
        let log = Arc::new(Self {
            on_failure: settings.on_failure,
            masks,
            waiting: Mutex::default(),
            has_work: Notify::new(),
            must_reopen: AtomicBool::new(false),
            unknown_callers: Mutex::new(Rate::new(Instant::now())),
            metrics: metrics.clone(),
        });
        tokio::spawn(log.clone().pump(sink));
        Ok(Some(log))
    }

    pub(crate) fn format(&self, line: &Line<'_>, lines: &mut Lines) {
        let start = lines.bytes.len();
        lines.bytes.reserve(1024);
        match self.masks.apply(line) {
            Some(masked) => write_json(&mut lines.bytes, &masked),
            None => write_json(&mut lines.bytes, line),
        }
        if !lines.bytes.get(start..).unwrap_or_default().is_ascii() {
            let line = lines.bytes.split_off(start);
            lines.bytes.extend(escape_line_breaks(&String::from_utf8_lossy(&line)).bytes());
        }
        lines.bytes.push(b'\n');
        lines.count += 1;
    }

    /// Returns once the lines are with the operating system, or have been given up.
    pub(crate) async fn write(&self, lines: Lines) -> Result<(), Unlogged> {
        let is_written = match self.enqueue(lines) {
            Some((written, end)) => *written.wait().await >= end,
            None => false,
        };
        if is_written || self.on_failure == OnFailure::Drop { Ok(()) } else { Err(Unlogged) }
    }

    /// Whether the refusal of an unknown caller gets a line. If all did, anyone could fill the disk.
    pub(crate) fn takes_unknown_caller(&self) -> bool {
        let is_taken = unpoisoned(self.unknown_callers.lock()).allows(Instant::now());
        self.metrics.log_suppressed.inc_by((!is_taken).into());
        is_taken
    }

    pub(crate) fn reopen(&self) {
        self.must_reopen.store(true, Ordering::Relaxed);
        self.has_work.notify_one();
    }

    /// Gives the batch's outcome, and where in the batch these lines end.
    fn enqueue(&self, lines: Lines) -> Option<(Arc<SetOnce<usize>>, usize)> {
        let mut batch = unpoisoned(self.waiting.lock());
        if batch.bytes.len() > MOST_WAITING_BYTES {
            self.count_lost(lines.count);
            return None;
        }
        if batch.bytes.is_empty() {
            self.has_work.notify_one();
        }
        batch.bytes.extend_from_slice(&lines.bytes);
        batch.lines += lines.count;
        Some((batch.written.clone(), batch.bytes.len()))
    }

    /// Hands batches to a thread that may block, one at a time.
    async fn pump(self: Arc<Self>, mut sink: Sink) {
        loop {
            self.has_work.notified().await;
            // Every request that is ready to run joins this batch first.
            tokio::task::yield_now().await;
            let batch = self.take_waiting();
            let (log, outcome) = (self.clone(), batch.written.clone());
            let mut writing = tokio::task::spawn_blocking(move || (log.write_batch(&mut sink, &batch), sink));
            let finished = loop {
                let patience = if outcome.initialized() { Duration::from_millis(10) } else { HUNG_AFTER };
                if let Ok(finished) = tokio::time::timeout(patience, &mut writing).await {
                    break finished;
                }
                if outcome.set(0).is_ok() {
                    tracing::error!("a write to the decision log hangs");
                    self.metrics.log_failures.inc();
                }
                self.give_up_waiting();
            };
            // The only error is that the runtime is shutting down.
            let Ok((written, returned)) = finished else { return };
            outcome.set(written).ok();
            sink = returned;
        }
    }

    fn write_batch(&self, sink: &mut Sink, batch: &Batch) -> usize {
        if self.must_reopen.swap(false, Ordering::Relaxed) {
            sink.reopen();
        }
        let written = sink.write(&batch.bytes);
        let unwritten = batch.bytes.iter().skip(written).filter(|byte| **byte == b'\n').count() as u64;
        self.metrics.log_written.inc_by(batch.lines.saturating_sub(unwritten));
        self.count_lost(unwritten);
        written
    }

    fn take_waiting(&self) -> Batch {
        let mut waiting = unpoisoned(self.waiting.lock());
        // The next batch is likely to be as large as this one.
        let next = Batch { bytes: Vec::with_capacity(waiting.bytes.len().min(64 << 10)), ..Batch::default() };
        std::mem::replace(&mut waiting, next)
    }

    fn give_up_waiting(&self) {
        let batch = self.take_waiting();
        self.count_lost(batch.lines);
        batch.written.set(0).ok();
    }

    fn count_lost(&self, lines: u64) {
        if lines > 0 {
            self.metrics.log_failures.inc();
            self.metrics.log_dropped.inc_by(lines);
        }
    }
}

/// JSON lets these stand in a string, but some readers end a line at them.
fn escape_line_breaks(json: &str) -> String {
    json.replace('\u{85}', "\\u0085").replace('\u{2028}', "\\u2028").replace('\u{2029}', "\\u2029")
}
