//! `POST`, `GET` and `DELETE /v1/revocations`.

use std::pin::pin;
use std::sync::Arc;

use axum::extract::{Request, State};
use craac_context::{ListedRevocation, RevocationTarget, Revoked, RevokedKind, SignalTarget};
use craac_core::internal::{FieldError, parse_object};
use craac_engine::{long_work, timestamp};
use hyper::StatusCode;
use hyper::http::request::Parts;
use serde::Serialize;
use utoipa::ToSchema;

use super::schemas::RevocationRequest;
use super::signals::read_subject;
use super::state::ApiState;
use super::wire::{json, parameter, read_body, take_text};
use crate::callers::Permission;
use crate::problem::Problem;
use crate::reply::Reply;

pub(super) const PATH: &str = "/v1/revocations";
const FIELDS: [&str; 4] = ["subject", "session", "token_id", "issuer"];
const DEFAULT_PAGE_SIZE: usize = 100;
const MAX_PAGE_SIZE: usize = 1_000;

/// One page of the revocations in force.
#[derive(Serialize, ToSchema)]
struct RevocationPage {
    revocations: Vec<Revocation>,
    /// The `after` of the next page, or null on the last.
    next: Option<String>,
}

/// It has one of `subject`, `session`, `token_id`, `email` and `claim`. Only events make the last two.
#[derive(Default, Serialize, ToSchema)]
struct Revocation {
    /// It names the revocation, to lift it.
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    subject: Option<RevokedSubject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    session: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    token_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    claim: Option<RevokedClaim>,
    /// The issuer whose tokens it refuses, or null for any.
    issuer: Option<String>,
    /// Whether it refuses only tokens that have no `sid`.
    without_session: bool,
    /// Logins until this time are refused. A session or a token is refused whatever its time.
    revoked_at: String,
    /// When it is forgotten.
    expires_at: String,
}

#[derive(Serialize, ToSchema)]
struct RevokedSubject {
    #[serde(rename = "type")]
    kind: String,
    id: String,
}

#[derive(Serialize, ToSchema)]
struct RevokedClaim {
    name: String,
    value: String,
}

/// Revoke the tokens of a subject or a session, or one token
///
/// Needs the `revoke` scope.
#[utoipa::path(
    post, path = PATH, tag = "Revocations", request_body = RevocationRequest,
    responses((status = 204, description = "It is stored, and in force.")),
)]
pub(super) async fn revoke(state: State<Arc<ApiState>>, request: Request) -> Result<StatusCode, Problem> {
    let (head, body) = request.into_parts();
    let caller = state.admit(&head, Permission::Revoke)?;
    let body = read_body(body).await?;
    let live = state.engine.live_policy()?;
    live.authorizer.resolver().check_store()?;
    // If an `issuer` there were ignored, the tokens of every issuer would be revoked.
    if head.uri.query().is_some_and(|query| !query.is_empty()) {
        return Err(Problem::bad_field("query", "belongs in the body of a POST"));
    }
    let target = long_work::poll_if(long_work::is_large(&body), pin!(async { read_target(&body) })).await?;
    live.authorizer.resolver().revoke(&target).await?;
    tell("revoked", caller.as_deref(), Some(&target));
    Ok(StatusCode::NO_CONTENT)
}

/// List the revocations in force
///
/// Needs the `admin` or the `revoke` scope. Their order is fixed, but has no meaning.
#[utoipa::path(
    get, path = PATH, operation_id = "listRevocations", tag = "Revocations",
    params(
        ("limit" = Option<usize>, Query, description = "The size of the page; 100 unless given.", minimum = 1, maximum = 1000),
        ("after" = Option<String>, Query, description = "The `next` of the page before."),
    ),
    responses((status = 200, description = "One page.", body = RevocationPage), (status = 400)),
)]
pub(super) async fn list(state: State<Arc<ApiState>>, head: Parts) -> Result<Reply, Problem> {
    state.admit(&head, Permission::AdminOrRevoke)?;
    refuse_other_parameters(&head, &["limit", "after"])?;
    let limit =
        parameter(head.uri.query(), "limit")?.map_or(Some(DEFAULT_PAGE_SIZE), |limit| limit.parse().ok());
    let limit = limit.filter(|limit| (1..=MAX_PAGE_SIZE).contains(limit));
    let limit = limit.ok_or_else(|| Problem::bad_field("limit", "must be a whole number from 1 to 1000"))?;
    let (live, after) = (state.engine.live_policy()?, parameter(head.uri.query(), "after")?);
    let listing = pin!(live.authorizer.resolver().list_revocations(after.as_deref(), limit + 1));
    let mut listed = long_work::poll_if(true, listing).await?;
    let is_last = listed.len() <= limit;
    listed.truncate(limit);
    let next = listed.last().filter(|_| !is_last).map(|last| last.id.clone());
    Ok(json(&RevocationPage { revocations: listed.into_iter().map(Revocation::from).collect(), next }))
}

