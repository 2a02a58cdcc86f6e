//! Decisions without HTTP. Each engine gets its requests already parsed, with their names still text.

use std::hint::black_box;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use craac_core::{Effect, Policy, Request};

use crate::allocator::allocations_during;
use crate::figures::{Samples, heading, row};
use crate::workload::{self, POLICY, contexts, policy_with};

const ROUNDS: usize = 9;
const ROUND_TIME: Duration = Duration::from_millis(200);

/// An engine with its requests.
pub struct Engine {
    name: &'static str,
    requests: usize,
    decide: Box<dyn FnMut(usize) -> bool>,
}

impl Engine {
    pub fn new<R: 'static>(
        name: &'static str,
        requests: Vec<R>,
        mut decide: impl FnMut(&R) -> bool + 'static,
    ) -> Self {
        Self {
            name,
            requests: requests.len(),
            decide: Box::new(move |place| decide(black_box(&requests[place]))),
        }
    }

    /// The time includes reading the levels from the request.
    pub fn craac(name: &'static str, policy: Policy, requests: Vec<Request>) -> Self {
        let now = SystemTime::now();
        Self::new(name, requests, move |request| {
            policy.levels(request).is_ok_and(|levels| policy.decide(request, &levels, now).is_permit())
        })
    }

    pub fn permits(&mut self) -> impl Iterator<Item = bool> {
        (0..self.requests).map(&mut self.decide)
    }

    fn nanoseconds(&mut self) -> f64 {
        let (start, mut decisions) = (Instant::now(), 0);
        while start.elapsed() < ROUND_TIME {
            decisions += self.permits().map(black_box).count();
        }
        start.elapsed().as_nanos() as f64 / decisions as f64
    }
}

/// Nanoseconds a decision for each engine. They take turns, so that noise falls on all alike.
pub fn time(engines: &mut [Engine]) -> Vec<Samples> {
    let mut times = vec![Samples::default(); engines.len()];
    for _ in 0..ROUNDS {
        engines.iter_mut().zip(&mut times).for_each(|(engine, times)| times.push(engine.nanoseconds()));
    }
    times
}

pub fn run() -> Result<()> {
    let parse = |request: serde_json::Value| Request::from_json(request.to_string().as_bytes());
    let requests = contexts().map(|context| parse(context.request())).collect::<Result<Vec<_>, _>>()?;
    let (plain, now) = (|| Policy::parse(POLICY.as_bytes()), SystemTime::now());
    let conditional = policy_with("    when: resource.id != subject.id && action.name == \"read\"\n");
    let policy = plain()?;
    let mut engines = vec![
        Engine::craac("craac, permit or deny", plain()?, requests.clone()),
        Engine::new("craac, with trace and advice", requests.clone(), move |request| {
            let explain =
                |levels| black_box(policy.explain(request, &levels, now)).decision == Effect::Permit;
            policy.levels(request).is_ok_and(explain)
        }),
        Engine::craac("craac, with one CEL condition", Policy::parse(conditional.as_bytes())?, requests),
    ];
    #[cfg(feature = "peers")]
    engines.extend([crate::peers::cedar()?, crate::peers::regorus()?]);
    for engine in &mut engines {
        workload::check(engine.name, engine.permits())?;
    }
    let times = time(&mut engines);
    let cedar =
        engines.iter().zip(&times).find(|(engine, _)| engine.name == "Cedar").map(|(_, time)| time.median());
    heading(&["In process", "ns a decision", "Times Cedar's speed", "Allocations a decision"]);
    for (engine, time) in engines.iter_mut().zip(&times) {
        let allocations =
            allocations_during(|| engine.permits().for_each(drop)) as f64 / engine.requests as f64;
        let speed = cedar.map_or("-".into(), |cedar| format!("{:.1}", cedar / time.median()));
        row(&[engine.name, &time.with_spread(), &speed, &format!("{allocations:.1}")]);
    }
    Ok(())
}
