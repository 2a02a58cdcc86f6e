//! One evaluation, and the form of its answer.

use axum::response::Response;
use craac_context::Judgement;
use craac_core::internal::{Detail, Dialect};
use craac_core::{Reason, Request};
use serde::Serialize;

use crate::call::Call;
use crate::decision_log::Lines;
use crate::problem::Problem;
use crate::routes::wire::json_text;
use crate::write_json;

pub(super) async fn evaluate(
    call: &Call<'_>,
    request: &Request,
    detail: Detail,
) -> Result<Response, Problem> {
    let decider = call.decider();
    let evidence = call.evidence(&request.context, Dialect::AuthZen).await?;
    let judgement = decider.judge(call.case(request, &evidence), detail).await;
    let mut lines = Lines::default();
    call.record(&mut lines, &judgement, None);
    call.flush(lines).await?;
    if detail == Detail::Verdict && judgement.decision.is_permit() {
        return Ok(json_text("{\"decision\":true}"));
    }
    let mut answer = Vec::with_capacity(512);
    write_answer(&mut answer, &judgement, detail);
    Ok(json_text(answer))
}

/// Nothing in an answer varies between equal calls.
pub(super) fn write_answer(answer: &mut Vec<u8>, judgement: &Judgement<'_>, detail: Detail) {
    let decision = &judgement.decision;
    write_after(answer, "{\"decision\":", &decision.is_permit());
    if detail == Detail::Trace || decision.reason() == Reason::InsufficientAssurance {
        write_after(answer, ",\"context\":{\"reason\":", &decision.reason());
        let full = (detail == Detail::Trace).then(|| Box::new(judgement.answer()));
        if let Some(full) = &full {
            write_after(answer, ",\"explanation\":", &full.explanation);
        }
        write_after(answer, ",\"rloa\":", &decision.rloa());
        write_after(answer, ",\"oloa\":", &decision.oloa());
        match &full {
            Some(full) => write_after(answer, ",\"advice\":", &full.advice),
            None => write_after(answer, ",\"advice\":", &judgement.grant().advice(decision)),
        }
        if let Some(step_up) = judgement.step_up() {
            if !step_up.acr_values.is_empty() {
                write_after(answer, ",\"acr_values\":", &step_up.acr_values.join(" "));
            }
            if let Some(max_age) = step_up.max_age {
                write_after(answer, ",\"max_age\":", &max_age.as_secs());
            }
        }
        if let Some(full) = &full {
            write_after(answer, ",\"trace\":", &full.trace);
        }
        answer.push(b'}');
    }
    answer.push(b'}');
}

/// The fixed text needs no escaping, which is most of what serde would spend on so short an answer.
#[inline]
fn write_after(answer: &mut Vec<u8>, fixed: &str, value: &impl Serialize) {
    answer.extend_from_slice(fixed.as_bytes());
    write_json(answer, value);
}
