//! The document that tells a client where the endpoints are.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::get;
use hyper::Uri;
use hyper::header::HOST;
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use serde::Serialize;
use utoipa::ToSchema;

use super::{ACTION_SEARCH, EVALUATION, EVALUATIONS, RESOURCE_SEARCH, SUBJECT_SEARCH};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::routes::wire::json;

const PATH: &str = "/.well-known/authzen-configuration";

/// How clients reach this server.
struct Address {
    public_url: Option<String>,
    scheme: &'static str,
}

/// Each value is a URL.
#[derive(Serialize, ToSchema)]
struct Metadata {
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    policy_decision_point: String,
    search_action_endpoint: String,
    search_resource_endpoint: String,
    search_subject_endpoint: String,
}

pub(in crate::routes) fn routes(public_url: Option<String>, scheme: &'static str) -> Router {
    Router::new()
        .route(PATH, get(metadata))
        .route(&format!("{PATH}/{{*path}}"), get(metadata_under_path))
        .with_state(Arc::new(Address { public_url, scheme }))
}

/// Find the endpoints
///
/// The URLs start with `public_url`, or else with the scheme and `Host` of this request.
#[utoipa::path(
    get, path = PATH, tag = "AuthZEN", security(),
    responses((status = 200, description = "The metadata.", body = Metadata), (status = 400)),
)]
async fn metadata(address: State<Arc<Address>>, head: Parts) -> Result<Reply, Problem> {
    Ok(describe(address.base_url(&head)?))
}

/// Find the endpoints, where `public_url` has a path
#[utoipa::path(
    get, path = format!("{PATH}/{{path}}"), operation_id = "metadataUnderPath", tag = "AuthZEN", security(),
    params(("path" = String, Path, description = "The path of `public_url`.", min_length = 1)),
    responses(
        (status = 200, description = "The metadata.", body = Metadata),
        (status = 400),
        (status = 404, description = "`public_url` has another path, or none."),
    ),
)]
async fn metadata_under_path(address: State<Arc<Address>>, head: Parts) -> Result<Reply, Problem> {
    // The document of `https://host/tenant` is at the well-known path followed by `/tenant`.
    let (base, tenant) = (address.base_url(&head)?, head.uri.path().strip_prefix(PATH));
    if !base.parse::<Uri>().is_ok_and(|base| Some(base.path()) == tenant) {
        return Err(Problem::not_found("the path of `public_url` is not this one"));
    }
    Ok(describe(base))
}

fn describe(base: String) -> Reply {
    json(&Metadata {
        access_evaluation_endpoint: format!("{base}{EVALUATION}"),
        access_evaluations_endpoint: format!("{base}{EVALUATIONS}"),
        search_action_endpoint: format!("{base}{ACTION_SEARCH}"),
        search_resource_endpoint: format!("{base}{RESOURCE_SEARCH}"),
        search_subject_endpoint: format!("{base}{SUBJECT_SEARCH}"),
        policy_decision_point: base,
    })
}

impl Address {
    fn base_url(&self, head: &Parts) -> Result<String, Problem> {
        let from_request = || {
            let host = Authority::try_from(head.headers.get(HOST)?.as_bytes()).ok()?;
            Some(format!("{}://{host}", self.scheme))
        };
        let base = self.public_url.clone().or_else(from_request);
        base.ok_or_else(|| Problem::bad_field("Host", "is missing, and `public_url` is not set"))
    }
}
