//! The three searches.

use std::sync::Arc;

use axum::extract::{Request, State};
use craac_core::internal::{Dialect, Object, RequestParts, parse_object};
use craac_engine::{Api, Call, Candidate, SearchKind, SearchPage, write_json};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::page::Page;
use super::{ACTION_SEARCH, RESOURCE_SEARCH, SUBJECT_SEARCH, expect_json};
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::HeadOf;
use crate::routes::call;
use crate::routes::schemas::{ActionSearch, ResourceSearch, SubjectSearch};
use crate::routes::state::ApiState;

// In both, `page` comes first, as the standard recommends.
#[derive(Serialize, ToSchema)]
struct EntityPage<'p> {
    #[schema(inline)]
    page: PageInfo,
    #[schema(inline)]
    results: Vec<EntityResult<'p>>,
}

#[derive(Serialize, ToSchema)]
struct ActionPage<'p> {
    #[schema(inline)]
    page: PageInfo,
    #[schema(inline)]
    results: Vec<ActionResult<'p>>,
}

#[derive(Serialize, ToSchema)]
struct PageInfo {
    count: usize,
    /// It is empty on the last page.
    next_token: String,
}

#[derive(Serialize, ToSchema)]
struct EntityResult<'p> {
    #[serde(rename = "type")]
    kind: &'p str,
    id: &'p str,
}

#[derive(Serialize, ToSchema)]
struct ActionResult<'p> {
    name: &'p str,
}

/// Find the stored subjects that are permitted
///
/// Needs the `decide` scope.
#[utoipa::path(
    post, path = SUBJECT_SEARCH, operation_id = "searchSubjects", tag = "AuthZEN", request_body = SubjectSearch,
    responses((status = 200, description = "A page, sorted by id.", body = EntityPage)),
)]
pub(super) async fn subjects(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    answer(&state, request, SearchKind::Subject).await
}

/// Find the stored resources that are permitted
///
/// Needs the `decide` scope.
#[utoipa::path(
    post, path = RESOURCE_SEARCH, operation_id = "searchResources", tag = "AuthZEN", request_body = ResourceSearch,
    responses((status = 200, description = "A page, sorted by id.", body = EntityPage)),
)]
pub(super) async fn resources(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    answer(&state, request, SearchKind::Resource).await
}

/// Find the actions that are permitted
///
/// Needs the `decide` scope.
#[utoipa::path(
    post, path = ACTION_SEARCH, operation_id = "searchActions", tag = "AuthZEN", request_body = ActionSearch,
    responses((status = 200, description = "A page, sorted by name.", body = ActionPage)),
)]
pub(super) async fn actions(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    answer(&state, request, SearchKind::Action).await
}

async fn answer(state: &ApiState, request: Request, kind: SearchKind) -> Result<Reply, Problem> {
    let (head, body) = request.into_parts();
    let head = HeadOf::new(&head);
    let head = head.get();
    call::with_body(state, &head, body.into(), Api::Search, async |call, body| {
        expect_json(&head)?;
        search(call, parse_object(body)?, kind).await
    })
    .await
}

async fn search(call: &Call<'_>, mut body: Object, kind: SearchKind) -> Result<Reply, Problem> {
    let page = body.remove("page").unwrap_or_default();
    insert_placeholder(&mut body, kind);
    let request = RequestParts::read(body, Dialect::AuthZen)?.into_request()?;
    let page = Page::read(&page, query_of(kind, &request))?;
    let request = call.read(request, Dialect::AuthZen).await?;
    let SearchPage { results, has_more, last } =
        call.search(&request, kind, page.after.as_deref(), page.limit()).await?;

    let next_token = if has_more { page.next_token(last.as_deref()) } else { String::new() };
    let (page, mut answer) = (PageInfo { count: results.len(), next_token }, Vec::new());
    let (ids, question) = (results.iter().map(Candidate::id), request.question());
    let entities = |kind| ids.clone().map(|id| EntityResult { kind, id }).collect();
    match kind {
        SearchKind::Subject => {
            write_json(&mut answer, &EntityPage { page, results: entities(&question.subject.kind) })
        }
        SearchKind::Resource => {
            write_json(&mut answer, &EntityPage { page, results: entities(&question.resource.kind) })
        }
        SearchKind::Action => {
            write_json(
                &mut answer,
                &ActionPage { page, results: ids.map(|name| ActionResult { name }).collect() },
            );
        }
    }
    Ok(Reply::json(answer))
}

/// Only the type of the searched part counts. A placeholder for the rest lets the request be read as usual.
fn insert_placeholder(body: &mut Object, kind: SearchKind) {
    let key = match kind {
        SearchKind::Subject => "subject",
        SearchKind::Resource => "resource",
        SearchKind::Action => return drop(body.insert("action".into(), json!({ "name": "?" }))),
    };
    if let Some(Value::Object(entity)) = body.get_mut(key) {
        entity.retain(|field, _| field == "type");
        entity.insert("id".into(), "?".into());
    }
}

/// What must stay the same from page to page. A DPoP proof is left out, because each page needs a new one.
fn query_of(kind: SearchKind, request: &craac_core::Request) -> Value {
    let mut context = request.context.clone();
    if let Some(Value::Object(evidence)) = context.get_mut("evidence") {
        evidence.remove("dpop");
    }
    json!([kind, request.subject, request.action, request.resource, context])
}
