//! Each server that is measured, and the requests that it gets.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use craac_bench::company;
use craac_bench::workload::{self, CONTEXT_COUNT, Context, POLICY, contexts, gateway_policy};
use serde_json::{Value, json};

use super::wrk::Load;
use super::{LOAD_CORE, SERVER_CORE};
use crate::issuer::{self, Issuer};
use crate::server::{CALLER_SETTINGS, Call, Server, agent, build_craac, free_port};

const EVALUATION: &str = "/access/v1/evaluation";
/// This is more tokens than one core can verify in a second, so no token is sent twice.
const FRESH_TOKENS_PER_SECOND: usize = 25_000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Contender {
    BareAxum,
    Evaluation,
    Decide,
    ForwardAuth,
    Company,
    Logged,
    Spans,
    DeadCollector,
    Batch,
    FreshToken,
    Cerbos,
}

/// The craac binary and the token issuer, which all rounds share.
pub struct Setup {
    craac: PathBuf,
    issuer: Issuer,
    /// It takes spans, and discards them.
    collector: Server,
    /// It takes connections, and never answers.
    dead_collector: TcpListener,
}

impl Setup {
    pub fn new() -> Result<Self> {
        Ok(Self {
            craac: build_craac()?,
            issuer: Issuer::new()?,
            collector: start_bare_axum(LOAD_CORE)?,
            dead_collector: TcpListener::bind("127.0.0.1:0")?,
        })
    }

    /// Signs a token for a context. Each level of `intrusion_response` has a doctor with that signal.
    pub fn token(&self, context: Context) -> Result<String> {
        self.issuer.token(&format!("doctor-{}", context.intrusion_response), context.etoken)
    }
}

