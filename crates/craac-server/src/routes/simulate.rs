//! `POST /v1/simulate`: a what-if, at any levels and under any strategy. It is not a decision.

use std::pin::pin;
use std::time::SystemTime;

use axum::extract::Request;
use axum::response::Response;
use craac_context::{Case, Judgement, Supposition};
use craac_core::internal::{Attribute, Dialect, Object, RequestParts, parse_object};
use craac_core::{Answer, Levels, Policy, RequestError};
use serde::Serialize;
use serde_json::{Value, json};

use super::State;
use super::policy::unknown_strategy;
use super::wire::{json, read_body};
use crate::callers::Need;
use crate::connection::Peer;
use crate::long_work;
use crate::metrics::verdict;
use crate::problem::Problem;
use crate::server::Shared;

#[derive(Serialize)]
struct Simulated<'s> {
    #[serde(flatten)]
    answer: Answer<'s>,
    revision: &'s str,
    #[serde(skip_serializing_if = "Option::is_none")]
    sweep: Option<Value>,
}

pub(super) async fn simulate(shared: State, request: Request) -> Result<Response, Problem> {
    let (head, body) = request.into_parts();
    shared.callers.admit(&head, Peer::of(&head), Need::Admin)?;
    let body = read_body(body).await?;
    // A sweep is up to 256 decisions, and a what-if is in no hurry.
    long_work::poll_if(true, pin!(answer(&shared, &body))).await
}

async fn answer(shared: &Shared, body: &[u8]) -> Result<Response, Problem> {
    let mut body = parse_object(body)?;
    let (live, now) = (shared.live_policy()?, SystemTime::now());
    let (decider, policy) = (&live.decider, live.decider.core());
    let strategy = match body.remove("strategy").unwrap_or_default() {
        Value::Null => None,
        Value::String(name) => Some(policy.strategy(&name).ok_or_else(|| unknown_strategy(policy, &name))?),
        _ => return Err(Problem::bad_field("strategy", "must be a string")),
    };
    let axes = read_axes(policy, &body.remove("sweep").unwrap_or_default())?;
    let craac_core::Request { subject, action, resource, context, .. } =
        &RequestParts::read(body, Dialect::Craac)?.complete()?;
    let evidence = &decider.evidence(context, Dialect::Craac, now, None).await?;
    let supposition = Supposition { levels: every_level(policy, context)?, strategy };
    let judgement = decider.suppose(Case { subject, action, resource, context, evidence, now }, supposition);
    let sweep = axes.map(|[rows, columns]| sweep(&judgement, rows, columns));
    Ok(json(&Simulated { answer: judgement.answer(), revision: policy.revision(), sweep }))
}

/// Here the context's word is taken even for an attribute that has sources.
fn every_level(policy: &Policy, context: &Object) -> Result<Levels, RequestError> {
    policy.attributes().iter().try_fold(Levels::default(), |levels, attribute| {
        let step = context.get(&attribute.name).map_or(Ok(0), |level| attribute.read_json(level));
        let refuse = |problem| RequestError::new(format_args!("context.{}", attribute.name), problem);
        Ok(levels.with(attribute.index, step.map_err(refuse)?))
    })
}

fn read_axes<'p>(policy: &'p Policy, sweep: &Value) -> Result<Option<[&'p Attribute; 2]>, Problem> {
    let attribute = |name: &Value| policy.attribute(name.as_str()?);
    let axes = match sweep.as_array().map(Vec::as_slice) {
        None if sweep.is_null() => return Ok(None),
        Some([rows, columns]) if rows != columns => attribute(rows).zip(attribute(columns)),
        _ => None,
    };
    let axes =
        axes.ok_or_else(|| Problem::bad_field("sweep", "must list two different attributes of the policy"))?;
    Ok(Some(axes.into()))
}

/// The decision at every pair of levels of two attributes, with the others as they are.
fn sweep(judgement: &Judgement<'_>, rows: &Attribute, columns: &Attribute) -> Value {
    let axis = |attribute: &Attribute| {
        let levels: Vec<_> = (1..=attribute.top()).map(|step| attribute.level(step)).collect();
        json!({ "attribute": attribute.name, "levels": levels })
    };
    let cell = |row, column| {
        let levels = judgement.decision.levels().with(rows.index, row).with(columns.index, column);
        let decision = judgement.grant().decide(&levels);
        json!({ "decision": verdict(decision.is_permit()), "rloa": decision.rloa() })
    };
    let row = |row| (1..=columns.top()).map(|column| cell(row, column)).collect::<Value>();
    json!({ "rows": axis(rows), "columns": axis(columns), "cells": (1..=rows.top()).map(row).collect::<Value>() })
}
