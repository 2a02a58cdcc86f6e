//! The requests and answers of a load, as the bytes of HTTP/1 or gRPC.

use anyhow::{Context, Result};
use prost::Message;

use crate::grpc::{Frames, check_request};
use crate::server::Call;

/// Requests that are formatted beforehand.
pub enum Requests {
    Http1(Vec<Vec<u8>>),
    /// Each is the message of one of Envoy's checks.
    Grpc(Vec<Vec<u8>>),
}

/// The state of one connection.
pub enum Wire {
    Http1 { input: Vec<u8>, output: Vec<u8> },
    Grpc(Frames),
}

/// The start of a `CheckResponse`. The rest is skipped unread.
#[derive(Message)]
struct Verdict {
    #[prost(message, required, tag = 1)]
    status: Status,
}

#[derive(Message)]
struct Status {
    #[prost(int32, tag = 1)]
    code: i32,
}

impl Requests {
    pub fn http1(calls: &[Call]) -> Self {
        Self::Http1(calls.iter().map(|call| call.to_text().into()).collect())
    }

    /// Each call is a forward-auth check.
    pub fn grpc(calls: &[Call]) -> Self {
        Self::Grpc(calls.iter().map(check_request).collect())
    }

    pub fn count(&self) -> usize {
        let (Self::Http1(all) | Self::Grpc(all)) = self;
        all.len()
    }

    pub(super) fn cycled(&self, index: usize) -> &[u8] {
        let (Self::Http1(all) | Self::Grpc(all)) = self;
        &all[index % all.len()]
    }
}

impl Wire {
    pub fn new(requests: &Requests) -> Self {
        match requests {
            Requests::Http1(_) => Self::Http1 { input: Vec::new(), output: Vec::new() },
            Requests::Grpc(_) => Self::Grpc(Frames::new(&[])),
        }
    }

    /// Returns the id that its answer will have.
    pub fn add_request(&mut self, request: &[u8]) -> u32 {
        match self {
            Self::Http1 { output, .. } => {
                output.extend_from_slice(request);
                0
            }
            Self::Grpc(frames) => frames.add_check(request),
        }
    }

    /// The bytes that are still to be sent.
    pub fn output(&mut self) -> &mut Vec<u8> {
        match self {
            Self::Http1 { output, .. } => output,
            Self::Grpc(frames) => &mut frames.output,
        }
    }

    /// Takes the next bytes. Returns the id of each answer that they complete, and whether it is a refusal.
    pub fn read(&mut self, bytes: &[u8]) -> Result<Vec<(u32, bool)>> {
        match self {
            Self::Http1 { input, .. } => {
                input.extend_from_slice(bytes);
                let status = whole_response(input)?.inspect(|_| input.clear());
                Ok(status.map(|status| (0, status >= 400)).into_iter().collect())
            }
            Self::Grpc(frames) => {
                let verdict =
                    |(id, message): (u32, Vec<u8>)| Ok((id, Verdict::decode(&*message)?.status.code != 0));
                frames.read(bytes)?.into_iter().map(verdict).collect()
            }
        }
    }
}

/// Returns the status, if the whole response has come.
fn whole_response(bytes: &[u8]) -> Result<Option<u16>> {
    let mut lines = [httparse::EMPTY_HEADER; 24];
    let mut response = httparse::Response::new(&mut lines);
    let httparse::Status::Complete(head) = response.parse(bytes)? else { return Ok(None) };
    let length = response.headers.iter().find(|line| line.name.eq_ignore_ascii_case("content-length"));
    let length: usize = str::from_utf8(length.context("an answer has no length")?.value)?.parse()?;
    Ok(response.code.filter(|_| bytes.len() >= head + length))
}
