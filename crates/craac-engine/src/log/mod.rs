//! The decision log. An answer waits for its lines, and lines that arrive together are written together.

mod contents;
mod http;
mod id;
mod line;
mod mask;
mod rate;
mod sink;

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Deserialize;
use tokio::sync::{Notify, SetOnce, oneshot};

pub use mask::MaskError;

pub(crate) use id::{DecisionId, DecisionIds};
pub(crate) use line::{ActionLine, EntityLine, Line, MASK, Maskable, RouteLine, ShadowLine, VERSION};
pub(crate) use mask::{Masks, pointer_keys};

use crate::json::write_json;
use crate::metrics::LogMetrics;
use rate::RateLimit;
use sink::Sink;

/// The limit on the bytes that wait to be written. The write in progress can hold the same amount.
const MAX_WAITING_BYTES: usize = 32 << 20;
/// A buffer that has grown past this is cut back before it is used again.
const MAX_KEPT_BYTES: usize = 256 << 10;
/// A write that has not returned after this long has hung, as on a lost network disk.
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

/// Where and how decisions are logged.
#[derive(Debug, Clone, Default)]
pub struct LogConfig {
    /// The file, or `-` for standard output. Without one, nothing is logged.
    pub path: Option<PathBuf>,
    /// What happens to a decision whose line cannot be written.
    pub on_failure: OnFailure,
    /// JSON Pointers to the values to hide in each line.
    pub mask: Vec<String>,
}

/// What happens to a decision whose line cannot be written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnFailure {
    /// The caller gets an error instead of the decision.
    #[default]
    Refuse,
    /// The caller gets the decision, and the line is lost.
    Drop,
}

/// Why the decision log cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum LogError {
    /// A mask is mistaken.
    #[error("decision_log.mask: {0}")]
    Mask(MaskError),
    /// The file cannot be opened.
    #[error("cannot open the decision log {}: {}", .0.display(), .1)]
    Open(PathBuf, io::Error),
}

pub(crate) struct DecisionLog {
    on_failure: OnFailure,
    masks: Masks,
    waiting: Mutex<WriteBatch>,
    has_work: Notify,
    must_reopen: AtomicBool,
    unknown_callers: Mutex<RateLimit>,
    metrics: LogMetrics,
}

/// The lines of several calls, which go to the file in one write.
#[derive(Default)]
struct WriteBatch {
    bytes: Vec<u8>,
    lines: u64,
    /// How many of the bytes the operating system took.
    written: Arc<SetOnce<usize>>,
}

/// A batch for the writing thread, which sends it back with the number of bytes that it wrote.
type Job = (WriteBatch, oneshot::Sender<(usize, WriteBatch)>);

/// The lines that one call has formatted and not yet written.
#[derive(Default)]
pub(crate) struct Lines {
    bytes: Vec<u8>,
    count: u64,
}

/// The log did not take a line, and the settings say to refuse the answer.
pub(crate) struct NotLogged;

impl Lines {
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }
}

impl DecisionLog {
    /// Returns `None` if no path is set.
    pub(crate) fn start(
        config: &LogConfig,
        masks: Masks,
        metrics: LogMetrics,
    ) -> Result<Option<Arc<Self>>, LogError> {
        let Some(path) = &config.path else { return Ok(None) };
        let cannot_open = |error| LogError::Open(path.clone(), error);
        let mut sink = Sink::open(path).map_err(cannot_open)?;
        let log = Arc::new(Self {
            on_failure: config.on_failure,
            masks,
            waiting: Mutex::default(),
            has_work: Notify::new(),
            must_reopen: AtomicBool::new(false),
            unknown_callers: Mutex::new(RateLimit::new(Instant::now())),
            metrics,
        });
        let ((sender, jobs), writer) = (mpsc::channel::<Job>(), log.clone());
        let write = move || {
            for (batch, done) in jobs {
                done.send((writer.write_batch(&mut sink, &batch), batch)).ok();
            }
        };
        std::thread::Builder::new().name("craac-log".into()).spawn(write).map_err(cannot_open)?;
        tokio::spawn(log.clone().hand_over_batches(sender));
        Ok(Some(log))
    }

