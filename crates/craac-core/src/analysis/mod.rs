//! What a policy allows, found without trying every request.
//!
//! Levels are finite, and raising one never turns a permit into a denial. So the lowest and the highest
//! corner of a region of contexts often decide the whole region. Every check uses the evaluator's own exact
//! test.

mod access;
mod assertions;
mod clauses;
mod context;
mod diff;
mod examples;
mod grantees;
mod identity;
mod level_test;
mod outline;
mod sample;
mod scenarios;
mod search;
mod search_axes;
mod space;
mod warnings;
mod ways_in;

pub use access::{Analysis, RequirementAnalysis};
pub use assertions::{Assertion, Counterexample, Verdict};
pub use context::{Context, ContextLevel};
pub use diff::{Change, Diff};
pub use outline::Outline;
pub use ways_in::WayIn;

pub(crate) use warnings::warn;
