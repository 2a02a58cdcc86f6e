//! The OpenID AuthZEN Authorization API 1.0.

mod batch;
mod evaluation;
mod metadata;
mod pace;
mod page;
mod repetition;
mod search;

use std::pin::pin;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::response::Response;
use axum::routing::{get, post};
use craac_core::internal::{Detail, Dialect, Object, RequestParts, parse_object};
use hyper::body::Incoming;
use hyper::header::CONTENT_TYPE;
use hyper::http::request::Parts;

use super::State;
use super::wire::{begin_call, finish_call, parameter};
use crate::connection::Peer;
use crate::metrics::Api;
use crate::problem::Problem;
use crate::server::Shared;
use search::Sought;

pub(super) const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
const SUBJECT_SEARCH: &str = "/access/v1/search/subject";
const RESOURCE_SEARCH: &str = "/access/v1/search/resource";
const ACTION_SEARCH: &str = "/access/v1/search/action";

pub(super) fn routes() -> Router<Arc<Shared>> {
    let search = |sought| post(move |shared, request| search(shared, request, sought));
    Router::new()
        .route(EVALUATIONS, post(evaluations))
        .route(SUBJECT_SEARCH, search(Sought::Subject))
        .route(RESOURCE_SEARCH, search(Sought::Resource))
        .route(ACTION_SEARCH, search(Sought::Action))
        .route(metadata::PATH, get(metadata::describe))
        .route(&format!("{}/{{*path}}", metadata::PATH), get(metadata::describe))
}

pub(super) async fn evaluation(
    shared: &Shared,
    head: &Parts,
    peer: Peer,
    body: Incoming,
) -> Result<Response, Problem> {
    let (call, body) = begin_call(shared, head, peer, body, Api::Evaluation).await?;
    let outcome = pin!(async {
        expect_json(head)?;
        let request = RequestParts::parse(&body, Dialect::AuthZen)?.complete()?;
        evaluation::evaluate(&call, &request, detail(head)?).await
    });
    Ok(finish_call(&call, &body, outcome).await)
}

async fn evaluations(shared: State, request: Request) -> Result<Response, Problem> {
    let (head, body) = request.into_parts();
    let (call, body) = begin_call(&shared, &head, Peer::of(&head), body, Api::Evaluations).await?;
    let outcome = pin!(async { batch::evaluate(&call, read_json(&head, &body)?, detail(&head)?).await });
    Ok(finish_call(&call, &body, outcome).await)
}

async fn search(shared: State, request: Request, sought: Sought) -> Result<Response, Problem> {
    let (head, body) = request.into_parts();
    let (call, body) = begin_call(&shared, &head, Peer::of(&head), body, Api::Search).await?;
    let outcome = pin!(async { search::search(&call, read_json(&head, &body)?, sought).await });
    Ok(finish_call(&call, &body, outcome).await)
}

fn read_json(head: &Parts, body: &[u8]) -> Result<Object, Problem> {
    expect_json(head)?;
    Ok(parse_object(body)?)
}

fn expect_json(head: &Parts) -> Result<(), Problem> {
    let media_type =
        head.headers.get(CONTENT_TYPE).and_then(|line| line.as_bytes().split(|byte| *byte == b';').next());
    if !media_type.is_some_and(|name| name.trim_ascii().eq_ignore_ascii_case(b"application/json")) {
        return Err(Problem::bad_field("Content-Type", "must be application/json"));
    }
    Ok(())
}

fn detail(head: &Parts) -> Result<Detail, Problem> {
    match parameter(&head.uri, "explain")?.as_deref() {
        None | Some("false") => Ok(Detail::Verdict),
        Some("true") => Ok(Detail::Trace),
        Some(_) => Err(Problem::bad_field("explain", "must be true or false")),
    }
}