/// Lift a revocation
///
/// Needs the `admin` or the `revoke` scope. Name it by its `id`, or as it was made.
#[utoipa::path(
    delete, path = PATH, operation_id = "liftRevocation", tag = "Revocations",
    params(
        ("id" = Option<String>, Query, description = "Its `id` in the list."),
        ("subject" = Option<String>, Query, description = "The subject's id."),
        ("subject_type" = Option<String>, Query, description = "The subject's type, if it is not the usual one."),
        ("session" = Option<String>, Query, description = "The `sid`."),
        ("token_id" = Option<String>, Query, description = "The `jti`."),
        ("issuer" = Option<String>, Query, description = "Its issuer, if it has one."),
    ),
    responses((status = 204, description = "It is lifted."), (status = 400), (status = 404)),
)]
pub(super) async fn lift(state: State<Arc<ApiState>>, head: Parts) -> Result<StatusCode, Problem> {
    let caller = state.admit(&head, Permission::AdminOrRevoke)?;
    let (live, read) = (state.engine.live_policy()?, |name| parameter(head.uri.query(), name));
    let resolver = live.authorizer.resolver();
    resolver.check_store()?;
    if let Some(id) = read("id")? {
        refuse_other_parameters(&head, &["id"])?;
        resolver.lift_by_id(&id).await?;
        tell("lifted a revocation", caller.as_deref(), None);
    } else {
        refuse_other_parameters(&head, &[&FIELDS[..], &["subject_type", "id"]].concat())?;
        let subject =
            SignalTarget { subject: read("subject")?, subject_type: read("subject_type")?, key: None };
        let target = target(subject, read("session")?, read("token_id")?, read("issuer")?)?;
        resolver.lift(&target).await?;
        tell("lifted a revocation", caller.as_deref(), Some(&target));
    }
    Ok(StatusCode::NO_CONTENT)
}

fn read_target(body: &[u8]) -> Result<RevocationTarget, Problem> {
    let mut body = parse_object(body)?;
    if let Some(key) = body.keys().find(|key| !FIELDS.contains(&key.as_str())) {
        return Err(FieldError::unknown_field("", key, &FIELDS).into());
    }
    let subject = read_subject(body.remove("subject").unwrap_or_default())?;
    let mut text = |name| take_text(&mut body, name);
    target(subject, text("session")?, text("token_id")?, text("issuer")?)
}

fn target(
    subject: SignalTarget,
    session: Option<String>,
    token_id: Option<String>,
    issuer: Option<String>,
) -> Result<RevocationTarget, Problem> {
    let revoked = match (subject.subject, session, token_id) {
        (Some(id), None, None) => Revoked::Subject(subject.subject_type, id),
        (None, Some(id), None) => Revoked::Session(id),
        (None, None, Some(id)) => Revoked::TokenId(id),
        _ => {
            return Err(Problem::new(
                StatusCode::BAD_REQUEST,
                "give exactly one of `subject`, `session` and `token_id`",
            ));
        }
    };
    Ok(RevocationTarget { revoked, issuer })
}

/// A filter that was ignored would list, or lift, something other than what was meant.
fn refuse_other_parameters(head: &Parts, known: &[&str]) -> Result<(), FieldError> {
    let mut pairs = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
    pairs
        .find(|(name, _)| !known.contains(&&**name))
        .map_or(Ok(()), |(name, _)| Err(FieldError::unknown_field("", &name, known)))
}

/// The id of a session or a token is left out, since a caller may have sent a secret as one.
fn tell(what: &str, caller: Option<&str>, target: Option<&RevocationTarget>) {
    let (by, subject) = match target.map(|it| &it.revoked) {
        Some(Revoked::Subject(_, id)) => ("subject", Some(id.as_str())),
        Some(Revoked::Session(_)) => ("session", None),
        Some(Revoked::TokenId(_)) => ("token_id", None),
        None => ("id", None),
    };
    tracing::info!(caller, by, subject, "{what}");
}

impl From<ListedRevocation> for Revocation {
    fn from(listed: ListedRevocation) -> Self {
        let ListedRevocation { id, issuer, kind, value, without_session, revoked_at, expires_at } = listed;
        let (revoked_at, expires_at) = (timestamp(revoked_at), timestamp(expires_at));
        let rest = Self { id, issuer, without_session, revoked_at, expires_at, ..Self::default() };
        match kind {
            RevokedKind::Subject(kind) => Self { subject: Some(RevokedSubject { kind, id: value }), ..rest },
            RevokedKind::Session => Self { session: Some(value), ..rest },
            RevokedKind::TokenId => Self { token_id: Some(value), ..rest },
            RevokedKind::Email => Self { email: Some(value), ..rest },
            RevokedKind::Claim(name) => Self { claim: Some(RevokedClaim { name, value }), ..rest },
        }
    }
}
