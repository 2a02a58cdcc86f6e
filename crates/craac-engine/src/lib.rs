//! craac's decision path: a question goes in, and a typed outcome comes out. It knows nothing of HTTP.
//!
//! An [`Authorizer`] decides by one policy. `craac eval`, `craac test` and replay use one directly. A server
//! starts an [`Engine`], which keeps the live and shadow policies current, and asks it through a [`Call`],
//! which counts and logs each decision before it returns it.
//!
//! This crate is a part of the `craac` program. Its items may change in any release.

mod authorizer;
mod budget;
mod call;
mod engine;
mod file_watch;
mod json;
mod log;
pub mod long_work;
mod metrics;
mod outcome;
mod policies;
mod question;
mod replay;
mod shadow;
mod spans;
mod time;

pub use authorizer::{Assumptions, Authorizer, SimulatedRequest};
pub use call::{
    Batch, BatchSemantic, BrowserAnswer, Call, CallError, CallInfo, Candidate, MAX_PAGE_SIZE, Next,
    PageCause, PageContent, SearchKind, SearchPage, Watch,
};
pub use engine::{Engine, EngineConfig, NotReady, PolicySource, StartError};
pub use file_watch::{Contents, DataFiles, FileWatch, ReadError, ReloadHandle};
pub use json::write_json;
pub use log::{LogConfig, LogError, MaskError, OnFailure};
pub use metrics::{Api, MetricRegistry, ReloadResult};
pub use outcome::{Evaluation, Identity, Outcome, OutcomeReason, Refusal};
pub use policies::{LoadedPolicy, MISTAKES_WARNING, PolicyError, PolicySlot};
pub use question::{DecisionRequest, GatewayRequest, Question};
pub use replay::{Flip, Replayed, UnknownCause, replay_line};
pub use spans::SpanParent;
pub use time::timestamp;
