//! HTTP/2 on one connection, within the limits on streams, headers and resets.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use http_body_util::{BodyExt, BodyStream, StreamBody};
use hyper::body::Incoming;
use hyper::header::{HOST, HeaderValue};
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::HttpService;
use super::rewound::Rewound;
use super::session::{IDLE_TIMEOUT, LINGER, Session};
use super::stream::{IsStream, Socket};
use crate::headers::MAX_HEADER_BYTES;
use crate::peer::Peer;
use crate::problem::Problem;

/// By default Envoy holds this many checks for a new connection, and sends them before it has heard our limit.
const MAX_REQUESTS: u32 = 1024;
/// Envoy resets each check that times out. A lower limit would let one pause of ours end the whole connection.
const MAX_RESETS: usize = MAX_REQUESTS as usize;
const MAX_UNSENT_PAGES: usize = 32;
const PING_INTERVAL: Duration = Duration::from_secs(60);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a client has to close a connection once it has been told to, and has no request left.
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(5);

/// The requests of one connection.
struct Requests<S> {
    service: Arc<S>,
    peer: Peer,
    closing: CancellationToken,
    /// A request keeps its permit after a reset, so resets cannot pile up work.
    permits: Arc<Semaphore>,
    page_permits: Arc<Semaphore>,
    last_used: Mutex<Instant>,
}

/// A part of a page, which the library drops once it has been sent.
struct Unsent {
    bytes: Bytes,
    _permit: Arc<OwnedSemaphorePermit>,
}

/// A request's answer. If the client resets its stream, the work goes on, so that each decision reaches the log.
struct Finishing(Option<BoxFuture<'static, Response>>);

impl<S: HttpService> Session<S> {
    /// `first` holds the bytes that have been read from the socket already.
    pub(super) async fn serve_http2(self, socket: impl Socket, first: Vec<u8>) {
        let io = TokioIo::new(Rewound::new(socket, first));
        let requests = Arc::new(Requests {
            service: self.service.clone(),
            peer: self.peer.clone(),
            closing: self.closing.clone(),
            permits: Arc::new(Semaphore::new(MAX_REQUESTS as usize)),
            page_permits: Arc::new(Semaphore::new(MAX_UNSENT_PAGES)),
            last_used: Instant::now().into(),
        });
        let answer = |request| Finishing(Some(requests.clone().answer(request).boxed()));
        let connection = http2::Builder::new(TokioExecutor::new())
            .timer(TokioTimer::new())
            .max_concurrent_streams(MAX_REQUESTS)
            .max_pending_accept_reset_streams(MAX_RESETS)
            .max_local_error_reset_streams(MAX_RESETS)
            // The parser's limit is wider than ours, so that an endpoint can refuse in its own way.
            .max_header_list_size(2 * MAX_HEADER_BYTES as u32)
            .keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .serve_connection(io, service_fn(answer));
        let serve = async {
            let mut connection = pin!(connection);
            tokio::select! {
                biased;
                _ = after_ready_tasks(connection.as_mut()) => return,
                () = self.closing.cancelled() => {}
                () = requests.idle_for(IDLE_TIMEOUT) => {}
            }
            connection.as_mut().graceful_shutdown();
            tokio::select! {
                _ = connection => {}
                () = requests.idle_for(GOODBYE_TIMEOUT) => {}
            }
        };
        serve.await;
        // A request that was reset may still be on its way to the log.
        drop(requests.permits.acquire_many(MAX_REQUESTS).await);
    }
}

impl<S: HttpService> Requests<S> {
    async fn answer(self: Arc<Self>, mut request: Request<Incoming>) -> Response {
        let Ok(permit) = self.permits.clone().try_acquire_owned() else {
            return Problem::unavailable("the connection is at its limit of 1,024 requests").into_response();
        };
        normalize_headers(&mut request);
        let is_get = request.method() == Method::GET;
        let response = self.service.answer(self.peer.clone(), request.map(Body::new)).await;
        *self.last_used.lock() = Instant::now();
        if response.extensions().get::<IsStream>().is_some() {
            response.map(|body| self.until_closing(body, permit))
        } else if is_get && response.status() == StatusCode::OK && !response.body().is_end_stream() {
            self.count_until_sent(response)
        } else {
            response
        }
    }

    /// Anyone can ask for `/metrics` a thousand times, and then read none of the answers.
    fn count_until_sent(&self, response: Response) -> Response {
        let Ok(permit) = self.page_permits.clone().try_acquire_owned().map(Arc::new) else {
            return Problem::unavailable("the connection is at its limit of 32 unsent pages").into_response();
        };
        let count = move |bytes| Bytes::from_owner(Unsent { bytes, _permit: permit.clone() });
        response.map(|body| Body::new(body.map_frame(move |frame| frame.map_data(&count))))
    }

    fn until_closing(&self, body: Body, permit: OwnedSemaphorePermit) -> Body {
        // A gRPC stream needs a moment to end by itself, with its status.
        let closing =
            self.closing.child_token().cancelled_owned().then(|()| sleep(LINGER)).map(move |()| drop(permit));
        Body::new(StreamBody::new(BodyStream::new(body).take_until(closing)))
    }

    /// Waits at least this long, and until no request has been in progress for that long.
    async fn idle_for(&self, time: Duration) {
        let mut wait = time;
        while !wait.is_zero() {
            sleep(wait).await;
            let is_busy = self.permits.available_permits() < MAX_REQUESTS as usize;
            wait = if is_busy { time } else { time.saturating_sub(self.last_used.lock().elapsed()) };
        }
    }
}

/// Lets the tasks that are ready run before each poll of the connection.
///
/// tokio runs a task that has just been woken first. The connection would then send each answer by itself, and the system
/// calls would take longer than the checks.
fn after_ready_tasks<F: Future>(mut connection: Pin<&mut F>) -> impl Future<Output = F::Output> {
    let mut has_waited = false;
    poll_fn(move |context| {
        has_waited = !has_waited;
        if has_waited {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        connection.as_mut().poll(context)
    })
}

/// Gives the endpoints the headers that HTTP/1 would: no space around a value, and a `Host`. If the client sent another
/// host as well, they see it as repeated.
fn normalize_headers(request: &mut Request<Incoming>) {
    for value in request.headers_mut().values_mut() {
        let trimmed = Some(value.as_bytes().trim_ascii()).filter(|trimmed| trimmed.len() < value.len());
        if let Some(Ok(trimmed)) = trimmed.map(HeaderValue::from_bytes) {
            *value = trimmed;
        }
    }
    let authority = request.uri().authority().and_then(|it| HeaderValue::from_str(it.as_str()).ok());
    if let Some(authority) = authority.filter(|authority| request.headers().get(HOST) != Some(authority)) {
        request.headers_mut().append(HOST, authority);
    }
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Future for Finishing {
    type Output = Result<Response, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Some(answer) = &mut self.0 else { return Poll::Pending };
        let response = ready!(answer.poll_unpin(context));
        self.0 = None;
        Poll::Ready(Ok(response))
    }
}

impl Drop for Finishing {
    fn drop(&mut self) {
        if let (Some(answer), false) = (self.0.take(), std::thread::panicking()) {
            Handle::try_current().map(|runtime| runtime.spawn(answer)).ok();
        }
    }
}
