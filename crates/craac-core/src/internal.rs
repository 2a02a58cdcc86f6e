//! What the other craac crates build on. It is no part of the public API, and may change in any release.

pub use crate::analysis::{Assertion, Counterexample, Outline, Verdict};
pub use crate::bytes::all_bytes;
pub use crate::condition::{DeclaredKeys, DeclaredTypes, MAX_STEPS};
pub use crate::decision::{
    AppliedRequirement, ConditionCost, ConditionSummary, Detail, MaskedFields, Needs, REASONS, RuleResult,
    SourceCondition,
};
pub use crate::diagnostic::INVALID;
pub use crate::document::{
    Field, Node, Report, Shape, Span, check_version, decode, has_end_marker, json_schema, read_document,
};
pub use crate::levels::{AttributeSet, Rank};
pub use crate::long_work::set_long_work_runner;
pub use crate::number::format_distinct;
pub use crate::policy::{
    AttainableLevels, Attribute, CombinedLevel, CompiledPolicy, DESCRIPTION, EffectiveThreshold,
    InvalidLevel, MAX_POLICY_BYTES, Reading, Strategy, UnknownName, policy_fields,
};
pub use crate::request::{
    BatchParts, Dialect, FieldError, HttpField, HttpRequest, HttpValue, METHOD_ACTIONS, Object, Query,
    RequestParts, StepLimits, Unreadable, evidence_in, is_method, is_token, normalize_host, parse_address,
    parse_object,
};
pub use crate::spelling::{code_span, did_you_mean, excerpt, is_invisible, normalize_name};

use crate::api::Policy;
use crate::decision::{Origin, SilentSource, Trace};
use crate::levels::Levels;
use crate::policy::Effect;

/// Access to the ranks in [`Levels`], which is opaque to users. An attribute is identified by its
/// [`Attribute::index`].
pub trait LevelsExt {
    /// The attribute's rank, which is 0 if it is absent.
    fn rank(&self, attribute: usize) -> Rank;

    /// Sets the attribute's rank.
    fn set(&mut self, attribute: usize, rank: Rank);

    /// Returns these levels with one attribute set to another rank.
    #[must_use]
    fn with(self, attribute: usize, rank: Rank) -> Self;
}

impl LevelsExt for Levels {
    #[inline]
    fn rank(&self, attribute: usize) -> Rank {
        Levels::rank(self, attribute)
    }

    #[inline]
    fn set(&mut self, attribute: usize, rank: Rank) {
        Levels::set(self, attribute, rank);
    }

    #[inline]
    fn with(self, attribute: usize, rank: Rank) -> Self {
        Levels::with(self, attribute, rank)
    }
}

/// What a public policy holds.
pub fn compiled(policy: &Policy) -> &CompiledPolicy {
    &policy.0
}

/// The public form of a policy, whatever sections it was loaded with.
pub fn public(policy: CompiledPolicy) -> Policy {
    Policy(policy)
}

/// Builds an [`Origin`], which only this crate can construct.
pub fn origin(source: Option<&'static str>, other_sources: Vec<SilentSource>) -> Origin {
    Origin { source, other_sources }
}

/// Builds a [`SilentSource`], which only this crate can construct.
pub fn silent_source(source: &'static str, why: String, failed: bool) -> SilentSource {
    SilentSource { source, why, failed }
}

/// The trace of an answer that no rule took part in.
pub fn empty_trace<'p>(roles: Vec<&'p str>, inactive_roles: Vec<&'p str>) -> Trace<'p> {
    let (rules, requirements, levels, floors) = Default::default();
    Trace { group: None, roles, inactive_roles, rules, requirements, levels, floors, assurance: None }
}

/// The decision as answers, logs and metrics spell it.
pub fn decision_name(is_permit: bool) -> &'static str {
    Effect::of(is_permit).as_str()
}
