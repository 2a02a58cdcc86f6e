//! Context-Risk-Aware Access Control: a policy, a request and the time go in, a decision comes out.
//!
//! The crate has no I/O, no async and no clock, so it can be embedded anywhere.
//!
//! ```
//! use craac_core::{Policy, Reason, Request};
//! use std::time::SystemTime;
//!
//! let policy = Policy::parse(br#"
//! version: 1
//! attributes:
//!   login: { scale: { min: 1, max: 4 }, values: { password: 1, passkey: 4 } }
//! strategies:
//!   plain: { weakest_link: [login] }
//! default_strategy: plain
//! groups:
//!   payroll: { oloa: { level: 3 } }
//! rules:
//!   - { name: all-read, roles: ["*"], actions: [read], groups: [payroll] }
//! "#)?;
//! let request = Request::from_json(
//!     br#"{"subject": "ada", "action": "read", "resource": "payroll", "context": {"login": "password"}}"#,
//! )?;
//!
//! let levels = policy.levels(&request)?;
//! let decision = policy.decide(&request, &levels, SystemTime::now());
//! assert_eq!(decision.reason(), Reason::InsufficientAssurance);
//!
//! let answer = policy.explain(&request, &levels, SystemTime::now());
//! assert_eq!(answer.advice[0].raise, [("login", 3)]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod api;
mod bytes;
mod condition;
mod decision;
mod diagnostic;
mod document;
mod graph;
#[doc(hidden)]
pub mod internal;
mod levels;
mod load;
mod long_work;
mod lookup;
mod name_map;
mod number;
#[cfg(feature = "internal-openapi")]
mod openapi;
mod policy;
mod request;
mod spelling;

pub use analysis::{Analysis, Change, Context, ContextLevel, Diff, RequirementAnalysis, WayIn};
pub use api::{Policy, RequestError};
pub use decision::{
    Advice, Answer, AssuranceTrace, AttributeTrace, Decision, FloorTrace, Origin, Reason, RequirementTrace,
    RuleOutcome, RuleTrace, SilentSource, StrategyTrace, Trace,
};
pub use diagnostic::{Diagnostic, LoadError};
pub use levels::Levels;
pub use policy::{Effect, Method};
pub use request::{Action, Entity, Request};

/// A fast hash is safe here, because the keys come from the policy and not from requests.
type IndexMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
