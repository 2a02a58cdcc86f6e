//! The OpenID AuthZEN Authorization API 1.0.

pub(super) mod batch;
pub(super) mod evaluation;
pub(super) mod metadata;
mod page;
pub(super) mod search;

use std::sync::Arc;

use axum::Router;
use axum::routing::post;
use craac_core::internal::Detail;

pub(super) use evaluation::answer;
pub(super) use metadata::routes as metadata_routes;

use super::state::ApiState;
use super::wire::parameter;
use crate::problem::Problem;
use crate::request::Head;

pub(super) const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
const SUBJECT_SEARCH: &str = "/access/v1/search/subject";
const RESOURCE_SEARCH: &str = "/access/v1/search/resource";
const ACTION_SEARCH: &str = "/access/v1/search/action";

pub(super) fn routes() -> Router<Arc<ApiState>> {
    Router::new()
        .route(EVALUATION, post(evaluation::evaluation))
        .route(EVALUATIONS, post(batch::evaluations))
        .route(SUBJECT_SEARCH, post(search::subjects))
        .route(RESOURCE_SEARCH, post(search::resources))
        .route(ACTION_SEARCH, post(search::actions))
}

fn expect_json(head: &Head<'_>) -> Result<(), Problem> {
    const JSON: &[u8] = b"application/json";
    let parts = head.headers.all("content-type").next().and_then(|line| line.split_at_checked(JSON.len()));
    if !parts.is_some_and(|(name, rest)| {
        name.eq_ignore_ascii_case(JSON) && matches!(rest.trim_ascii(), [] | [b';', ..])
    }) {
        return Err(Problem::bad_field("Content-Type", "must be application/json"));
    }
    Ok(())
}

/// Reads the `explain` parameter.
fn detail(head: &Head<'_>) -> Result<Detail, Problem> {
    match parameter(head.query(), "explain")?.as_deref() {
        None | Some("false") => Ok(Detail::Decision),
        Some("true") => Ok(Detail::Trace),
        Some(_) => Err(Problem::bad_field("explain", "must be true or false")),
    }
}