    pub(crate) fn format(&self, line: &Line<'_>, lines: &mut Lines) {
        lines.bytes.reserve(2048);
        match self.masks.apply(line) {
            Some(masked) => write_json(&mut lines.bytes, &masked),
            None => write_json(&mut lines.bytes, line),
        }
        lines.bytes.push(b'\n');
        lines.count += 1;
    }

    /// Returns once the operating system has the lines, or the write has failed.
    pub(crate) async fn write(&self, lines: Lines) -> Result<(), NotLogged> {
        let is_written = match self.enqueue(lines) {
            Some((written, end)) => *written.wait().await >= end,
            None => false,
        };
        if is_written || self.on_failure == OnFailure::Drop { Ok(()) } else { Err(NotLogged) }
    }

    /// Whether the refusal of an unknown caller gets a line. If every one did, anyone could fill the disk.
    pub(crate) fn allows_unknown_caller(&self) -> bool {
        let is_allowed = self.unknown_callers.lock().allows(Instant::now());
        self.metrics.suppressed.inc_by((!is_allowed).into());
        is_allowed
    }

    pub(crate) fn reopen(&self) {
        self.must_reopen.store(true, Ordering::Relaxed);
        self.has_work.notify_one();
    }

    /// Returns where the batch's result will appear, and the offset at which these lines end in the batch.
    fn enqueue(&self, lines: Lines) -> Option<(Arc<SetOnce<usize>>, usize)> {
        let mut batch = self.waiting.lock();
        if batch.bytes.len() > MAX_WAITING_BYTES {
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

    /// Hands batches to the writing thread, one at a time, and fails the calls that wait on a write which hangs.
    async fn hand_over_batches(self: Arc<Self>, jobs: mpsc::Sender<Job>) {
        let mut spare = Vec::new();
        loop {
            self.has_work.notified().await;
            // Every request that is ready to run joins this batch first.
            tokio::task::yield_now().await;
            let (batch, (done, mut writing)) = (self.take_waiting(spare), oneshot::channel());
            let outcome = batch.written.clone();
            jobs.send((batch, done)).ok();
            let finished = loop {
                let timeout = if outcome.initialized() { Duration::from_millis(10) } else { WRITE_TIMEOUT };
                if let Ok(finished) = tokio::time::timeout(timeout, &mut writing).await {
                    break finished;
                }
                if outcome.set(0).is_ok() {
                    tracing::error!("a write to the decision log hangs");
                    self.metrics.failures.inc();
                }
                self.drop_waiting();
            };
            // If the thread has ended, nothing was written.
            let (written, batch) = finished.unwrap_or_default();
            outcome.set(written).ok();
            spare = batch.bytes;
        }
    }

    fn write_batch(&self, sink: &mut Sink, batch: &WriteBatch) -> usize {
        if self.must_reopen.swap(false, Ordering::Relaxed) {
            sink.reopen();
        }
        let written = sink.write(&batch.bytes);
        let unwritten = batch.bytes.iter().skip(written).filter(|byte| **byte == b'\n').count() as u64;
        self.metrics.written.inc_by(batch.lines.saturating_sub(unwritten));
        self.count_lost(unwritten);
        written
    }

    /// The next batch gets `buffer`.
    fn take_waiting(&self, mut buffer: Vec<u8>) -> WriteBatch {
        buffer.clear();
        buffer.shrink_to(MAX_KEPT_BYTES);
        let next = WriteBatch { bytes: buffer, ..WriteBatch::default() };
        std::mem::replace(&mut self.waiting.lock(), next)
    }

    fn drop_waiting(&self) {
        let batch = self.take_waiting(Vec::new());
        self.count_lost(batch.lines);
        batch.written.set(0).ok();
    }

    fn count_lost(&self, lines: u64) {
        if lines > 0 {
            self.metrics.failures.inc();
            self.metrics.dropped.inc_by(lines);
        }
    }
}
