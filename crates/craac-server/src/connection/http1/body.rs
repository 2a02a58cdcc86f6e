//! A body that did not come whole with its head. It is read only if an endpoint asks, which also limits it.

use std::io::{self, ErrorKind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::{Body, Bytes, HttpBody};
use bytes::{Buf, BytesMut};
use hyper::body::{Frame, SizeHint};
use parking_lot::Mutex;
use tokio::io::AsyncReadExt;

use super::chunks::{Decoder, Piece};
use super::head::Framing;
use crate::connection::stream::Socket;

const CONTINUE: &[u8] = b"HTTP/1.1 100 Continue\r\n\r\n";
const READ_BYTES: usize = 16 << 10;

/// The router needs a body that borrows nothing. So the body has the socket, and the connection takes it back.
pub(super) struct SharedBody<T>(Arc<Mutex<Reader<T>>>);

struct Reader<T> {
    socket: T,
    decoder: Decoder,
    input: BytesMut,
    /// What is left to send of the interim answer for which the client waits. It is `None` once that is flushed.
    interim: Option<&'static [u8]>,
}

impl<T: Socket> SharedBody<T> {
    /// `buffered` holds the bytes after the head that have been read already.
    pub(super) fn new(socket: T, framing: Framing, buffered: &[u8], expects_continue: bool) -> Self {
        let (decoder, interim) = (Decoder::new(framing), expects_continue.then_some(CONTINUE));
        Self(Arc::new(Mutex::new(Reader { socket, decoder, input: buffered.into(), interim })))
    }

    pub(super) fn to_body(&self) -> Body {
        Body::new(Self(self.0.clone()))
    }

    /// Returns the socket, and the bytes after the body if it was read to its end.
    pub(super) fn into_parts(self) -> Option<(T, Option<Vec<u8>>)> {
        let has_ended = self.is_end_stream();
        let Reader { socket, input, .. } = Arc::into_inner(self.0)?.into_inner();
        Some((socket, has_ended.then(|| input.to_vec())))
    }
}

impl<T: Socket> Reader<T> {
    fn poll_data(&mut self, context: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        while let Some(rest) = &mut self.interim {
            if rest.is_empty() {
                ready!(Pin::new(&mut self.socket).poll_flush(context))?;
                self.interim = None;
            } else {
                match ready!(Pin::new(&mut self.socket).poll_write(context, rest))? {
                    0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                    count => rest.advance(count),
                }
            }
        }
        loop {
            match self.decoder.next(&self.input) {
                Piece::Data(count) => return Poll::Ready(Ok(Some(self.input.split_to(count).freeze()))),
                Piece::Framing(count) => self.input.advance(count),
                Piece::End => return Poll::Ready(Ok(None)),
                Piece::Malformed => return Poll::Ready(Err(ErrorKind::InvalidData.into())),
                Piece::Partial => {
                    self.input.reserve(READ_BYTES);
                    if ready!(pin!(self.socket.read_buf(&mut self.input)).poll(context))? == 0 {
                        return Poll::Ready(Err(ErrorKind::UnexpectedEof.into()));
                    }
                }
            }
        }
    }
}

impl<T: Socket> HttpBody for SharedBody<T> {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.0.lock().poll_data(context).map(|data| data.map(|data| data.map(Frame::data)).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.0.lock().decoder.remaining() == Some(0)
    }

    fn size_hint(&self) -> SizeHint {
        self.0.lock().decoder.remaining().map_or_else(SizeHint::new, |left| SizeHint::with_exact(left as u64))
    }
}
