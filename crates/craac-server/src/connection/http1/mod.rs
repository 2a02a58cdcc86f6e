//! HTTP/1 on one connection, within the limits on time and headers.
//!
//! A request is read where it lies in the buffer, and its answer is written as text. hyper would put both into hash
//! maps, which takes longer than a decision.

mod body;
mod chunks;
mod head;
mod output;
mod timer;

use std::pin::{Pin, pin};

use axum::response::Response;
use hyper::StatusCode;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout};

use super::HttpService;
use super::session::{HEAD_TIMEOUT, IDLE_TIMEOUT, LINGER, Session};
use super::stream::{self, IsStream, Socket};
use crate::headers::{MAX_HEADER_BYTES, MAX_HEADER_LINES};
use crate::peer::{Fragment, Peer};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::{Head, RequestBody};
use body::SharedBody;
use head::{Framing, HeadError, Limits, ParsedHead};
use output::Output;
use timer::Timer;

const READ_BYTES: usize = 4 << 10;
/// A buffer that has grown past this is not kept for the next request.
const MAX_KEPT_BYTES: usize = 64 << 10;
/// These are wider than the limits of the endpoints, so that each can refuse in its own way.
const LIMITS: Limits = Limits { bytes: 2 * MAX_HEADER_BYTES, lines: 2 * MAX_HEADER_LINES };

/// Why a connection carries no more requests.
enum End {
    Close(Option<Problem>),
    /// The rest of it is this response, which has not been sent.
    Stream(Box<Response>),
}

/// What a connection keeps from one request to the next.
struct Connection<T> {
    /// It is `None` while a request's body has it.
    socket: Option<T>,
    /// What has been read, and not yet answered.
    input: Vec<u8>,
    output: Output,
    timer: Timer,
}

impl<S: HttpService> Session<S> {
    /// `first` holds the bytes that have been read from the socket already.
    pub(super) async fn serve_http1(mut self, socket: impl Socket, first: Vec<u8>) {
        self.peer.fragment = Fragment::None;
        // The box frees a request's state before a stream begins, which may go on for days.
        match Box::pin(self.answer_requests(socket, first)).await {
            Some((socket, End::Close(problem))) => Box::pin(close_with_linger(socket, problem)).await,
            Some((mut socket, End::Stream(response))) => {
                self.permits.move_to_streams();
                stream::send(&mut socket, *response, &self.closing).await;
            }
            None => {}
        }
    }

    /// Returns `None` if the connection has failed, or its time is up.
    async fn answer_requests<T: Socket>(&self, socket: T, input: Vec<u8>) -> Option<(T, End)> {
        let mut connection =
            Connection { socket: Some(socket), input, output: Output::new(), timer: Timer::new() };
        let mut closing = pin!(self.closing.cancelled());
        // When the head's time is up, and how many of its bytes are known not to end it.
        let (mut head_deadline, mut searched) = (None, 0);
        let end = loop {
            let Connection { socket, input, output, timer } = &mut connection;
            let mut lines = head::Lines::new();
            head::prepare(input, searched);
            let head = match head::parse(input, searched, &mut lines, LIMITS) {
                Ok(Some(head)) => head,
                Ok(None) => {
                    drop(lines);
                    let deadline = *head_deadline.get_or_insert_with(|| Instant::now() + HEAD_TIMEOUT);
                    searched = input.len();
                    let read = timer.until(deadline, read_more(socket.as_mut()?, input)).await;
                    match read.filter(|_| Instant::now() < deadline) {
                        Some(true) => continue,
                        Some(false) => break End::Close(None),
                        None => break End::Close(Some(too_slow())),
                    }
                }
                Err(error) => break End::Close(Some(error.into())),
            };
            let (answer, rest) = self.answer(&head, input, socket).await?;
            let reply = match answer {
                Ok(reply) => reply,
                Err(stream) => break End::Stream(stream),
            };
            let (keeps_alive, now) =
                (head.keeps_alive && !reply.closes && !self.stopping.is_set(), Instant::now());
            let (socket, deadline) = (socket.as_mut()?, now + IDLE_TIMEOUT);
            let bytes = output.encode(&reply, &head, keeps_alive, now);
            timer
                .until(deadline, async { socket.write_all(bytes).await.and(socket.flush().await) })
                .await?
                .ok()?;
            drop(lines);
            match rest {
                Rest::From(offset) => drop(input.drain(..offset)),
                Rest::Bytes(bytes) => *input = bytes,
            }
            input.shrink_to(MAX_KEPT_BYTES);
            output.shrink_to(MAX_KEPT_BYTES);
            (head_deadline, searched) = (None, 0);
            if !keeps_alive || !has_next_request(socket, input, timer, deadline, closing.as_mut()).await? {
                break End::Close(None);
            }
        };
        Some((connection.socket?, end))
    }

