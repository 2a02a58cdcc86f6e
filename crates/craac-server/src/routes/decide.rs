//! `POST /v1/decide`.

use std::pin::pin;

use axum::response::Response;
use craac_core::Answer;
use craac_core::internal::{Detail, Dialect};
use hyper::body::Incoming;
use hyper::http::request::Parts;
use serde::Serialize;

use super::wire::{begin_call, finish_call, json};
use crate::call::Call;
use crate::connection::Peer;
use crate::decision_log::Lines;
use crate::metrics::Api;
use crate::problem::Problem;
use crate::server::Shared;

#[derive(Serialize)]
struct Decided<'d> {
    #[serde(flatten)]
    answer: Answer<'d>,
    id: &'d str,
    revision: &'d str,
}

pub(super) async fn decide(
    shared: &Shared,
    head: &Parts,
    peer: Peer,
    body: Incoming,
) -> Result<Response, Problem> {
    let (call, body) = begin_call(shared, head, peer, body, Api::Decide).await?;
    Ok(finish_call(&call, &body, pin!(answer(&call, &body))).await)
}

async fn answer(call: &Call<'_>, body: &[u8]) -> Result<Response, Problem> {
    let (decider, request) = (call.decider(), craac_core::Request::from_json(body)?);
    let evidence = call.evidence(&request.context, Dialect::Craac).await?;
    let judgement = decider.judge(call.case(&request, &evidence), Detail::Trace).await;
    let mut lines = Lines::default();
    call.record(&mut lines, &judgement, None);
    call.flush(lines).await?;
    Ok(json(&Decided { answer: judgement.answer(), id: call.id(), revision: decider.core().revision() }))
}
