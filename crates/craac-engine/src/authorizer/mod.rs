//! The decision path for one policy: identity, then rules, then levels.
//!
//! The rules come before the levels because they need none. A look-up is then made only if it can matter.

mod gateway;
mod identity;
mod simulation;

use std::borrow::Cow;
use std::path::Path;
use std::time::SystemTime;

use craac_context::{CallId, ContextResolver, SourceInput, SourcedPolicy, TokenError, name_subject};
use craac_core::internal::{CompiledPolicy, Detail, Dialect, FieldError, Needs};
use craac_core::{Levels, Reason, Request};

pub use simulation::{Assumptions, SimulatedRequest};

pub(crate) use gateway::{NO_CONTEXT, Routed, route};

use crate::budget::StepBudget;
use crate::outcome::{Evaluation, PendingEvaluation};
use crate::question::{DecisionRequest, Question};

/// Decides by one policy. It neither counts nor logs.
pub struct Authorizer {
    resolver: ContextResolver,
}

impl Authorizer {
    /// An authorizer that never calls out. It looks for the issuers' key files in `folder`.
    pub fn offline(policy: SourcedPolicy, folder: &Path) -> Self {
        Self::new(ContextResolver::offline(policy, folder))
    }

    pub(crate) fn new(resolver: ContextResolver) -> Self {
        Self { resolver }
    }

    /// The whole policy.
    pub fn policy(&self) -> &SourcedPolicy {
        self.resolver.policy()
    }

    /// The policy without its issuers, sources and routes.
    pub fn core(&self) -> &CompiledPolicy {
        self.policy().core()
    }

    /// What verifies its tokens and reads its sources.
    pub fn resolver(&self) -> &ContextResolver {
        &self.resolver
    }

    /// Reads a request's levels and evidence, and verifies its token. With no `call`, a DPoP proof is not used up.
    pub(crate) async fn read_in_call(
        &self,
        mut request: Request,
        dialect: Dialect,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<DecisionRequest, FieldError> {
        self.core().types().check_request(&request.subject, &request.resource, &request.context)?;
        let evidence = self.resolver.read_evidence(&request.context, dialect, now, call).await?;
        name_subject(&mut request.subject, evidence.verified_token());
        Ok(DecisionRequest { request, evidence, now })
    }

    /// Decides, and waits for the look-ups that the decision depends on.
    pub async fn evaluate<'q>(&'q self, question: Question<'q>, detail: Detail) -> Evaluation<'q> {
        if self.resolver.has_lookups() {
            // The box keeps the look-ups' state out of the future of every other decision.
            return Box::pin(self.evaluate_with_lookups(question, detail)).await;
        }
        self.evaluate_without_lookups(question, detail)
    }

    /// Does the work of [`Self::evaluate`] for a policy that has no look-ups.
    #[inline]
    pub(crate) fn evaluate_without_lookups<'q>(
        &'q self,
        question: Question<'q>,
        detail: Detail,
    ) -> Evaluation<'q> {
        self.begin(question, detail, None).finish()
    }

    async fn evaluate_with_lookups<'q>(&'q self, question: Question<'q>, detail: Detail) -> Evaluation<'q> {
        let mut pending = self.begin(question, detail, None);
        if let Some((requester, attributes)) = pending.wanted_lookups(Needs::reported_attributes) {
            self.resolver.look_up(&mut pending.readings, requester, attributes).await;
        }
        pending.finish()
    }

    /// Decides from cached look-ups alone. If one is missing, it starts that call and returns `None`.
    pub(crate) fn evaluate_without_waiting<'q>(&'q self, question: Question<'q>) -> Option<Evaluation<'q>> {
        let mut pending = self.begin(question, Detail::Decision, None);
        let is_complete =
            pending.wanted_lookups(Needs::deciding_attributes).is_none_or(|(requester, attributes)| {
                self.resolver.look_up_in_cache(&mut pending.readings, requester, attributes)
            });
        is_complete.then(|| pending.finish())
    }

    /// Checks whose token it is, applies the rules, and reads every source that needs no call.
    #[inline]
    fn begin<'q>(
        &'q self,
        question: Question<'q>,
        detail: Detail,
        assumed: Option<Levels>,
    ) -> Box<PendingEvaluation<'q>> {
        let Question { subject, evidence, now, .. } = question;
        let token = evidence.token_for_subject(subject);
        let step_limits = question.budget.map(StepBudget::limits).unwrap_or_default();
        let (subject_with_claims, roles) = match token {
            Ok(Some(token)) => (token.complete(subject), token.roles()),
            _ => (Cow::Borrowed(subject), &[][..]),
        };
        // It is filled where it lies, since it is too large to copy for each decision.
        let mut pending = Box::write(
            Box::new_uninit(),
            PendingEvaluation {
                policy: self.policy(),
                question,
                subject: subject_with_claims,
                step_limits,
                token,
                rules: self
                    .core()
                    .deny_without_rules(token.err().map_or(Reason::UnknownResource, TokenError::reason)),
                readings: self.resolver.empty_readings(assumed),
            },
        );
        let PendingEvaluation { question, subject, rules, readings, .. } = &mut *pending;
        let query = question.query(subject, roles, step_limits);
        if token.is_ok() {
            self.core().apply_rules_to(rules, &query, now, detail, || None);
        }
        let input = SourceInput::new(self.core(), &query, evidence, token.unwrap_or_default(), now);
        self.resolver.read_sources_into(readings, &input);
        question.budget.inspect(|budget| budget.charge([rules.conditions().cost, readings.condition_cost()]));
        pending
    }
}
