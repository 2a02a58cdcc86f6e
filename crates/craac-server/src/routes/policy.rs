//! `GET /v1/policy` and its analysis, which show operators and the console what is in force.

use std::sync::Arc;

use axum::extract::State;
use craac_core::internal::Outline;
use craac_core::{Analysis, Diagnostic};
use craac_engine::timestamp;
use hyper::http::request::Parts;
use serde::Serialize;
use tokio::sync::Semaphore;
use utoipa::ToSchema;

use super::schemas::Revision;
use super::state::ApiState;
use super::wire::{json, parameter};
use crate::callers::Permission;
use crate::problem::Problem;
use crate::reply::Reply;

#[derive(Serialize, ToSchema)]
struct PolicyStatus<'p> {
    /// Why the file's present content is not in force.
    last_error: Option<String>,
    #[schema(format = DateTime)]
    loaded_at: String,
    outline: Outline<'p>,
    #[schema(value_type = Revision)]
    revision: &'p str,
    shadow: Option<ShadowStatus>,
    /// The attributes that list sources.
    sourced_attributes: Vec<&'p str>,
    warnings: &'p [Diagnostic],
}

#[derive(Serialize, ToSchema)]
struct ShadowStatus {
    last_error: Option<String>,
    revision: Option<String>,
}

/// Describe the policy in force
///
/// Needs the `admin` scope.
#[utoipa::path(
    get, path = "/v1/policy", operation_id = "policy", tag = "Administration",
    responses((status = 200, description = "The revision, the state of reloading, and an outline.", body = PolicyStatus)),
)]
pub(super) async fn describe(state: State<Arc<ApiState>>, head: Parts) -> Result<Reply, Problem> {
    state.admit(&head, Permission::Admin)?;
    let (live, last_error) = (state.engine.live_policy()?, state.engine.live().last_error());
    let shadow = state.engine.shadow().map(|slot| ShadowStatus {
        revision: slot.current().map(|shadow| shadow.authorizer.core().revision().into()),
        last_error: slot.last_error(),
    });
    run_blocking_serially(move || {
        let (policy, core) = (live.authorizer.policy(), live.authorizer.core());
        let sourced =
            core.attributes().iter().filter(|attribute| policy.has_non_request_source(attribute.index));
        Ok(json(&PolicyStatus {
            last_error,
            loaded_at: timestamp(live.loaded_at),
            outline: core.outline(),
            revision: core.revision(),
            shadow,
            sourced_attributes: sourced.map(|attribute| attribute.name.as_str()).collect(),
            warnings: core.warnings(),
        }))
    })
    .await
}

/// Find the contexts that meet each requirement
///
/// Needs the `admin` scope. On a large policy it can take seconds.
#[utoipa::path(
    get, path = "/v1/policy/analysis", operation_id = "analysis", tag = "Administration",
    params(("strategy" = Option<String>, Query, description = "Compute every RLoA by this strategy.")),
    responses((status = 200, description = "What `craac analyze --json` prints.", body = Analysis), (status = 400)),
)]
pub(super) async fn analyze(state: State<Arc<ApiState>>, head: Parts) -> Result<Reply, Problem> {
    state.admit(&head, Permission::Admin)?;
    let (live, strategy) = (state.engine.live_policy()?, parameter(head.uri.query(), "strategy")?);
    run_blocking_serially(move || {
        let policy = live.authorizer.core();
        Ok(json(&policy.analyze(strategy.map(|name| policy.strategy(&name)).transpose()?)))
    })
    .await
}

/// Runs work that grows with the policy off the threads that decide, and only one piece of it at a time.
async fn run_blocking_serially(
    work: impl FnOnce() -> Result<Reply, Problem> + Send + 'static,
) -> Result<Reply, Problem> {
    static ONE_AT_A_TIME: Semaphore = Semaphore::const_new(1);
    let permit = ONE_AT_A_TIME.acquire().await;
    // The permit moves with the work, so that it is held even if the caller hangs up.
    let done = tokio::task::spawn_blocking(move || (work(), permit).0).await;
    done.map_err(|_| Problem::unavailable("the work was cut short"))?
}
