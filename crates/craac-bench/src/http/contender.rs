//! Each server that is measured, and what it is compared with.

use std::net::TcpListener;

use anyhow::Result;
use clap::ValueEnum;
use craac_bench::company;
use craac_bench::workload::{self, POLICY, gateway_policy};
use serde_json::json;

use super::calls::EVALUATION;
use crate::issuer::{Algorithm, Issuer};
use crate::load::{LOAD_CORE, SERVER_CORE};
use crate::server::{CALLER_SETTINGS, Call, Program, Server, agent, free_port};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Contender {
    BareAxum,
    Evaluation,
    Decide,
    Logged,
    ForwardAuth,
    Company,
    CompanyLogged,
    BareTonic,
    Grpc,
    BareEs256,
    Es256,
    BareRs256,
    Rs256,
    Batch,
    Spans,
    DeadCollector,
    Cerbos,
    Opa,
}

/// The token issuers and the collectors of spans, which all rounds share.
pub struct Setup {
    issuers: [Issuer; 2],
    /// It takes spans, and discards them.
    collector: Server,
    /// It takes connections, and never answers.
    dead_collector: TcpListener,
}

impl Setup {
    pub fn new() -> Result<Self> {
        Ok(Self {
            issuers: [Issuer::new(Algorithm::Es256)?, Issuer::new(Algorithm::Rs256)?],
            collector: start_bare(&Program::this()?, LOAD_CORE, &["axum"])?,
            dead_collector: TcpListener::bind("127.0.0.1:0")?,
        })
    }

    pub fn issuer(&self, contender: Contender) -> &Issuer {
        &self.issuers[usize::from(matches!(contender, Contender::BareRs256 | Contender::Rs256))]
    }
}

impl Contender {
    pub fn name(self) -> &'static str {
        match self {
            Self::BareAxum => "Bare axum",
            Self::Evaluation => "`/access/v1/evaluation`",
            Self::Decide => "`/v1/decide`, with the trace",
            Self::Logged => "`/access/v1/evaluation`, with a key and the log",
            Self::ForwardAuth => "`/v1/forward-auth`, a token seen before",
            Self::Company => "The same, on the company's policy",
            Self::CompanyLogged => "The same, on the company's policy, with a key and the log",
            Self::BareTonic => "Bare tonic",
            Self::Grpc => "The gRPC check",
            Self::BareEs256 | Self::BareRs256 => "Bare axum that verifies it",
            Self::Es256 => "`/v1/forward-auth`, a new ES256 token each time",
            Self::Rs256 => "`/v1/forward-auth`, a new RS256 token each time",
            Self::Batch => "`/access/v1/evaluations`, 100 a call",
            Self::Spans => "`/access/v1/evaluation`, with a span for each",
            Self::DeadCollector => "The same, with a collector that hangs",
            Self::Cerbos => "Cerbos, `/access/v1/evaluation`",
            Self::Opa => "OPA, `/v1/data`",
        }
    }

    /// Returns `None` for a bare server.
    pub fn baseline(self) -> Option<Self> {
        Some(match self {
            Self::BareAxum | Self::BareTonic | Self::BareEs256 | Self::BareRs256 => return None,
            Self::Evaluation | Self::Decide | Self::Logged => Self::BareAxum,
            Self::ForwardAuth | Self::Company | Self::CompanyLogged => Self::BareAxum,
            Self::Grpc => Self::BareTonic,
            Self::Es256 => Self::BareEs256,
            Self::Rs256 => Self::BareRs256,
            Self::Batch | Self::Spans | Self::DeadCollector | Self::Cerbos | Self::Opa => Self::Evaluation,
        })
    }

    /// Whether it is craac, and not a bare server or a peer.
    pub fn is_craac(self) -> bool {
        self.baseline().is_some() && !matches!(self, Self::Cerbos | Self::Opa)
    }

    pub fn start(self, craac: &Program, setup: &Setup) -> Result<Server> {
        let (issuer, bare) =
            (setup.issuer(self), Program { runner: craac.runner.clone(), ..Program::this()? });
        let start = |policy: &str, settings: &str| {
            Server::craac(craac, SERVER_CORE, policy, settings, &issuer.jwks())
        };
        let with_spans = |port| {
            let endpoint = format!("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://127.0.0.1:{port}{EVALUATION}");
            Server::craac(&craac.under(&["env", &endpoint]), SERVER_CORE, POLICY, "", "")
        };
        let logged = format!("decision_log.path = \"decisions.jsonl\"\n{CALLER_SETTINGS}");
        let signal = |server: Server, calls: Vec<Call>| {
            calls.into_iter().try_for_each(|call| call.with_key().send(&agent(), server.port).map(drop))?;
            Ok(server)
        };
        match self {
            Self::BareAxum => start_bare(&bare, SERVER_CORE, &["axum"]),
            Self::BareTonic => start_bare(&bare, SERVER_CORE, &["tonic"]),
            Self::BareEs256 => start_bare(&bare, SERVER_CORE, &["verifier", "es256", &issuer.public_key()]),
            Self::BareRs256 => start_bare(&bare, SERVER_CORE, &["verifier", "rs256", &issuer.public_key()]),
            Self::Evaluation | Self::Decide | Self::Batch => start(POLICY, ""),
            Self::Logged => start(POLICY, &logged),
            Self::Spans => with_spans(setup.collector.port),
            Self::DeadCollector => with_spans(setup.dead_collector.local_addr()?.port()),
            Self::ForwardAuth | Self::Grpc | Self::Es256 | Self::Rs256 => {
                let signals = (0..5).map(|level| Call::signal(&format!("doctor-{level}"), level));
                signal(start(&gateway_policy(), "gateway.trust_tls_headers = true")?, signals.collect())
            }
            Self::Company | Self::CompanyLogged => {
                let signals = (0..company::DEVICE_LEVELS).map(|level| {
                    Call::put("/v1/signals/device", json!({ "key": level.to_string(), "value": level }))
                });
                let settings = if self == Self::Company { "" } else { &logged };
                signal(start(&company::gateway_policy(), settings)?, signals.collect())
            }
            Self::Cerbos => start_cerbos(),
            Self::Opa => start_opa(),
        }
    }
}

fn start_bare(program: &Program, core: &str, arguments: &[&str]) -> Result<Server> {
    Server::start(core, &program.command(&[&["bare", "HTTP_PORT"], arguments].concat()), &[])
}

fn start_cerbos() -> Result<Server> {
    let config =
        include_str!("../../peers/cerbos-config.yaml").replace("GRPC_PORT", &free_port()?.to_string());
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

fn start_opa() -> Result<Server> {
    let data = workload::rego_data().to_string();
    let files = [("statistics.rego", include_str!("../../peers/statistics.rego")), ("data.json", &data)];
    let command = "opa run --server --addr 127.0.0.1:HTTP_PORT --skip-version-check --log-level error \
                   statistics.rego data.json";
    Server::start(SERVER_CORE, &Vec::from_iter(command.split(' ')), &files)
}
