//! The answer of a simulation. It has the fields of a decision, even if a gateway's request never got to the rules.

use craac_core::internal::empty_trace;
use craac_core::{Action, Advice, Answer, Effect, Entity, Trace};
use craac_engine::{Outcome, OutcomeReason, SimulatedRequest};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::{ObjectBuilder, Type};

/// What would be decided, and why. `craac eval --json` prints the same.
#[derive(Serialize, ToSchema)]
pub struct SimulatedAnswer<'s> {
    decision: Effect,
    #[schema(schema_with = reasons)]
    reason: &'static str,
    /// The reason in words, for people to read. Its wording may change.
    explanation: String,
    /// It is null if no OLoA applies to the request.
    #[schema(minimum = 0, maximum = 1)]
    rloa: Option<f64>,
    /// It is null if no OLoA applies to the request.
    #[schema(minimum = 0, maximum = 1)]
    oloa: Option<f64>,
    #[schema(max_items = 5)]
    advice: Vec<Advice<'s>>,
    trace: Trace<'s>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    routed: Option<Routed<'s>>,
}

/// What the token and the route made of a gateway's request. It is there only if the rules were asked.
#[derive(Serialize, ToSchema)]
struct Routed<'s> {
    #[schema(value_type = Object)]
    subject: &'s Entity,
    #[schema(value_type = Object)]
    action: &'s Action,
    #[schema(value_type = Object)]
    resource: &'s Entity,
}

impl<'s> SimulatedAnswer<'s> {
    /// The answer to a request that had this outcome.
    pub fn new(request: &SimulatedRequest, outcome: &'s Outcome<'s>) -> Self {
        let reason = outcome.reason().as_str();
        let (roles, inactive_roles) = match outcome {
            Outcome::Evaluated(evaluation) => {
                let Answer { decision, explanation, rloa, oloa, advice, trace, .. } = evaluation.answer();
                let (subject, question) = (evaluation.subject(), evaluation.question());
                let routed = request.request_line().map(|_| Routed {
                    subject,
                    action: &question.action,
                    resource: &question.resource,
                });
                return Self { decision, reason, explanation, rloa, oloa, advice, trace, routed };
            }
            Outcome::Public(Some(identity)) => (identity.roles.clone(), identity.inactive_roles.clone()),
            Outcome::Public(None) | Outcome::Preflight | Outcome::Refused(_) => Default::default(),
        };
        Self {
            decision: if outcome.reason().is_permit() { Effect::Permit } else { Effect::Deny },
            reason,
            explanation: outcome.explanation(),
            rloa: None,
            oloa: None,
            advice: Vec::new(),
            trace: empty_trace(roles, inactive_roles),
            routed: None,
        }
    }
}

fn reasons() -> ObjectBuilder {
    let names = OutcomeReason::simulated().map(OutcomeReason::as_str);
    let description = "A decision's reason, or with `gateway` one that comes before the rules.";
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names)).description(Some(description))
}
