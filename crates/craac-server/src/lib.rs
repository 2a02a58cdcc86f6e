//! craac's HTTP server: routes, callers, reload, the decision log, metrics and the console.
//!
//! This crate is a part of the `craac` program. Its items may change in any release.

mod call;
mod callers;
mod connection;
mod decision_log;
mod key_file;
mod long_work;
mod metrics;
mod policies;
mod problem;
mod routes;
mod server;
mod settings;
mod shadow;
mod tls;
mod watch;

pub use callers::{key_sha256, new_key};
pub use decision_log::{Doubt, Flip, Replayed, replay_line};
pub use server::{PolicySource, Server, StartError};
pub use settings::{Flags, LogFormat, Settings};

/// Runs the manual's Rust examples. This crate has the evaluator, axum and the client all at hand.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct RustManual;

/// No lock in this crate guards anything that a panic could leave half changed.
fn unpoisoned<G>(locked: std::sync::LockResult<G>) -> G {
    locked.unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Appends JSON. That cannot fail: the writer is memory, and every key here is a string.
fn write_json(bytes: &mut Vec<u8>, value: &impl serde::Serialize) {
    serde_json::to_writer(bytes, value).ok();
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// RFC 3339, in UTC, to the microsecond.
fn timestamp(time: std::time::SystemTime) -> String {
    chrono::DateTime::<chrono::Utc>::from(time).to_rfc3339_opts(chrono::SecondsFormat::Micros, true)
}
