//! The engines that decide without HTTP. Each gets its requests already parsed, with their names still text.

use std::fmt;
use std::hint::black_box;
use std::time::SystemTime;

use anyhow::Result;
use craac_core::{Effect, Policy, Request};
use serde_json::json;

use crate::company;
use crate::conditions::{self, Condition, FOUR_FUNCTIONS, TWO_PROPERTIES};
use crate::workload::{self, POLICY, contexts, policy_with};

/// The engines to compare, in the order of the `in-process` table.
pub const CONTENDERS: &[Contender] = &[
    Contender::new(HOSPITAL, CEDAR, || craac_on_workload(POLICY)),
    Contender::new("craac, with trace and advice", CEDAR, craac_with_trace),
    #[cfg(feature = "peers")]
    Contender::new(CEDAR, CEDAR, || crate::peers::cedar(None)),
    #[cfg(feature = "peers")]
    Contender::new("regorus (Rego)", CEDAR, crate::peers::regorus),
    Contender::new("craac, comparing two properties", CEDAR_TWO, || craac_with(TWO_PROPERTIES)),
    #[cfg(feature = "peers")]
    Contender::new(CEDAR_TWO, CEDAR_TWO, || crate::peers::cedar(Some(TWO_PROPERTIES))),
    Contender::new("craac, with `in`, `startsWith`, a pattern and `cidr`", CEDAR_FOUR, || {
        craac_with(FOUR_FUNCTIONS)
    }),
    #[cfg(feature = "peers")]
    Contender::new(CEDAR_FOUR, CEDAR_FOUR, || crate::peers::cedar(Some(FOUR_FUNCTIONS))),
    Contender { name: COMPANY, cedar: "", build: craac_on_company, check: company::check },
];

pub const HOSPITAL: &str = "craac, permit or deny";
pub const COMPANY: &str = "craac, on the company's policy";
const CEDAR: &str = "Cedar";
const CEDAR_TWO: &str = "Cedar, comparing two properties";
const CEDAR_FOUR: &str = "Cedar, with `contains`, `like` twice and `isInRange`";

/// A named way to build an engine for the workload.
pub struct Contender {
    pub name: &'static str,
    /// The name of the contender in which Cedar does the same work.
    pub cedar: &'static str,
    build: fn() -> Result<Engine>,
    check: fn(&str, Vec<bool>) -> Result<()>,
}

/// An engine with its requests.
pub struct Engine {
    request_count: usize,
    decide: Box<dyn FnMut(usize) -> bool>,
}

impl Contender {
    const fn new(name: &'static str, cedar: &'static str, build: fn() -> Result<Engine>) -> Self {
        Self { name, cedar, build, check: workload::check }
    }

    /// Builds the engine, and fails unless it permits exactly the expected requests.
    pub fn checked_engine(&self) -> Result<Engine> {
        let mut engine = (self.build)()?;
        (self.check)(self.name, engine.permits().collect())?;
        Ok(engine)
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

impl Engine {
    pub fn new<R: 'static>(requests: Vec<R>, mut decide: impl FnMut(&R) -> bool + 'static) -> Self {
        Self {
            request_count: requests.len(),
            decide: Box::new(move |index| decide(black_box(&requests[index]))),
        }
    }

    /// Builds a craac engine. Each decision includes reading the levels from the request.
    pub fn craac(policy: Policy, requests: Vec<Request>) -> Self {
        let now = SystemTime::now();
        Self::new(requests, move |request| {
            policy.levels(request).is_ok_and(|levels| policy.decide(request, &levels, now).is_permit())
        })
    }

    /// Decides the request at `index`, and returns whether it is permitted.
    pub fn is_permitted(&mut self, index: usize) -> bool {
        (self.decide)(index)
    }

    /// Decides each request in order, and yields whether it is permitted.
    pub fn permits(&mut self) -> impl Iterator<Item = bool> {
        (0..self.request_count).map(&mut self.decide)
    }
}

fn craac_on_workload(policy: &str) -> Result<Engine> {
    Ok(Engine::craac(Policy::parse(policy.as_bytes())?, craac_requests()?))
}

fn craac_on_company() -> Result<Engine> {
    let requests = company::cases().map(|case| Request::from_json(case.request().to_string().as_bytes()));
    Ok(Engine::craac(
        Policy::parse(company::library_policy().as_bytes())?,
        requests.collect::<Result<_, _>>()?,
    ))
}

fn craac_with(condition: Condition) -> Result<Engine> {
    let (subject, resource) = (conditions::subject_properties(), conditions::resource_properties());
    let policy = policy_with(&format!(
        "    when: {}
resources: {{ statistics: {{ '2026': {{ properties: {resource} }} }} }}
types:
  subjects: {{ user: {{ department: string, email: string }} }}
  resources: {{ statistics: {{ department: string, folder: string }} }}
",
        json!(condition.cel)
    ));
    let policy = policy
        .replace("alice: { roles: [doctor]", &format!("alice: {{ properties: {subject}, roles: [doctor]"));
    let mut requests = craac_requests()?;
    if condition.cel.contains("request.ip") {
        let evidence = json!({ "ip": conditions::ADDRESS });
        requests =
            requests.into_iter().map(|request| request.with_context("evidence", evidence.clone())).collect();
    }
    Ok(Engine::craac(Policy::parse(policy.as_bytes())?, requests))
}

fn craac_with_trace() -> Result<Engine> {
    let (policy, now) = (Policy::parse(POLICY.as_bytes())?, SystemTime::now());
    Ok(Engine::new(craac_requests()?, move |request| {
        let explain = |levels| black_box(policy.explain(request, &levels, now)).decision == Effect::Permit;
        policy.levels(request).is_ok_and(explain)
    }))
}

fn craac_requests() -> Result<Vec<Request>> {
    contexts().map(|context| Ok(Request::from_json(context.request().to_string().as_bytes())?)).collect()
}