impl Contender {
    pub fn name(self) -> &'static str {
        match self {
            Self::BareAxum => "Bare axum, answering a constant",
            Self::Evaluation => "`/access/v1/evaluation`",
            Self::Decide => "`/v1/decide`, with the trace",
            Self::ForwardAuth => "`/v1/forward-auth`, a token seen before",
            Self::Company => "The same, on the company's policy",
            Self::Logged => "`/access/v1/evaluation`, with a key and the decision log",
            Self::Spans => "`/access/v1/evaluation`, with a span for each",
            Self::DeadCollector => "The same, with a collector that hangs",
            Self::Batch => "`/access/v1/evaluations`, 100 a call",
            Self::FreshToken => "`/v1/forward-auth`, a new ES256 token each time",
            Self::Cerbos => "Cerbos, `/access/v1/evaluation`",
        }
    }

    pub fn start(self, setup: &Setup) -> Result<Server> {
        let craac = |policy: &str, settings: &str| {
            Server::craac(&setup.craac, SERVER_CORE, policy, settings, &setup.issuer.jwks())
        };
        let with_spans = |port| {
            let endpoint = format!("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://127.0.0.1:{port}{EVALUATION}");
            Server::craac_with_variables(&setup.craac, SERVER_CORE, POLICY, "", "", &[&endpoint])
        };
        match self {
            Self::BareAxum => start_bare_axum(SERVER_CORE),
            Self::Spans => with_spans(setup.collector.port),
            Self::DeadCollector => with_spans(setup.dead_collector.local_addr()?.port()),
            Self::Evaluation | Self::Decide | Self::Batch => craac(POLICY, ""),
            Self::Logged => {
                craac(POLICY, &format!("decision_log.path = \"decisions.jsonl\"\n{CALLER_SETTINGS}"))
            }
            Self::ForwardAuth | Self::FreshToken => {
                let server = craac(&gateway_policy(), "gateway.trust_tls_headers = true")?;
                for level in 0..5 {
                    Call::signal(&format!("doctor-{level}"), level).send(&agent(), server.port)?;
                }
                Ok(server)
            }
            Self::Company => {
                let server = craac(&company::gateway_policy(), "")?;
                for level in 0..company::DEVICE_LEVELS {
                    let signal =
                        Call::post("/v1/signals/device", json!({ "key": level.to_string(), "value": level }));
                    Call { method: "PUT", ..signal }.send(&agent(), server.port)?;
                }
                Ok(server)
            }
            Self::Cerbos => {
                let config = include_str!("../../peers/cerbos-config.yaml")
                    .replace("GRPC_PORT", &free_port()?.to_string());
                let files = [
                    ("config.yaml", &*config),
                    ("policies/statistics.yaml", include_str!("../../peers/cerbos-policy.yaml")),
                ];
                Server::start(
                    SERVER_CORE,
                    &["cerbos", "server", "--config", "config.yaml", "--log-level", "error"],
                    &files,
                )
            }
        }
    }

    /// Returns calls that ask about the 500 contexts, in order.
    pub fn calls(self, setup: &Setup) -> Result<Vec<Call>> {
        let each = |call: fn(Context) -> Call| Ok(contexts().map(call).collect());
        match self {
            Self::BareAxum | Self::Evaluation | Self::Spans | Self::DeadCollector => {
                each(|context| Call::post(EVALUATION, context.request()))
            }
            Self::Logged => each(|context| Call::post(EVALUATION, context.request()).with_key()),
            Self::Decide => each(|context| Call::post("/v1/decide", context.request())),
            Self::Cerbos => each(|context| Call::post(EVALUATION, cerbos_request(context))),
            Self::Company => {
                let call = |case: company::Case| {
                    let token = setup.issuer.sign(&case.claims(issuer::now()?))?;
                    Ok(Call::get("/v1/forward-auth", case.gateway_headers(&token)))
                };
                company::cases().map(call).collect()
            }
            Self::Batch => Ok(contexts().collect::<Vec<_>>().chunks(100).map(batch).collect()),
            Self::ForwardAuth | Self::FreshToken => {
                contexts().map(|context| forward_auth(context, setup)).collect()
            }
        }
    }

    pub fn timed_calls(self, calls: Vec<Call>, setup: &Setup, seconds: u8) -> Result<Vec<Call>> {
        if self != Self::FreshToken {
            return Ok(calls);
        }
        (0..FRESH_TOKENS_PER_SECOND * usize::from(seconds))
            .map(|n| forward_auth(Context::from_index(n % CONTEXT_COUNT), setup))
            .collect()
    }

    pub fn check(self, server: &Server, calls: &[Call]) -> Result<()> {
        let (agent, mut permits) = (agent(), Vec::new());
        for call in calls {
            permits.extend(call.send(&agent, server.port)?.permits()?);
        }
        match self {
            Self::BareAxum => Ok(()),
            Self::Company => company::check(self.name(), permits),
            _ => workload::check(self.name(), permits),
        }
    }

    /// Fails on an unexpected share of error statuses, since a server can look fast by refusing calls.
    pub fn check_load(self, load: &Load, calls: usize) -> Result<()> {
        let (expected, tolerance) = match self {
            Self::ForwardAuth | Self::FreshToken => (1.0 - 171.0 / 500.0, 0.01),
            Self::Company => (company::cases().filter(|it| !it.is_permitted()).count() as f64 / 500.0, 0.01),
            _ => (0.0, 0.0),
        };
        let share = load.refusals / load.requests;
        ensure!((share - expected).abs() <= tolerance, "{} refused {share} of the calls", self.name());
        ensure!(self != Self::FreshToken || load.requests < calls as f64, "the fresh tokens ran out");
        Ok(())
    }
}

fn start_bare_axum(core: &str) -> Result<Server> {
    Server::start(core, &[&std::env::current_exe()?.to_string_lossy(), "bare-axum", "HTTP_PORT"], &[])
}

fn forward_auth(context: Context, setup: &Setup) -> Result<Call> {
    Ok(Call::get("/v1/forward-auth", context.gateway_headers(&setup.token(context)?)))
}

/// The subject, action and resource are defaults, and each item has its context.
fn batch(contexts: &[Context]) -> Call {
    let mut request = contexts[0].request();
    request["context"].take();
    request["evaluations"] = contexts.iter().map(|context| json!({ "context": context.levels() })).collect();
    Call::post("/access/v1/evaluations", request)
}

/// Cerbos takes the levels and the roles as the subject's properties.
fn cerbos_request(context: Context) -> Value {
    let Value::Object(mut request) = context.request() else { return Value::Null };
    request["subject"]["properties"] = request.remove("context").unwrap_or_default();
    request["subject"]["properties"]["cerbos.roles"] = json!(["doctor"]);
    request.into()
}
