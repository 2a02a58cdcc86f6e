//! The engines that decide without HTTP. Each gets its requests already parsed, with their names still text.

use std::fmt;
use std::hint::black_box;
use std::time::SystemTime;

use anyhow::Result;
use craac_core::{Effect, Policy, Request};

use crate::workload::{self, POLICY, contexts, policy_with};

/// The engines to compare, in the order of the `in-process` table.
pub const CONTENDERS: &[Contender] = &[
    Contender { name: "craac, permit or deny", build: || craac_on_workload(POLICY) },
    Contender { name: "craac, with trace and advice", build: craac_with_trace },
    Contender { name: "craac, with one CEL condition", build: || craac_on_workload(&policy_with(CONDITION)) },
    #[cfg(feature = "peers")]
    Contender { name: CEDAR, build: crate::peers::cedar },
    #[cfg(feature = "peers")]
    Contender { name: "regorus (Rego)", build: crate::peers::regorus },
];

/// The name of the contender whose speed the others are compared with.
pub const CEDAR: &str = "Cedar";
const CONDITION: &str = "    when: resource.id != subject.id && action.name == \"read\"\n";

/// A named way to build an engine for the workload.
pub struct Contender {
    pub name: &'static str,
    build: fn() -> Result<Engine>,
}

/// An engine with its requests.
pub struct Engine {
    request_count: usize,
    decide: Box<dyn FnMut(usize) -> bool>,
}

impl Contender {
    /// Builds the engine, and fails unless it permits exactly the expected 171 of the 500 contexts.
    pub fn checked_engine(&self) -> Result<Engine> {
        let mut engine = (self.build)()?;
        workload::check(self.name, engine.permits())?;
        Ok(engine)
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

impl Engine {
    pub(crate) fn new<R: 'static>(requests: Vec<R>, mut decide: impl FnMut(&R) -> bool + 'static) -> Self {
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
