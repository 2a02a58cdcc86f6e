//! The requests that each contender gets, and the checks of its answers.

use std::time::Duration;

use anyhow::{Result, ensure};
use craac_bench::company;
use craac_bench::workload::{self, CONTEXT_COUNT, Context, contexts};
use serde_json::{Value, json};

use super::contender::{Contender, Setup};
use crate::issuer::{self, Issuer};
use crate::load::{IN_FLIGHT, Load, Requests, Totals};
use crate::server::{Call, Server, agent};

pub const EVALUATION: &str = "/access/v1/evaluation";
pub const BATCH_SIZE: usize = 100;
/// These fill the cache of tokens, so that each new token evicts another, as in a server that has run for long.
const WARM_UP_TOKENS: usize = 30_000;
const FRESH_TOKENS: usize = 80_000;
const WARM_UP_TIME: Duration = Duration::from_millis(200);

/// What one contender is asked.
pub struct Calls {
    contender: Contender,
    /// They ask about the 500 contexts, in order.
    checked: Vec<Call>,
    timed: Requests,
}

impl Calls {
    pub fn new(contender: Contender, setup: &Setup) -> Result<Self> {
        let checked = calls(contender, setup.issuer(contender))?;
        let timed = match contender {
            Contender::BareTonic | Contender::Grpc => Requests::grpc(&checked),
            Contender::Es256 | Contender::Rs256 => {
                let call = |n| forward_auth(Context::from_index(n % CONTEXT_COUNT), setup.issuer(contender));
                Requests::http1(&(0..FRESH_TOKENS).map(call).collect::<Result<Vec<_>>>()?)
            }
            _ => Requests::http1(&checked),
        };
        Ok(Self { contender, checked, timed })
    }

    /// Checks each of the server's answers, and then returns a load that has warmed it up.
    pub fn connect(&self, server: &Server) -> Result<Load<'_>> {
        match self.contender {
            bare if bare.baseline().is_none() => {}
            Contender::Company | Contender::CompanyLogged => {
                company::check(self.name(), self.permits(server)?)?
            }
            _ => workload::check(self.name(), self.permits(server)?)?,
        }
        let mut load = Load::connect(server.port, &self.timed, IN_FLIGHT)?;
        if self.has_fresh_tokens() {
            load.send(WARM_UP_TOKENS)?
        } else {
            load.send_for(WARM_UP_TIME)?
        }
        load.take_totals();
        Ok(load)
    }

    /// Fails on an unexpected share of refusals, since a server can look fast by refusing calls.
    pub fn check(&self, load: &Load<'_>, totals: &Totals) -> Result<()> {
        use Contender::*;
        let (permits, tolerance) = match self.contender {
            ForwardAuth | Grpc | Es256 | Rs256 => (171, 0.02),
            Company | CompanyLogged => (company::cases().filter(|it| it.is_permitted()).count(), 0.02),
            _ => (CONTEXT_COUNT, 0.0),
        };
        let (share, expected) = (totals.refused_share(), 1.0 - permits as f64 / CONTEXT_COUNT as f64);
        ensure!((share - expected).abs() <= tolerance, "{} refused {share} of the calls", self.name());
        ensure!(!self.has_fresh_tokens() || load.sent <= self.timed.count(), "the fresh tokens ran out");
        Ok(())
    }

    fn permits(&self, server: &Server) -> Result<Vec<bool>> {
        if self.contender == Contender::Grpc {
            let mut load = Load::connect(server.port, &self.timed, 1)?;
            load.send(CONTEXT_COUNT)?;
            return Ok(load.take_totals().refusals.iter().map(|is_refusal| !is_refusal).collect());
        }
        let (agent, mut permits) = (agent(), Vec::new());
        for call in &self.checked {
            permits.extend(call.send(&agent, server.port)?.permits()?);
        }
        Ok(permits)
    }

    fn has_fresh_tokens(&self) -> bool {
        matches!(self.contender, Contender::Es256 | Contender::Rs256)
    }

    fn name(&self) -> &'static str {
        self.contender.name()
    }
}

fn calls(contender: Contender, issuer: &Issuer) -> Result<Vec<Call>> {
    use Contender::*;
    let each = |call: fn(Context) -> Call| Ok(contexts().map(call).collect());
    match contender {
        BareAxum | Evaluation | Spans | DeadCollector => {
            each(|context| Call::post(EVALUATION, context.request()))
        }
        Logged => each(|context| Call::post(EVALUATION, context.request()).with_key()),
        Decide => each(|context| Call::post("/v1/decide", context.request())),
        Batch => Ok(Vec::from_iter(contexts()).chunks(BATCH_SIZE).map(batch).collect()),
        Cerbos => each(|context| Call::post(EVALUATION, cerbos_request(context))),
        Opa => {
            each(|context| Call::post("/v1/data/hospital/allow", json!({ "input": context.rego_input() })))
        }
        Company | CompanyLogged => {
            let call = |case: company::Case| {
                let call = Call::get(
                    "/v1/forward-auth",
                    case.gateway_headers(&issuer.sign(&case.claims(issuer::now()?))?),
                );
                Ok(if contender == Company { call } else { call.with_key() })
            };
            company::cases().map(call).collect()
        }
        ForwardAuth | BareTonic | Grpc | BareEs256 | Es256 | BareRs256 | Rs256 => {
            contexts().map(|context| forward_auth(context, issuer)).collect()
        }
    }
}

/// Each level of `intrusion_response` has a doctor with that signal.
pub fn forward_auth(context: Context, issuer: &Issuer) -> Result<Call> {
    let token = issuer.token(&format!("doctor-{}", context.intrusion_response), context.etoken)?;
    Ok(Call::get("/v1/forward-auth", context.gateway_headers(&token)))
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
