//! A request as the endpoints that decide read it. It borrows from an HTTP/1 connection, or from the router's request.

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use craac_context::{HeaderLine, Headers};
use hyper::http;
use hyper::http::request::Parts;

use crate::peer::Peer;

pub(crate) struct Head<'r> {
    pub(crate) method: &'r str,
    /// The path and the query.
    pub(crate) target: &'r str,
    pub(crate) path: &'r str,
    pub(crate) headers: Headers<'r>,
    pub(crate) peer: &'r Peer,
}

/// What a [`Head`] borrows from a request that has come through hyper or the router.
pub(crate) struct HeadOf<'r> {
    parts: &'r Parts,
    lines: Vec<HeaderLine<'r>>,
}

pub(crate) enum RequestBody<'r> {
    /// It came whole with its head, or there is none.
    Read(&'r [u8]),
    Coming(Body),
}

impl<'r> Head<'r> {
    #[inline]
    pub(crate) fn new(method: &'r str, target: &'r str, lines: &'r [HeaderLine<'r>], peer: &'r Peer) -> Self {
        let path = memchr::memchr(b'?', target.as_bytes()).and_then(|at| target.get(..at)).unwrap_or(target);
        Self { method, target, path, headers: Headers::new(lines), peer }
    }

    pub(crate) fn query(&self) -> Option<&'r str> {
        self.target.get(self.path.len() + 1..)
    }

    /// The request as the router takes it.
    pub(crate) fn to_request(&self, body: RequestBody<'_>) -> Result<Request, http::Error> {
        let request = Request::builder().method(self.method).uri(self.target);
        let request =
            self.headers.lines().fold(request, |request, line| request.header(line.name, line.value));
        request.body(match body {
            RequestBody::Read(bytes) => Bytes::copy_from_slice(bytes).into(),
            RequestBody::Coming(body) => body,
        })
    }
}

impl<'r> HeadOf<'r> {
    pub(crate) fn new(parts: &'r Parts) -> Self {
        Self { parts, lines: craac_context::lines_of(&parts.headers) }
    }

    /// For a request that has come through the router, which has its peer.
    pub(crate) fn get(&self) -> Head<'_> {
        self.with_peer(Peer::of(self.parts))
    }

    pub(crate) fn with_peer<'h>(&'h self, peer: &'h Peer) -> Head<'h> {
        let target = self.parts.uri.path_and_query().map_or("", |target| target.as_str());
        Head::new(self.parts.method.as_str(), target, &self.lines, peer)
    }
}

impl RequestBody<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        match self {
            Self::Read(bytes) => bytes.is_empty(),
            Self::Coming(body) => body.is_end_stream(),
        }
    }
}

impl From<Body> for RequestBody<'_> {
    fn from(body: Body) -> Self {
        Self::Coming(body)
    }
}
