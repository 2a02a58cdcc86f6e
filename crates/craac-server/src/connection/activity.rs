//! What an HTTP/1 connection is doing, and so how long it may go on doing it.
//!
//! hyper's own header timeout also runs between requests, and would close a gateway's idle connections
//! after 10 s. Here the 10 s start with a request's first byte.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use super::request_line::RequestLine;

pub(super) const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the 2 minutes for which Caddy keeps a connection, so that we never close one that it is about to use.
pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(180);

#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<State>>);

struct State {
    phase: Phase,
    since: Instant,
    line: RequestLine,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// A request's headers are coming.
    Head,
    /// An endpoint has the request, and applies its own time limits.
    Busy,
    Idle,
}

/// A stream that reports what it reads.
pub(super) struct WatchedStream<S> {
    pub(super) stream: S,
    activity: Activity,
    /// What has been read and encoded, and not yet passed on.
    pending: Vec<u8>,
}

impl<S> WatchedStream<S> {
    /// `first` holds the bytes that have been read from the stream already.
    pub(super) fn new(stream: S, activity: Activity, first: Vec<u8>) -> Self {
        Self { pending: activity.on_read(&first).unwrap_or(first), stream, activity }
    }
}

impl Activity {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(State {
            phase: Phase::Head,
            since: Instant::now(),
            line: RequestLine::Awaited,
        })))
    }

    /// The phase, and when its time is up.
    pub(super) fn deadline(&self) -> (Phase, Option<Instant>) {
        let state = self.0.lock();
        let allowed = match state.phase {
            Phase::Head => Some(HEAD_TIMEOUT),
            Phase::Busy => None,
            Phase::Idle => Some(IDLE_TIMEOUT),
        };
        (state.phase, allowed.map(|allowed| state.since + allowed))
    }

    /// Returns whether the request's target may have had a fragment. That is so for a pipelined request, whose
    /// first line was not inspected.
    pub(super) fn begin_request(&self) -> bool {
        let mut state = self.0.lock();
        state.phase = Phase::Busy;
        state.line != RequestLine::Complete
    }

    pub(super) fn end_request(&self) {
        *self.0.lock() = State { phase: Phase::Idle, since: Instant::now(), line: RequestLine::Awaited };
    }

    /// Notes that these bytes were read. If they must be encoded, returns what to pass on instead.
    fn on_read(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let mut state = self.0.lock();
        match state.phase {
            Phase::Busy => return None,
            Phase::Idle => state.since = Instant::now(),
            Phase::Head => {}
        }
        state.phase = Phase::Head;
        state.line.read(bytes)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for WatchedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.pending.is_empty() {
            let before = buffer.filled().len();
            ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
            let read = buffer.filled().get(before..).filter(|bytes| !bytes.is_empty());
            let Some(encoded) = read.and_then(|bytes| self.activity.on_read(bytes)) else {
                return Poll::Ready(Ok(()));
            };
            buffer.set_filled(before);
            self.pending = encoded;
        }
        let count = self.pending.len().min(buffer.remaining());
        buffer.put_slice(self.pending.drain(..count).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for WatchedStream<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
