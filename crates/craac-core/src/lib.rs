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
mod condition;
mod decision;
mod diagnostic;
mod document;
mod levels;
mod long_work;
mod number;
mod policy;
mod request;
mod spelling;

pub use analysis::{Analysis, Change, Context, ContextLevel, Diff, RequirementAnalysis};
pub use decision::{
    Advice, Answer, AssuranceTrace, AttributeTrace, Decision, FloorTrace, Origin, Reason, RuleOutcome,
    RuleTrace, SilentSource, StrategyTrace, Trace,
};
pub use diagnostic::{Diagnostic, LoadError};
pub use levels::Levels;
pub use policy::{Effect, Method, Policy};
pub use request::{Action, Entity, Request, RequestError};

/// What the other craac crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::decision::{Detail, Grant, Hidden};
    pub use crate::document::{
        Field, Node, Report, Shape, Span, decode, has_end_marker, json_schema, read_document,
    };
    pub use crate::levels::Step;
    pub use crate::long_work::set_long_work_runner;
    pub use crate::number::show_apart;
    pub use crate::policy::{
        Attribute, DESCRIPTION, Demand, MAX_POLICY_BYTES, Strategy, Supply, policy_fields,
    };
    pub use crate::request::{Dialect, Object, Query, RequestParts, parse_object};
    pub use crate::spelling::{code_span, did_you_mean, excerpt, fold_name, is_invisible};
}

/// Keys come from the policy, not from requests, so a fast hash is safe.
type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type IndexMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
