//! Bounds what a batch or a search makes of the parts that it sends once.
//!
//! Each decision reads those parts and writes them to its line of the log, so a small call could
//! otherwise cause a thousand times its size in work.

use std::io;

use craac_context::Evidence;
use craac_core::internal::Object;
use hyper::StatusCode;
use serde::Serialize;

use crate::problem::Problem;

const MAX_REPEATED_BYTES: usize = 16 << 20;

/// `field` is the one to blame, and `help` says how to send less.
pub(super) fn check(repeated_bytes: usize, field: &str, help: &str) -> Result<(), Problem> {
    if repeated_bytes <= MAX_REPEATED_BYTES {
        return Ok(());
    }
    let detail =
        format!("{field}: repeated for each decision, the shared parts are over the limit of 16 MiB; {help}");
    Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail))
}

/// A token is verified once and never logged, so only its roles count.
pub(super) fn context_bytes(context: &Object, evidence: &Evidence) -> usize {
    let facts = context.iter().filter(|(key, _)| *key != "evidence");
    let roles = evidence.verified_token().map_or(0, |token| json_bytes(&token.roles()));
    facts.map(|fact| json_bytes(&fact)).sum::<usize>() + roles
}

pub(super) fn json_bytes(value: &impl Serialize) -> usize {
    let mut counter = ByteCounter(0);
    serde_json::to_writer(&mut counter, value).ok();
    counter.0
}

struct ByteCounter(usize);

impl io::Write for ByteCounter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
