//! Asks the shadow policy. Its decisions are never enforced, and never waited for.

use std::panic::{AssertUnwindSafe, catch_unwind};

use craac_core::internal::decision_name;

use crate::authorizer::{Authorizer, NO_CONTEXT};
use crate::budget::StepBudget;
use crate::log::ShadowLine;
use crate::metrics::Metrics;
use crate::outcome::{Evaluation, Outcome, OutcomeReason};
use crate::question::{GatewayRequest, Question};

/// A request whose evidence the live policy has verified.
#[derive(Clone, Copy)]
pub(crate) enum LiveRequest<'r> {
    /// The budget is the shadow policy's own, so that it cannot deny a live item.
    Question(&'r Question<'r>, &'r StepBudget),
    /// The shadow policy has routes of its own, so it starts from the original request. The authorizer is the
    /// live one.
    Gateway(&'r GatewayRequest<'r>, &'r Authorizer),
}

/// What the shadow policy decided.
struct ShadowDecision {
    reason: OutcomeReason,
    rloa: Option<f64>,
    oloa: Option<f64>,
}

/// Asks the shadow policy and counts the result. Returns its decision if that differs from the live one.
pub(crate) fn compare<'s>(
    shadow: &'s Authorizer,
    request: LiveRequest<'_>,
    live_permits: bool,
    metrics: &Metrics,
) -> Option<ShadowLine<'s>> {
    // A fault in the shadow policy must not cost the caller its answer.
    let Ok(Some(ShadowDecision { reason, rloa, oloa })) =
        catch_unwind(AssertUnwindSafe(|| decide(shadow, request)))
    else {
        metrics.shadow_skipped.inc();
        return None;
    };
    metrics.shadow_decisions.inc();
    (reason.is_permit() != live_permits).then(|| {
        metrics.count_disagreement(live_permits);
        let (revision, decision) = (shadow.core().revision(), decision_name(reason.is_permit()));
        ShadowLine { revision, decision, reason: reason.as_str(), rloa, oloa }
    })
}

/// Returns `None` if the decision would have to wait for a look-up or verify a token, or if the call has used up its
/// budget.
fn decide(shadow: &Authorizer, request: LiveRequest<'_>) -> Option<ShadowDecision> {
    match request {
        LiveRequest::Question(question, budget) => {
            let Question { subject, resource, context, evidence, .. } = question;
            let has_types = shadow.core().types().check_request(subject, resource, context);
            let Ok(evidence) = has_types.and_then(|()| shadow.resolver().reread_evidence(context, evidence))
            else {
                return Some(OutcomeReason::BadRequest.into());
            };
            let question = Question { evidence: &evidence, budget: Some(budget), ..question.clone() };
            let evaluation = shadow.evaluate_without_waiting(question)?;
            evaluation.exceeded_step_limit().is_none().then(|| ShadowDecision::of(&evaluation))
        }
        LiveRequest::Gateway(request, live) => {
            let evidence = shadow.resolver().reread_evidence(&NO_CONTEXT, &request.evidence).ok()?;
            let mut evidence =
                shadow.resolver().reread_token_place(live.resolver(), request.forwarded.headers, evidence)?;
            shadow.resolver().read_forwarded(&request.forwarded, &mut evidence);
            Some(match shadow.check_without_waiting(&GatewayRequest { evidence, ..*request })? {
                Outcome::Evaluated(evaluation) => ShadowDecision::of(&evaluation),
                other => other.reason().into(),
            })
        }
    }
}

impl ShadowDecision {
    fn of(evaluation: &Evaluation<'_>) -> Self {
        let decision = evaluation.decision();
        Self { reason: decision.reason().into(), rloa: decision.rloa(), oloa: decision.oloa() }
    }
}

impl From<OutcomeReason> for ShadowDecision {
    fn from(reason: OutcomeReason) -> Self {
        Self { reason, rloa: None, oloa: None }
    }
}
