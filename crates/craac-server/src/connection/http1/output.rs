//! Writes answers as HTTP/1.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hyper::StatusCode;
use tokio::time::Instant;

use super::head::ParsedHead;
use crate::reply::Reply;

pub(super) struct Output {
    bytes: Vec<u8>,
    /// The `Date` line, and when it stops being true.
    date: (String, Instant),
}

impl Output {
    pub(super) fn new() -> Self {
        Self { bytes: Vec::new(), date: date_line(Instant::now()) }
    }

    #[inline]
    pub(super) fn encode(
        &mut self,
        reply: &Reply,
        request: &ParsedHead<'_>,
        keeps_alive: bool,
        now: Instant,
    ) -> &[u8] {
        if now >= self.date.1 {
            self.date = date_line(now);
        }
        self.write_head(if request.is_http_1_0 { b"HTTP/1.0 " } else { b"HTTP/1.1 " }, reply);
        match (request.is_http_1_0, keeps_alive) {
            (false, false) => self.add(b"connection: close\r\n"),
            (true, true) => self.add(b"connection: keep-alive\r\n"),
            _ => {}
        }
        if request.method == "HEAD"
            || matches!(reply.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        {
            self.add(b"\r\n");
        } else {
            self.write_body(reply);
        }
        &self.bytes
    }

    /// For a connection that has sent no request which could be answered.
    pub(super) fn encode_last(&mut self, reply: &Reply) -> &[u8] {
        self.write_head(b"HTTP/1.1 ", reply);
        self.add(b"connection: close\r\n");
        self.write_body(reply);
        &self.bytes
    }

    #[inline]
    pub(super) fn shrink_to(&mut self, capacity: usize) {
        self.bytes.clear();
        self.bytes.shrink_to(capacity);
    }

    #[inline]
    fn write_head(&mut self, version: &[u8; 9], reply: &Reply) {
        self.bytes.clear();
        self.add(version);
        self.add(reply.status.as_str().as_bytes());
        self.add(b" ");
        self.add(reply.status.canonical_reason().unwrap_or_default().as_bytes());
        self.add(b"\r\n");
        self.add(reply.header_bytes());
        self.bytes.extend_from_slice(self.date.0.as_bytes());
    }

    #[inline]
    fn write_body(&mut self, reply: &Reply) {
        self.add(b"content-length: ");
        self.add(itoa::Buffer::new().format(reply.body.len()).as_bytes());
        self.add(b"\r\n\r\n");
        self.add(&reply.body);
    }

    #[inline]
    fn add(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }
}

fn date_line(now: Instant) -> (String, Instant) {
    // The library panics on a time before 1970.
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let left = Duration::from_secs(1) - Duration::from_nanos(since_epoch.subsec_nanos().into());
    (format!("date: {}\r\n", httpdate::fmt_http_date(UNIX_EPOCH + since_epoch)), now + left)
}
