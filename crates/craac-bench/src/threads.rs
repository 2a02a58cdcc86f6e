//! The engine with its log on a file, on two threads against one.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use craac_bench::workload::{CONTEXT_COUNT, POLICY, contexts};
use craac_context::{RevocationSettings, StoreSettings};
use craac_core::internal::{Detail, Dialect, RequestParts};
use craac_engine::{Api, CallInfo, Engine, EngineConfig, LogConfig, MetricRegistry, PolicySource};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;

use crate::figures::{Samples, format_integer, print_heading, print_row};
use crate::load::{IN_FLIGHT, pin_thread};

const ROUNDS: usize = 11;
const TURNS: usize = 10;
const TURN: Duration = Duration::from_millis(20);

/// An engine on a runtime of its own, whose threads, the log's included, stay on some cores.
struct Pinned {
    runtime: Runtime,
    engine: Arc<Engine>,
    clients: usize,
}

pub fn run() -> Result<()> {
    let bodies: Arc<[String]> = contexts().map(|context| context.request().to_string()).collect();
    let [mut rates, mut shared, mut apart] = <[Samples; 3]>::default();
    for _ in 0..ROUNDS {
        let folder = tempfile::tempdir()?;
        let start = |cores| Pinned::start(cores, &folder.path().join(cores));
        let (first, second, both) = (start("0")?, start("1")?, start("0,1")?);
        let mut sums = [0.0; 3];
        for _ in 0..TURNS {
            for (sum, engines) in sums.iter_mut().zip([&[&first][..], &[&both], &[&first, &second]]) {
                *sum += rate(engines, &bodies)?;
            }
        }
        rates.push(sums[0] / TURNS as f64);
        shared.push(sums[1] / sums[0]);
        apart.push(sums[2] / sums[0]);
    }
    print_heading(&["The engine with its log", "Measured"]);
    print_row(&["Decisions a second on one thread", &format_integer(rates.median())]);
    print_row(&["On two threads, to one", &shared.with_spread_to(2)]);
    print_row(&["Two engines that share nothing, to one", &apart.with_spread_to(2)]);
    Ok(())
}

impl Pinned {
    fn start(cores: &'static str, log: &Path) -> Result<Self> {
        let threads = cores.split(',').count();
        let pin = move || pin_thread(cores).expect("the machine has two cores");
        let runtime =
            Builder::new_multi_thread().worker_threads(threads).on_thread_start(pin).enable_all().build()?;
        let config = EngineConfig {
            policy: PolicySource::Demo(POLICY.as_bytes()),
            shadow_policy: None,
            log: LogConfig { path: Some(log.into()), ..LogConfig::default() },
            store: StoreSettings::Memory,
            revocations: RevocationSettings {
                keep: Duration::ZERO,
                max_staleness: Duration::ZERO,
                are_expected: false,
            },
            has_spans: false,
        };
        let engine = runtime.block_on(runtime.spawn(Engine::start(config, MetricRegistry::default())))??;
        Ok(Self { runtime, engine: engine.into(), clients: IN_FLIGHT * threads })
    }
}

/// Runs these engines at once for one turn, and returns their decisions a second together.
fn rate(engines: &[&Pinned], bodies: &Arc<[String]>) -> Result<f64> {
    let (began, mut clients) = (Instant::now(), JoinSet::new());
    for Pinned { runtime, engine, clients: count } in engines {
        for client in 0..*count {
            let work = ask(engine.clone(), bodies.clone(), client * CONTEXT_COUNT / count, began + TURN);
            clients.spawn_on(work, runtime.handle());
        }
    }
    let decisions: usize = engines[0].runtime.block_on(clients.join_all()).into_iter().sum::<Result<_>>()?;
    Ok(decisions as f64 / began.elapsed().as_secs_f64())
}

/// Does what an endpoint does but for HTTP, from the context `first` on. Returns how many decisions it got.
async fn ask(engine: Arc<Engine>, bodies: Arc<[String]>, first: usize, end: Instant) -> Result<usize> {
    let (mut count, mut answer) = (0, Vec::new());
    for (body, context) in bodies.iter().zip(Vec::from_iter(contexts())).cycle().skip(first) {
        if Instant::now() >= end {
            break;
        }
        let call = engine.begin(CallInfo { api: Api::Decide, caller: None, request_id: None })?;
        let request = RequestParts::parse(body.as_bytes(), Dialect::Craac)?.into_request()?;
        let request = call.read(request, Dialect::Craac).await?;
        let evaluation = call.decide(&request, Detail::Trace).await?;
        ensure!(evaluation.decision().is_permit() == context.meets_oloa(2), "a wrong answer to {context:?}");
        answer.clear();
        craac_engine::write_json(&mut answer, &evaluation.answer());
        call.end();
        count += 1;
    }
    Ok(count)
}
