//! The endpoints. Each reads its wire form, asks the engine, and writes the outcome back.

mod authzen;
mod call;
mod challenge;
mod console;
mod decide;
mod direct;
mod events;
mod gateway;
mod grpc;
mod grpc_health;
mod layers;
mod openapi;
mod policy;
mod probes;
mod revocations;
mod schemas;
mod signals;
mod simulate;
mod simulated_answer;
mod state;
mod watch;
mod wire;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post, put};
use craac_engine::Engine;
use hyper::StatusCode;

pub use simulated_answer::SimulatedAnswer;

use crate::callers::Callers;
use crate::connection::HttpService;
use crate::denial_page::DenialPage;
use crate::metrics::ErrorCounter;
use crate::problem::Problem;
use crate::settings::GatewaySettings;
use crate::stopping::Stopping;
use direct::Direct;
use grpc_health::Health;
use probes::Readiness;
use state::{ApiState, GatewayState};

/// What the endpoints are built from. Each group of them is handed only the parts that it uses.
pub(crate) struct Endpoints {
    pub(crate) engine: Arc<Engine>,
    pub(crate) callers: Arc<Callers>,
    pub(crate) gateway: GatewaySettings,
    pub(crate) denial_page: DenialPage,
    pub(crate) public_url: Option<String>,
    pub(crate) scheme: &'static str,
    pub(crate) errors: ErrorCounter,
    pub(crate) max_watches: usize,
    pub(crate) stopping: Stopping,
}

impl Endpoints {
    pub(crate) fn into_service(self) -> impl HttpService {
        let Self { engine, callers, gateway, denial_page, public_url, scheme, errors, max_watches, stopping } =
            self;
        let api = Arc::new(ApiState { engine: engine.clone(), callers });
        let gateway = Arc::new(GatewayState { api: api.clone(), settings: gateway, denial_page });
        let readiness = Readiness { engine: engine.clone(), stopping };
        let router = api_routes()
            .with_state(api.clone())
            .merge(watch::routes(api, max_watches))
            .merge(events::routes(engine))
            .merge(gateway::routes(gateway.clone()))
            .merge(authzen::metadata_routes(public_url, scheme))
            .merge(probes::routes(readiness.clone()))
            .merge(console::routes())
            .route("/openapi.json", get(openapi::document))
            .method_not_allowed_fallback(async || {
                Problem::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    "this route takes another method; see the Allow header",
                )
            })
            .fallback(async || Problem::not_found("there is no such route; /openapi.json lists them"));
        Direct {
            router: layers::around(router, errors.clone()),
            state: gateway,
            health: Health::new(readiness),
            errors,
        }
    }
}

/// The endpoints that authenticate their caller and speak JSON.
fn api_routes() -> Router<Arc<ApiState>> {
    Router::new()
        .route(decide::PATH, post(decide::decide))
        .route("/v1/signals/{name}", put(signals::write).delete(signals::withdraw))
        .route(revocations::PATH, post(revocations::revoke).get(revocations::list).delete(revocations::lift))
        .route("/v1/policy", get(policy::describe))
        .route("/v1/policy/analysis", get(policy::analyze))
        .route("/v1/simulate", post(simulate::simulate))
        .merge(authzen::routes())
}
