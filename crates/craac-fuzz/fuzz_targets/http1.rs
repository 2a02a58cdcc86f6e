//! craac divides a connection's bytes into the same requests as hyper does, however the bytes arrive.
//!
//! In an input, `|` stands for CR LF.

#![no_main]

#[path = "../../craac-server/src/connection/http1/chunks.rs"]
#[expect(dead_code, reason = "only the server asks how much of a body is left")]
mod chunks;
#[path = "../../craac-server/src/connection/http1/head.rs"]
mod head;

use std::cell::RefCell;
use std::sync::LazyLock;

use chunks::{Decoder, Piece};
use head::{Limits, Lines};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1::Builder;
use hyper::{Response, Uri};
use hyper_util::rt::TokioIo;
use tokio::runtime::Runtime;

const LIMITS: Limits = Limits { bytes: 1 << 16, lines: 100 };

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| tokio::runtime::Builder::new_current_thread().build().expect("it starts"));

#[derive(Debug, PartialEq)]
struct Request {
    method: String,
    /// It leaves out `Content-Length`, which hyper merges or removes.
    headers: Vec<(String, Vec<u8>)>,
    body: Vec<u8>,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = Vec::from_iter(bytes.split(|byte| *byte == b'|')).join(&b"\r\n"[..]);
    let ours = read(&bytes, bytes.len().max(1));
    assert_eq!(read(&bytes, 1 + bytes.len() % 3), ours);
    let theirs = read_with_hyper(&bytes);
    ours.iter().zip(&theirs).for_each(|((ours, _), theirs)| assert_eq!(ours, theirs));
    // craac may refuse more than hyper. It may accept more only for an odd target, or past hyper's 100 trailers.
    let is_long = bytes.iter().filter(|byte| **byte == b'\n').count() > 100;
    assert!(
        is_long || ours.get(theirs.len()).is_none_or(|(_, has_plain_target)| !has_plain_target),
        "{ours:?}"
    );
});

/// Returns each request and whether its target is a URL as it was sent. The bytes come in pieces of this size.
fn read(bytes: &[u8], size: usize) -> Vec<(Request, bool)> {
    let (mut input, mut pieces, mut requests) = (Vec::new(), bytes.chunks(size), Vec::new());
    let mut read_next = || {
        let mut searched = 0;
        let (mut request, is_plain, length, framing, keeps_alive) = loop {
            head::prepare(&mut input, searched);
            if let Some(head) = head::parse(&input, searched, &mut Lines::new(), LIMITS).ok()? {
                let request =
                    Request::new(head.method, head.lines.iter().map(|line| (line.name, line.value)));
                let is_plain =
                    !head.has_fragment && !head.target.contains('%') && head.target.parse::<Uri>().is_ok();
                break (request, is_plain, head.length, head.framing, head.keeps_alive);
            }
            searched = input.len();
            input.extend(pieces.next()?);
        };
        input.drain(..length);
        let mut decoder = Decoder::new(framing);
        loop {
            match decoder.next(&input) {
                Piece::Data(count) => request.body.extend(input.drain(..count)),
                Piece::Framing(count) => drop(input.drain(..count)),
                Piece::Partial => input.extend(pieces.next()?),
                Piece::Malformed => return None,
                Piece::End => break,
            }
        }
        requests.push((request, is_plain));
        keeps_alive.then_some(())
    };
    while read_next().is_some() {}
    requests
}

fn read_with_hyper(bytes: &[u8]) -> Vec<Request> {
    let requests = RefCell::new(Vec::new());
    let answer = async |request: hyper::Request<Incoming>| {
        let (head, body) = request.into_parts();
        let lines = head.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        let body = body.collect().await?.to_bytes().into();
        requests.borrow_mut().push(Request { body, ..Request::new(head.method.as_str(), lines) });
        // A 2xx would turn a CONNECT into a tunnel.
        Ok::<_, hyper::Error>(Response::builder().status(404).body(String::new()).expect("it is valid"))
    };
    let socket = TokioIo::new(tokio::io::join(bytes, tokio::io::sink()));
    let service = hyper::service::service_fn(&answer);
    RUNTIME.block_on(Builder::new().half_close(true).serve_connection(socket, service)).ok();
    requests.take()
}

impl Request {
    fn new<'l>(method: &str, lines: impl Iterator<Item = (&'l str, &'l [u8])>) -> Self {
        let mut headers =
            Vec::from_iter(lines.map(|(name, value)| (name.to_ascii_lowercase(), value.to_vec())));
        headers.retain(|(name, _)| name != "content-length");
        headers.sort_by(|(one, _), (other, _)| one.cmp(other));
        Self { method: method.into(), headers, body: Vec::new() }
    }
}
