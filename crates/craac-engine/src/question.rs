//! What the engine is asked. Both forms of request end up as a [`Question`].

use std::borrow::Cow;
use std::time::SystemTime;

use craac_context::{Evidence, ForwardedRequest};
use craac_core::internal::{Object, Query, StepLimits};
use craac_core::{Action, Entity, Request};

use crate::budget::StepBudget;

/// May this subject do this to this resource, in this context?
///
/// Its parts are borrowed, so that the items of a batch can share them.
#[derive(Debug, Clone)]
pub struct Question<'q> {
    /// Who asks.
    pub subject: &'q Entity,
    /// What they would do. It is owned when a gateway route produced it.
    pub action: Cow<'q, Action>,
    /// What they would do it to. It is owned when a gateway route produced it.
    pub resource: Cow<'q, Entity>,
    /// The facts that conditions read.
    pub context: &'q Object,
    /// What the sources turn into levels.
    pub evidence: &'q Evidence,
    /// The time that conditions and sources see.
    pub now: SystemTime,
    /// The budget that it shares with the other items of its call.
    pub(crate) budget: Option<&'q StepBudget>,
}

/// A request that names its subject, action and resource, and whose evidence has been verified.
pub struct DecisionRequest {
    pub(crate) request: Request,
    pub(crate) evidence: Evidence,
    pub(crate) now: SystemTime,
}

/// The original request that a gateway holds, with its evidence verified. The policy's routes give its meaning.
pub struct GatewayRequest<'g> {
    pub(crate) forwarded: ForwardedRequest<'g>,
    pub(crate) evidence: Evidence,
    pub(crate) now: SystemTime,
}

impl DecisionRequest {
    /// The question that it asks.
    #[inline]
    pub fn question(&self) -> Question<'_> {
        let Request { subject, action, resource, context, .. } = &self.request;
        let (action, resource) = (Cow::Borrowed(action), Cow::Borrowed(resource));
        Question { subject, action, resource, context, evidence: &self.evidence, now: self.now, budget: None }
    }
}

impl Question<'_> {
    /// The question as the rules see it. `subject` has the properties that the token gives.
    #[inline]
    pub(crate) fn query<'a>(
        &'a self,
        subject: &'a Entity,
        token_roles: &'a [String],
        step_limits: StepLimits,
    ) -> Query<'a> {
        let Self { action, resource, context, evidence, .. } = self;
        Query { subject, action, resource, context, token_roles, http: evidence.http(), step_limits }
    }
}
