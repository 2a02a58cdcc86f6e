//! Many evaluations in one call.

use std::sync::Arc;

use axum::extract::{Request, State};
use craac_core::internal::{BatchParts, Detail};
use craac_engine::{Api, Batch, BatchSemantic, Call, write_json};
use serde_json::Value;
use utoipa::ToSchema;

use super::evaluation::{self, EvaluationResponse};
use super::{EVALUATIONS, detail, expect_json};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::HeadOf;
use crate::routes::call;
use crate::routes::schemas::{EvaluationsRequest, Explain};
use crate::routes::state::ApiState;

const ANSWER_START: &[u8] = b"{\"evaluations\":[";

/// The decisions of a batch. A request without items gets one decision instead.
#[derive(ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "each item is written as soon as it is decided, so the whole is never built")]
#[expect(clippy::large_enum_variant, reason = "it is never built")]
enum Evaluations<'e> {
    Batch { evaluations: Vec<EvaluationResponse<'e>> },
    Single(EvaluationResponse<'e>),
}

/// Decide a batch
///
/// Needs the `decide` scope. One revision decides every item. With no items it answers as a single evaluation does.
#[utoipa::path(
    post, path = EVALUATIONS, tag = "AuthZEN", params(Explain), request_body = EvaluationsRequest,
    responses((status = 200, description = "The decisions, in order.", body = Evaluations)),
)]
pub(super) async fn evaluations(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    let (head, body) = request.into_parts();
    let head = HeadOf::new(&head);
    let head = head.get();
    call::with_body(&state, &head, body.into(), Api::Evaluations, async |call, body| {
        expect_json(&head)?;
        evaluate(call, BatchParts::parse(body)?, detail(&head)?).await
    })
    .await
}

async fn evaluate(call: &Call<'_>, body: BatchParts, detail: Detail) -> Result<Reply, Problem> {
    let (semantic, items) = (read_semantic(&body.options)?, body.items?);
    if items.is_empty() {
        return evaluation::evaluate(call, body.defaults.into_request()?, detail).await;
    }
    let batch = Batch { defaults: body.defaults, items, semantic };
    let answer = call.decide_batch(batch, detail, ANSWER_START.to_vec(), |answer, result| {
        answer.extend((answer.len() > ANSWER_START.len()).then_some(b','));
        let item =
            result.map_or_else(EvaluationResponse::of_bad_item, |it| EvaluationResponse::new(it, detail));
        write_json(answer, &item);
    });
    let mut answer = answer.await?;
    answer.extend_from_slice(b"]}");
    Ok(Reply::json(answer))
}

fn read_semantic(options: &Value) -> Result<BatchSemantic, Problem> {
    if !options.is_null() && !options.is_object() {
        return Err(Problem::bad_field("options", "must be an object"));
    }
    match options.get("evaluations_semantic").filter(|semantic| !semantic.is_null()).map(Value::as_str) {
        None | Some(Some("execute_all")) => Ok(BatchSemantic::ExecuteAll),
        Some(Some("deny_on_first_deny")) => Ok(BatchSemantic::DenyOnFirstDeny),
        Some(Some("permit_on_first_permit")) => Ok(BatchSemantic::PermitOnFirstPermit),
        Some(_) => Err(Problem::bad_field(
            "options.evaluations_semantic",
            "must be execute_all, deny_on_first_deny or permit_on_first_permit",
        )),
    }
}
