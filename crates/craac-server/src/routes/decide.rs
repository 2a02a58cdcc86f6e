//! `POST /v1/decide`.

use std::sync::Arc;

use axum::extract::{Request, State};
use craac_context::Token;
use craac_core::Answer;
use craac_core::internal::{Detail, Dialect, RequestParts};
use craac_engine::{Api, Call, Evaluation};
use serde::Serialize;
use utoipa::ToSchema;

use super::call;
use super::challenge::{self, LoginFields};
use super::schemas::{DecideRequest, Revision};
use super::state::ApiState;
use super::wire::json;
use crate::problem::Problem;
use crate::reply::Reply;
use crate::request::{Head, HeadOf, RequestBody};

pub(super) const PATH: &str = "/v1/decide";

/// A decision in full.
#[derive(Serialize, ToSchema)]
#[schema(as = Decision)]
pub(super) struct DecideResponse<'d> {
    /// The decision and its explanation.
    #[serde(flatten)]
    answer: Answer<'d>,
    /// Whom the token names, if a good one came.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    subject: Option<TokenSubject<'d>>,
    /// If a login would mend the denial, the value of `WWW-Authenticate` to send with a 401.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    challenge: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    login: LoginFields,
    /// The id in the decision log.
    id: &'d str,
    /// The revision of the policy that decided.
    #[schema(value_type = Revision)]
    revision: &'d str,
}

#[derive(Serialize, ToSchema)]
struct TokenSubject<'d> {
    r#type: &'d str,
    id: &'d str,
}

impl<'d> DecideResponse<'d> {
    pub(super) fn new(call: &'d Call<'_>, evaluation: &Evaluation<'d>) -> Self {
        let (step_up, uses_dpop) = (evaluation.step_up(), evaluation.question().evidence.uses_dpop);
        let challenge = match evaluation.token_error() {
            Some(error) => challenge::of_bad_token(error, uses_dpop),
            None => step_up.as_ref().map(|step_up| challenge::of_step_up(step_up, uses_dpop)),
        };
        let subject =
            evaluation.token().map(Token::subject).map(|it| TokenSubject { r#type: &it.kind, id: &it.id });
        let login = LoginFields::new(step_up.as_ref());
        Self {
            answer: evaluation.answer(),
            subject,
            challenge,
            login,
            id: call.id(),
            revision: call.revision(),
        }
    }
}

/// Decide, and explain
///
/// Needs the `decide` scope. The body is read as JSON whatever its content type.
#[utoipa::path(
    post, path = PATH, tag = "Decisions", request_body = DecideRequest,
    responses((status = 200, description = "A permit or a denial.", body = DecideResponse)),
)]
pub(super) async fn decide(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    let (head, body) = request.into_parts();
    answer(&state, &HeadOf::new(&head).get(), body.into()).await
}

pub(super) async fn answer(
    state: &ApiState,
    head: &Head<'_>,
    body: RequestBody<'_>,
) -> Result<Reply, Problem> {
    call::with_body(state, head, body, Api::Decide, async |call, body| {
        let request = RequestParts::parse(body, Dialect::Craac)?.into_request_for_token()?;
        let request = call.read(request, Dialect::Craac).await?;
        Ok(json(&DecideResponse::new(call, &call.decide(&request, Detail::Trace).await?)))
    })
    .await
}
