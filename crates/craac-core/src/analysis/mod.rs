//! What a policy allows, found without trying every request.
//!
//! Levels are finite, and raising one never turns a permit into a denial. So the lowest and the highest
//! corner of a region of contexts often decide the whole region. Every check uses the evaluator's own exact
//! test.

mod access;
mod context;
mod diff;
mod grantees;
mod identity;
mod outline;
mod sample;
mod search;
mod search_axes;
mod space;
mod warnings;

pub use access::{Analysis, RequirementAnalysis};
pub use context::{Context, ContextLevel};
pub use diff::{Change, Diff};
pub use outline::Outline;

pub(crate) use warnings::warn;
