//! One connection, whose first bytes say which version of HTTP it speaks.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::AsyncReadExt;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::HttpService;
use super::limits::Permits;
use super::stream::Socket;
use crate::peer::Peer;
use crate::stopping::Stopping;

/// It starts with a request's first byte.
pub(super) const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the 2 minutes for which Caddy keeps a connection, so that we never close one that it is about to use.
pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(180);
/// How long to keep reading before closing. A close with unread bytes resets the connection, and the client
/// would lose the answer that says why.
pub(super) const LINGER: Duration = Duration::from_secs(1);
const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

pub(super) struct Session<S> {
    pub(super) service: Arc<S>,
    pub(super) peer: Peer,
    pub(super) stopping: Stopping,
    pub(super) closing: CancellationToken,
    pub(super) permits: Permits,
}

impl<S: HttpService> Session<S> {
    pub(super) async fn serve(self, mut socket: impl Socket) {
        let first = self.read_first_bytes(&mut socket).await;
        if first.starts_with(HTTP2_PREFACE) {
            // The box keeps HTTP/2's state out of the task of an HTTP/1 connection.
            Box::pin(self.serve_http2(socket, first)).await;
        } else if !first.is_empty() {
            self.serve_http1(socket, first).await;
        }
    }

    /// Reads until the version is known, the client has gone, or its time is up.
    async fn read_first_bytes(&self, socket: &mut impl Socket) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HTTP2_PREFACE.len());
        let is_undecided =
            |bytes: &[u8]| bytes.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(bytes);
        let read = async {
            while is_undecided(&bytes) && socket.read_buf(&mut bytes).await.is_ok_and(|count| count > 0) {}
        };
        tokio::select! {
            biased;
            () = read => {}
            () = sleep(HEAD_TIMEOUT) => {}
            // Its first request may be on the way.
            () = self.closing.cancelled().then(|()| sleep(LINGER)) => {}
        }
        bytes
    }
}
