//! craac's context management: evidence goes in, and levels come out for the evaluator.
//!
//! This crate is a part of the `craac` program. Its items may change in any release.

mod address;
mod decider;
mod duration;
mod evidence;
mod fetch;
mod field;
mod format;
mod lookup;
mod pem;
mod policy;
mod providers;
mod rounds;
mod route;
mod signal;
mod source;
mod token;
mod written;

pub use address::{client_address, parse_network};
pub use decider::{Case, Decider, Judgement, Obscured, Past, Provenance, StepUp, Supposition};
pub use evidence::{Evidence, TlsVersion};
pub use format::policy_schema;
pub use pem::{PemError, read_pem};
pub use policy::SourcedPolicy;
pub use providers::Providers;
pub use route::{Destination, RouteError, Target};
pub use signal::{RedisSettings, SignalError, SignalSubject, StoreError};
pub use token::{ALGORITHM_NAMES, CallId, Credentials, KeyStatus, Proof, Token, TokenError};

/// Keys come from the policy or from callers that may write, so a fast hash is safe.
type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;

/// No lock in this crate guards anything that a panic could leave half changed.
fn unpoisoned<G>(locked: std::sync::LockResult<G>) -> G {
    locked.unwrap_or_else(std::sync::PoisonError::into_inner)
}
