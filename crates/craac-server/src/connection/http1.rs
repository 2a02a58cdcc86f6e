//! HTTP/1 on one connection, within the limits on time and headers.

use std::convert::Infallible;
use std::future::{pending, poll_fn};
use std::pin::pin;
use std::task::Poll;

use axum::response::Response;
use futures_util::FutureExt;
use hyper::body::{Body, Incoming};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use super::HttpService;
use super::activity::{Activity, HEAD_TIMEOUT, Phase, WatchedStream};
use super::session::{LINGER, Session};
use super::stream::{self, IsStream, Socket};
use crate::headers::{MAX_HEADER_BYTES, MAX_HEADER_LINES};
use crate::peer::Peer;
use crate::problem::Problem;

impl<S: HttpService> Session<S> {
    /// `first` holds the bytes that have been read from the socket already.
    pub(super) async fn serve_http1(mut self, socket: impl Socket, first: Vec<u8>) {
        if let Some((mut socket, response)) = self.answer_requests(socket, first).await {
            self.permits.move_to_streams();
            stream::send(&mut socket, *response, &self.closing).await;
        }
    }

    /// Answers until the connection ends, or until a response is a stream, which it then returns unsent.
    async fn answer_requests<T: Socket>(&self, stream: T, first: Vec<u8>) -> Option<(T, Box<Response>)> {
        let (unsent, activity) = (Mutex::new(None), Activity::new());
        let io = TokioIo::new(WatchedStream::new(stream, activity.clone(), first));
        let answer = |request| {
            let peer = Peer { sent_fragment: activity.begin_request(), ..self.peer.clone() };
            self.answer(peer, request, &activity, &unsent)
        };
        // The parser's limits are wider than ours, so that an endpoint can refuse in its own way.
        let mut connection = http1::Builder::new()
            .max_headers(2 * MAX_HEADER_LINES)
            .max_buf_size(2 * MAX_HEADER_BYTES)
            .header_read_timeout(None)
            .writev(false)
            // A request is finished even if its client stops sending, so that each decision reaches the log.
            .half_close(true)
            .serve_connection(io, service_fn(answer));
        let mut closing = pin!(self.closing.cancelled().fuse());
        let mut timer = pin!(sleep(HEAD_TIMEOUT));
        let problem = loop {
            tokio::select! {
                biased;
                () = poll_fn(|context| match connection.poll_unpin(context) {
                    Poll::Pending if unsent.lock().is_none() => Poll::Pending,
                    _ => Poll::Ready(()),
                }) => break None,
                () = &mut closing => {
                    if activity.deadline().0 == Phase::Idle {
                        std::pin::Pin::new(&mut connection).graceful_shutdown();
                    }
                }
                () = &mut timer => match (activity.deadline(), Instant::now()) {
                    ((Phase::Head, Some(deadline)), now) if deadline <= now => {
                        break Some(Problem::new(StatusCode::REQUEST_TIMEOUT, "headers: not sent within the limit of 10 s"));
                    }
                    ((_, Some(deadline)), now) if deadline <= now => return None,
                    // Headers that begin after now have at least this long.
                    ((_, deadline), now) => timer.as_mut().reset(deadline.into_iter().fold(now + HEAD_TIMEOUT, Instant::min)),
                },
            }
        };
        let (stream, unsent) = (connection.into_parts().io.into_inner().stream, unsent.lock().take());
        if let Some(response) = unsent {
            return Some((stream, response));
        }
        close_with_linger(stream, problem).await;
        None
    }

    async fn answer(
        &self,
        peer: Peer,
        request: Request<Incoming>,
        activity: &Activity,
        unsent: &Mutex<Option<Box<Response>>>,
    ) -> Result<Response, Infallible> {
        let has_body = !request.body().is_end_stream();
        let takes_body = matches!(*request.method(), Method::POST | Method::PUT);
        let mut response = self.service.answer(peer, request).await;
        if response.extensions().get::<IsStream>().is_some() {
            *unsent.lock() = Some(Box::new(response));
            return pending().await;
        }
        // The late bytes of an unread body would be taken for the start of the next request.
        let has_read_body = takes_body && !(401..500).contains(&response.status().as_u16());
        if (has_body && !has_read_body) || self.stopping.is_set() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        activity.end_request();
        Ok(response)
    }
}

/// Sends the problem if there is one, and then discards what the client still sends, for at most [`LINGER`].
pub(super) async fn close_with_linger(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    problem: Option<Problem>,
) {
    let close = async {
        if let Some(problem) = problem {
            stream.write_all(problem.to_raw_response().as_bytes()).await?;
        }
        stream.shutdown().await.ok();
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    timeout(LINGER, close).await.ok();
}
