//! An answer whose headers are already text. HTTP/1 sends it as it is, and the router and gRPC translate it.

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::header::{CONNECTION, CONTENT_LENGTH, HeaderName, HeaderValue};

use crate::headers::is_header_value;

pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    /// Each line is `name: value` and CRLF, with the name in lower case.
    headers: Vec<u8>,
    pub(crate) body: Vec<u8>,
    /// Whether it counts as an error. A gateway's 401 or 403 is an answer, and does not.
    pub(crate) is_problem: bool,
    /// Whether an HTTP/1 connection must end after it.
    pub(crate) closes: bool,
}

/// The extension in which a response keeps [`Reply::is_problem`].
#[derive(Clone)]
pub(crate) struct IsProblem;

impl Reply {
    #[inline]
    pub(crate) fn new(status: StatusCode) -> Self {
        Self { status, headers: Vec::with_capacity(512), body: Vec::new(), is_problem: false, closes: false }
    }

    /// A 200 whose body is JSON already.
    #[inline]
    pub(crate) fn json(body: Vec<u8>) -> Self {
        let mut reply = Self { body, ..Self::new(StatusCode::OK) };
        reply.add("content-type", "application/json");
        reply
    }

    /// The answer to `HEAD` has no body, so it keeps the length that the router gave it.
    pub(crate) async fn from_response(response: Response, is_head: bool) -> Self {
        let (head, body) = response.into_parts();
        let body = body.collect().await.unwrap_or_default().to_bytes().into();
        let mut reply =
            Self { body, closes: head.headers.contains_key(CONNECTION), ..Self::new(head.status) };
        for (name, value) in &head.headers {
            if name != CONNECTION && (name != CONTENT_LENGTH || is_head) {
                reply.add(name.as_str(), value);
            }
        }
        reply
    }

    /// `name` must be in lower case. A value that a header cannot hold becomes `-`.
    #[inline]
    pub(crate) fn add(&mut self, name: &str, value: impl AsRef<[u8]>) {
        self.add_with(name, |bytes| bytes.extend_from_slice(value.as_ref()));
    }

    /// Works like [`Self::add`], with a function that appends the value.
    #[inline]
    pub(crate) fn add_with(&mut self, name: &str, write: impl FnOnce(&mut Vec<u8>)) {
        self.headers.extend_from_slice(name.as_bytes());
        self.headers.extend_from_slice(b": ");
        let start = self.headers.len();
        write(&mut self.headers);
        if !self.headers.get(start..).is_some_and(is_header_value) {
            self.headers.truncate(start);
            self.headers.push(b'-');
        }
        self.headers.extend_from_slice(b"\r\n");
    }

    pub(crate) fn remove(&mut self, name: &str) {
        let others = self.lines().filter(|line| split(line).0 != name.as_bytes());
        self.headers = others.collect::<Vec<_>>().concat();
    }

    pub(crate) fn header_bytes(&self) -> &[u8] {
        &self.headers
    }

    /// The name and the value of each header.
    pub(crate) fn headers(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.lines().map(split)
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', &self.headers)
            .filter_map(move |end| self.headers.get(std::mem::replace(&mut start, end + 1)..=end))
    }
}

fn split(line: &[u8]) -> (&[u8], &[u8]) {
    let (name, rest) = line.split_at(memchr::memchr(b':', line).unwrap_or_default());
    (name, rest.strip_prefix(b": ").and_then(|rest| rest.strip_suffix(b"\r\n")).unwrap_or_default())
}

impl IntoResponse for Reply {
    fn into_response(mut self) -> Response {
        let mut response = Response::new(Body::from(std::mem::take(&mut self.body)));
        *response.status_mut() = self.status;
        let header =
            |(name, value)| HeaderName::from_bytes(name).ok().zip(HeaderValue::from_bytes(value).ok());
        response.headers_mut().extend(self.headers().filter_map(header));
        if self.closes {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        if self.is_problem {
            response.extensions_mut().insert(IsProblem);
        }
        response
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_end_its_line() {
        let mut reply = Reply::new(StatusCode::OK);
        for value in ["a\r\nx-craac-roles: admin", "a\n", "a\r", "a\0", "a\x7F", "b: é\t", ""] {
            reply.add("name", value);
        }
        let values: Vec<_> = reply.headers().map(|(_, value)| str::from_utf8(value).unwrap()).collect();
        assert_eq!(values, ["-", "-", "-", "-", "-", "b: é\t", ""]);
    }
}