    /// `input` starts with the head. A stream comes back as the error.
    #[inline]
    async fn answer<T: Socket>(
        &self,
        parsed: &ParsedHead<'_>,
        input: &[u8],
        socket: &mut Option<T>,
    ) -> Option<(Result<Reply, Box<Response>>, Rest)> {
        let with_fragment =
            parsed.has_fragment.then(|| Peer { fragment: Fragment::Sent, ..self.peer.clone() });
        let peer = with_fragment.as_ref().unwrap_or(&self.peer);
        let head = Head::new(parsed.method, parsed.target, parsed.lines, peer);
        let buffered = input.get(parsed.length..)?;
        let (body, shared) = match parsed.framing {
            Framing::Length(length) if let Some(body) = buffered.get(..length) => {
                (RequestBody::Read(body), None)
            }
            framing => {
                let shared = SharedBody::new(socket.take()?, framing, buffered, parsed.expects_continue);
                (RequestBody::Coming(shared.to_body()), Some(shared))
            }
        };
        let body_bytes = if let RequestBody::Read(bytes) = body { bytes.len() } else { 0 };
        let mut answer = match self.service.answer_directly(&head, body).await {
            Ok(reply) => Ok(reply),
            // The box keeps the router's state out of that of every connection.
            Err(body) => Box::pin(self.route(&head, body)).await,
        };
        let (rest, has_reached_end) = match shared {
            None => (Rest::From(parsed.length + body_bytes), true),
            Some(shared) => {
                let (returned, rest) = shared.into_parts()?;
                *socket = Some(returned);
                (Rest::Bytes(rest.clone().unwrap_or_default()), rest.is_some())
            }
        };
        // A gateway may announce a body and not send it. The start of its next request would be taken for that.
        if let (Ok(reply), false) = (&mut answer, parsed.framing == Framing::Length(0)) {
            let takes_body =
                matches!(parsed.method, "POST" | "PUT") && !(401..500).contains(&reply.status.as_u16());
            reply.closes |= !(takes_body && has_reached_end);
        }
        Some((answer, rest))
    }

    async fn route(&self, head: &Head<'_>, body: RequestBody<'_>) -> Result<Reply, Box<Response>> {
        let Ok(request) = head.to_request(body) else {
            return Ok(Problem::from(HeadError::Malformed).into());
        };
        let response = self.service.answer(head.peer.clone(), request).await;
        if response.extensions().get::<IsStream>().is_some() {
            return Err(response.into());
        }
        Ok(Reply::from_response(response, head.method == "HEAD").await)
    }
}

/// Where the next request begins.
enum Rest {
    /// At this offset of the input.
    From(usize),
    /// With these bytes, which were read along with a body.
    Bytes(Vec<u8>),
}

/// Waits for the first bytes of another request. Returns `None` if the deadline passes first.
#[inline]
async fn has_next_request(
    socket: &mut impl Socket,
    input: &mut Vec<u8>,
    timer: &mut Timer,
    deadline: Instant,
    closing: Pin<&mut impl Future<Output = ()>>,
) -> Option<bool> {
    let read = async {
        loop {
            head::drop_empty_lines(input);
            if !input.is_empty() || !read_more(socket, input).await {
                break !input.is_empty();
            }
        }
    };
    tokio::select! {
        biased;
        has_next = timer.until(deadline, read) => has_next,
        () = closing => Some(false),
    }
}

/// Returns whether the client has sent more.
#[inline]
async fn read_more(socket: &mut impl Socket, input: &mut Vec<u8>) -> bool {
    input.reserve(READ_BYTES);
    socket.read_buf(input).await.is_ok_and(|count| count > 0)
}

fn too_slow() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "headers: not sent within the limit of 10 s")
}

impl From<HeadError> for Problem {
    fn from(error: HeadError) -> Self {
        let (status, detail) = match error {
            HeadError::Malformed => (StatusCode::BAD_REQUEST, "the request line or a header is malformed"),
            HeadError::UnclearLength => (
                StatusCode::BAD_REQUEST,
                "Content-Length or Transfer-Encoding does not say where the body ends",
            ),
            HeadError::TooLarge => (
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                "headers: over the limit of 64 KiB or 256 lines",
            ),
            HeadError::TargetTooLong => (StatusCode::URI_TOO_LONG, "the target is over the limit of 64 KiB"),
        };
        Self::new(status, detail)
    }
}

/// Sends the problem if there is one, and then discards what the client still sends, for at most [`LINGER`].
pub(super) async fn close_with_linger(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    problem: Option<Problem>,
) {
    let close = async {
        if let Some(problem) = problem {
            stream.write_all(Output::new().encode_last(&problem.into())).await?;
        }
        stream.shutdown().await.ok();
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    timeout(LINGER, close).await.ok();
}
