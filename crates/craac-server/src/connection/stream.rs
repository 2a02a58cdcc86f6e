//! Sends a response whose body may go on for days.
//!
//! The body ends with the connection. A client that has gone, or has stopped reading, is noticed.

use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use http_body_util::BodyExt;
use hyper::http::response::Parts;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

/// A client that takes no bytes for this long has stopped reading.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
/// The system's own limit is megabytes, which would hide such a client for thousands of events.
const SEND_BUFFER_BYTES: usize = 16 << 10;

/// An extension that marks a response as one to send in this way.
#[derive(Clone)]
pub(crate) struct IsStream;

/// A connection, with or without TLS.
pub(super) trait Socket: AsyncRead + AsyncWrite + Unpin + Send + 'static {
    fn tcp(&self) -> &TcpStream;
}

impl Socket for TcpStream {
    fn tcp(&self) -> &TcpStream {
        self
    }
}

impl Socket for Box<TlsStream<TcpStream>> {
    fn tcp(&self) -> &TcpStream {
        self.get_ref().0
    }
}

/// Returns once the body has ended, the client has gone or stopped reading, or the server is closing.
pub(super) async fn send(socket: &mut impl Socket, response: Response, closing: &CancellationToken) {
    rustix::net::sockopt::set_socket_send_buffer_size(socket.tcp(), SEND_BUFFER_BYTES).ok();
    let (head, mut body) = response.into_parts();
    let mut next = Some(encode_head(head));
    while let Some(bytes) = next {
        let write = async { socket.write_all(&bytes).await.and(socket.flush().await) };
        if !matches!(timeout(WRITE_TIMEOUT, write).await, Ok(Ok(()))) {
            return tracing::debug!("dropped a client that does not read its stream");
        }
        drop(bytes);
        next = tokio::select! {
            biased;
            bytes = next_bytes(&mut body) => bytes,
            () = closed_by_client(socket) => None,
            () = closing.cancelled() => None,
        };
    }
    timeout(WRITE_TIMEOUT, socket.shutdown()).await.ok();
}

fn encode_head(head: Parts) -> Vec<u8> {
    let mut bytes = format!("HTTP/1.1 {}\r\nconnection: close\r\n", head.status).into_bytes();
    for (name, value) in &head.headers {
        bytes.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
    }
    bytes.extend(b"\r\n");
    bytes
}

async fn next_bytes(body: &mut Body) -> Option<Vec<u8>> {
    Some(body.frame().await?.ok()?.into_data().ok()?.into())
}

async fn closed_by_client(socket: &mut impl Socket) {
    while socket.read(&mut [0; 64]).await.is_ok_and(|count| count > 0) {}
}
