//! One evaluation, and the form of its answer.

use std::sync::Arc;

use axum::extract::{Request, State};
use craac_core::internal::{Detail, Dialect, FieldError, RequestParts};
use craac_core::{Advice, Answer, Reason, Trace};
use craac_engine::{Api, Call, Evaluation, write_json};
use serde::Serialize;
use utoipa::ToSchema;

use super::{EVALUATION, detail, expect_json};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::{Head, HeadOf, RequestBody};
use crate::routes::call;
use crate::routes::challenge::LoginFields;
use crate::routes::schemas::{EvaluationRequest, Explain};
use crate::routes::state::ApiState;

/// A decision. It is the same for equal requests, so it holds no id.
#[derive(Serialize, ToSchema)]
#[schema(as = Evaluation)]
pub(super) struct EvaluationResponse<'e> {
    decision: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    context: Option<ResponseContext<'e>>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(clippy::large_enum_variant, reason = "it is serialized at once, and a box would cost an allocation")]
enum ResponseContext<'e> {
    Explained(EvaluationContext<'e>),
    Error(ItemError),
}

/// It is given for `insufficient_assurance`. With `explain=true` it is always given, with `explanation` and `trace`.
#[derive(Serialize, ToSchema)]
pub(in crate::routes) struct EvaluationContext<'e> {
    reason: Reason,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    explanation: Option<String>,
    #[schema(minimum = 0, maximum = 1)]
    rloa: Option<f64>,
    #[schema(minimum = 0, maximum = 1)]
    oloa: Option<f64>,
    /// Ways to be permitted, cheapest first.
    #[schema(max_items = 5)]
    advice: Vec<Advice<'e>>,
    #[serde(flatten)]
    #[schema(inline)]
    login: LoginFields,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    trace: Option<Trace<'e>>,
}

/// Why an item of a batch could not be read.
#[derive(Serialize, ToSchema)]
pub(in crate::routes) struct ItemError {
    #[schema(inline)]
    error: ErrorDetail,
}

#[derive(Serialize, ToSchema)]
struct ErrorDetail {
    message: String,
    status: u16,
}

/// Decide
///
/// Needs the `decide` scope.
#[utoipa::path(
    post, path = EVALUATION, tag = "AuthZEN", params(Explain), request_body = EvaluationRequest,
    responses((status = 200, description = "A permit or a denial.", body = EvaluationResponse)),
)]
pub(super) async fn evaluation(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    let (head, body) = request.into_parts();
    answer(&state, &HeadOf::new(&head).get(), body.into()).await
}

pub(in crate::routes) async fn answer(
    state: &ApiState,
    head: &Head<'_>,
    body: RequestBody<'_>,
) -> Result<Reply, Problem> {
    call::with_body(state, head, body, Api::Evaluation, async |call, body| {
        expect_json(head)?;
        let request = RequestParts::parse(body, Dialect::AuthZen)?.into_request()?;
        evaluate(call, request, detail(head)?).await
    })
    .await
}

pub(super) async fn evaluate(
    call: &Call<'_>,
    request: craac_core::Request,
    detail: Detail,
) -> Result<Reply, Problem> {
    let request = call.read(request, Dialect::AuthZen).await?;
    let mut answer = Vec::with_capacity(512);
    write_json(&mut answer, &EvaluationResponse::new(&call.decide(&request, detail).await?, detail));
    Ok(Reply::json(answer))
}

impl<'e> EvaluationResponse<'e> {
    pub(super) fn new(evaluation: &Evaluation<'e>, detail: Detail) -> Self {
        let decision = evaluation.decision();
        let has_context = detail == Detail::Trace || decision.reason() == Reason::InsufficientAssurance;
        let context =
            has_context.then(|| ResponseContext::Explained(EvaluationContext::new(evaluation, detail)));
        Self { decision: decision.is_permit(), context }
    }

    pub(super) fn of_bad_item(error: &FieldError) -> Self {
        let error = ErrorDetail { message: error.to_string(), status: 400 };
        Self { decision: false, context: Some(ResponseContext::Error(ItemError { error })) }
    }
}

impl<'e> EvaluationContext<'e> {
    fn new(evaluation: &Evaluation<'e>, detail: Detail) -> Self {
        let (explanation, advice, trace) = match detail {
            Detail::Decision => (None, evaluation.advice(), None),
            Detail::Trace => {
                let Answer { explanation, advice, trace, .. } = evaluation.answer();
                (Some(explanation), advice, Some(trace))
            }
        };
        let decision = evaluation.decision();
        Self {
            reason: decision.reason(),
            explanation,
            rloa: decision.rloa(),
            oloa: decision.oloa(),
            advice,
            login: LoginFields::new(evaluation.step_up().as_ref()),
            trace,
        }
    }
}
