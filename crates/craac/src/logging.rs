//! The server's own messages, on standard error.

use std::io::{self, Write};

use craac_server::{LogFormat, Settings};
use tracing::Level;
use tracing_appender::non_blocking::{NonBlocking, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

/// This holds the 1,000 warnings that a live and a shadow policy can each have. Twice as many slots would make
/// the allocator touch another 2 MiB.
const MAX_WAITING_MESSAGES: usize = 2048;

/// A queue in front of standard error. Past its limit, messages are lost, so that a stalled log collector
/// cannot stop decisions or reloads.
pub(crate) struct Messages {
    queue: NonBlocking,
    worker: WorkerGuard,
}

impl Messages {
    /// Sends `tracing` events to the queue. Those of `always_shown`, a module, pass whatever the log level is.
    pub(crate) fn start(settings: &Settings, always_shown: &str) -> Self {
        let builder =
            NonBlockingBuilder::default().buffered_lines_limit(MAX_WAITING_MESSAGES).thread_name("messages");
        let (queue, worker) = builder.finish(io::stderr());
        let lines = fmt::layer().with_writer(queue.clone()).with_target(false).log_internal_errors(false);
        let lines = match settings.log_format {
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
            LogFormat::Text => lines.boxed(),
        };
        // Only craac's own messages are shown, because a library's can quote a header.
        let targets =
            Targets::new().with_target("craac", settings.log_level).with_target(always_shown, Level::INFO);
        tracing_subscriber::registry().with(lines).with(targets).init();
        Self { queue, worker }
    }

    /// Adds plain text, after the messages so far.
    pub(crate) fn print(&self, text: &str) {
        self.queue.clone().write_all(text.as_bytes()).ok();
    }

    /// Waits for about a second at most, until the queue has been written.
    pub(crate) fn flush(mut self) {
        // With a full queue the library would complain on standard output, which may be the decision log.
        // An empty message shows whether it is full. `write_all` would not send one.
        let lost = self.queue.error_counter().dropped_lines();
        let _ = self.queue.write(&[]);
        if self.queue.error_counter().dropped_lines() > lost {
            std::mem::forget(self.worker);
        }
    }
}
