//! craac's transports: connections, TLS, callers, HTTP and gRPC endpoints, the console and the export of spans. It
//! translates to and from `craac-engine`, and decides nothing itself.
//!
//! This crate is a part of the `craac` program. Its items may change in any release.

mod callers;
mod connection;
mod denial_page;
mod headers;
mod metrics;
mod peer;
mod problem;
mod reply;
mod request;
mod routes;
mod server;
mod settings;
mod span_export;
mod stopping;
mod tls;

pub use callers::{CallerError, KeyFileError, NoRandomness, key_sha256, new_key, read_key_file};
pub use denial_page::TemplateError;
pub use routes::SimulatedAnswer;
pub use server::{Server, StartError};
pub use settings::{Flags, LogFormat, Settings, SettingsError};
pub use tls::TlsError;

/// Runs the manual's Rust examples. This crate has the evaluator, axum and the client all at hand.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/how-to/use-from-rust.md")]
struct RustManual;
