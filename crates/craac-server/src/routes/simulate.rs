//! `POST /v1/simulate`, which answers at any levels and under any strategy. It is neither counted nor logged.

use std::pin::pin;
use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::{Request, State};
use craac_core::internal::{Attribute, CompiledPolicy, Object, excerpt, parse_object};
use craac_core::{Decision, Effect, Levels};
use craac_engine::{Assumptions, Authorizer, Evaluation, Outcome, long_work};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::schemas::{Revision, SimulateRequest};
use super::simulated_answer::SimulatedAnswer;
use super::state::ApiState;
use super::wire::{json, read_body};
use crate::callers::Permission;
use crate::problem::Problem;
use crate::reply::Reply;

#[derive(Serialize, ToSchema)]
struct Simulation<'s> {
    #[serde(flatten)]
    answer: SimulatedAnswer<'s>,
    #[schema(value_type = Revision)]
    revision: &'s str,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    sweep: Option<Sweep<'s>>,
}

/// The decision at every pair of levels of two attributes.
#[derive(Serialize, ToSchema)]
struct Sweep<'s> {
    /// One list for each row.
    cells: Vec<Vec<SweepCell>>,
    columns: SweepAxis<'s>,
    rows: SweepAxis<'s>,
}

#[derive(Serialize, ToSchema)]
struct SweepAxis<'s> {
    attribute: &'s str,
    levels: Vec<i64>,
}

#[derive(Serialize, ToSchema)]
struct SweepCell {
    decision: Effect,
    #[schema(minimum = 0, maximum = 1)]
    rloa: Option<f64>,
}

/// Ask what would be decided
///
/// Needs the `admin` scope. The context's levels count even for attributes that have sources. Signals and
/// look-ups are not read, and nothing is logged or counted. `claims` stand for a verified token, and `gateway` for
/// a request that a gateway asks about.
#[utoipa::path(
    post, path = "/v1/simulate", tag = "Administration", request_body = SimulateRequest,
    responses((status = 200, description = "What the decision would be.", body = Simulation)),
)]
pub(super) async fn simulate(state: State<Arc<ApiState>>, request: Request) -> Result<Reply, Problem> {
    let (head, body) = request.into_parts();
    state.admit(&head, Permission::Admin)?;
    let body = read_body(body).await?;
    let live = state.engine.live_policy()?;
    // A sweep makes up to 256 decisions, so a simulation always counts as long work.
    long_work::poll_if(true, pin!(answer(&live.authorizer, &body))).await
}

async fn answer(authorizer: &Authorizer, body: &[u8]) -> Result<Reply, Problem> {
    let (policy, mut body) = (authorizer.core(), parse_object(body)?);
    let strategy = match body.remove("strategy").unwrap_or_default() {
        Value::Null => None,
        Value::String(name) => Some(policy.strategy(&name)?),
        _ => return Err(Problem::bad_field("strategy", "must be a string")),
    };
    let axes = read_axes(policy, &body.remove("sweep").unwrap_or_default())?;
    let gateway_levels = take_gateway_levels(policy, &mut body)?;
    let request = authorizer.read_simulated(body, SystemTime::now()).await?;
    let levels = gateway_levels.map_or_else(|| policy.assumed_levels(request.context()), Ok)?;
    let outcome = authorizer.simulate(&request, Assumptions { levels, strategy });
    let sweep = match (&outcome, axes) {
        (Outcome::Evaluated(evaluation), Some([rows, columns])) => {
            Some(Sweep::new(evaluation, rows, columns))
        }
        _ => None,
    };
    Ok(json(&Simulation {
        answer: SimulatedAnswer::new(&request, &outcome),
        revision: policy.revision(),
        sweep,
    }))
}

/// A gateway sends no context. So beside `gateway`, the context holds only the levels to assume.
fn take_gateway_levels(policy: &CompiledPolicy, body: &mut Object) -> Result<Option<Levels>, Problem> {
    let has_gateway = body.get("gateway").is_some_and(|gateway| !gateway.is_null());
    let Some(Value::Object(context)) = body.get("context").filter(|_| has_gateway) else { return Ok(None) };
    if let Some(key) = context.keys().find(|key| policy.attribute(key).is_none()) {
        let problem = "is not an attribute, and a gateway sends no other context";
        return Err(Problem::bad_field(&format!("context.{}", excerpt(key)), problem));
    }
    let levels = policy.assumed_levels(context)?;
    body.remove("context");
    Ok(Some(levels))
}

fn read_axes<'p>(policy: &'p CompiledPolicy, sweep: &Value) -> Result<Option<[&'p Attribute; 2]>, Problem> {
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

impl<'s> Sweep<'s> {
    fn new(evaluation: &Evaluation<'_>, rows: &'s Attribute, columns: &'s Attribute) -> Self {
        let axis = |attribute: &'s Attribute| SweepAxis {
            attribute: &attribute.name,
            levels: (1..=attribute.top()).filter_map(|rank| attribute.level(rank)).collect(),
        };
        let cell = |decision: &Decision<'_>| SweepCell {
            decision: if decision.is_permit() { Effect::Permit } else { Effect::Deny },
            rloa: decision.rloa(),
        };
        let cells =
            evaluation.sweep(rows, columns).iter().map(|row| row.iter().map(cell).collect()).collect();
        Self { cells, columns: axis(columns), rows: axis(rows) }
    }
}
