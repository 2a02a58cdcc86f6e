//! HTTP/1 on one connection, within the limits on time and headers.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::Response;
use futures_util::FutureExt;
use hyper::body::{Body, Incoming};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::Peer;
use super::activity::{Activity, HEAD_TIME, Phase, Watched};
use crate::call::REQUEST_ID;
use crate::problem::Problem;
use crate::routes::{self, MOST_HEADER_BYTES, MOST_HEADER_LINES};
use crate::server::Shared;

/// Closing on unread bytes resets the connection, and the client would lose the answer that says why.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct Session {
    pub(super) shared: Arc<Shared>,
    pub(super) router: Router,
    pub(super) peer: Peer,
    pub(super) activity: Activity,
    pub(super) must_close: watch::Receiver<bool>,
}

impl Session {
    pub(super) async fn serve(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let io = TokioIo::new(Watched::new(stream, self.activity.clone()));
        let answer = |request| {
            self.answer(request, Peer { sent_fragment: self.activity.begin_request(), ..self.peer })
        };
        // The parser's limits are wider than ours, so that a route can refuse in its own way.
        let mut connection = http1::Builder::new()
            .max_headers(2 * MOST_HEADER_LINES)
            .max_buf_size(2 * MOST_HEADER_BYTES)
            .header_read_timeout(None)
            .writev(false)
            // A request that has come is carried through, so that each decision reaches the log.
            .half_close(true)
            .serve_connection(io, service_fn(answer));
        let mut must_close = self.must_close.clone();
        let mut closing = pin!(must_close.wait_for(|must_close| *must_close).map(drop).fuse());
        let mut alarm = pin!(sleep(HEAD_TIME));
        let mut is_closing = false;
        let last_words = loop {
            tokio::select! {
                biased;
                _ = &mut connection => break None,
                () = &mut closing => {
                    is_closing = true;
                    match self.activity.deadline().0 {
                        Phase::Idle => std::pin::Pin::new(&mut connection).graceful_shutdown(),
                        // Its first request may be on the way.
                        Phase::New => alarm.as_mut().reset(Instant::now() + LINGER),
                        Phase::Head | Phase::Busy => {}
                    }
                }
                () = &mut alarm => match (self.activity.deadline(), Instant::now()) {
                    ((Phase::New, _), _) if is_closing => return,
                    ((Phase::Head, Some(deadline)), now) if deadline <= now => {
                        break Some(Problem::new(StatusCode::REQUEST_TIMEOUT, "headers: not sent within the limit of 10 s"));
                    }
                    ((_, Some(deadline)), now) if deadline <= now => return,
                    // Headers that begin after now have at least this long.
                    ((_, deadline), now) => alarm.as_mut().reset(deadline.into_iter().fold(now + HEAD_TIME, Instant::min)),
                },
            }
        };
        hang_up(connection.into_parts().io.into_inner().stream, last_words).await;
    }

    async fn answer(&self, request: Request<Incoming>, peer: Peer) -> Result<Response, Infallible> {
        let request_id = request.headers().get(REQUEST_ID).cloned();
        let is_from_gateway = routes::is_for_gateways(request.uri().path());
        let has_body = !request.body().is_end_stream();
        let takes_body = !is_from_gateway && matches!(*request.method(), Method::POST | Method::PUT);
        let mut response = routes::answer(&self.shared, &self.router, peer, request).await;
        if response.status().as_u16() >= 400 && !is_from_gateway {
            self.shared.metrics.count_error(response.status().as_u16());
        }
        if let Some(id) = request_id {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        // The late bytes of an unread body would pass for the start of the next request.
        let has_read_body = takes_body && !(401..500).contains(&response.status().as_u16());
        if (has_body && !has_read_body) || self.shared.is_stopping() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        self.activity.end_request();
        Ok(response)
    }
}

pub(super) async fn hang_up(mut stream: impl AsyncRead + AsyncWrite + Unpin, last_words: Option<Problem>) {
    let farewell = async {
        if let Some(problem) = last_words {
            stream.write_all(problem.to_last_words().as_bytes()).await?;
        }
        stream.shutdown().await.ok();
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    timeout(LINGER, farewell).await.ok();
}
