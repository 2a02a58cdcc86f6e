//! Times decisions without HTTP.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use craac_bench::company;
use craac_bench::engine::{COMPANY, CONTENDERS, Contender, Engine, HOSPITAL};
use craac_context::SourcedPolicy;

use crate::figures::{Samples, print_heading, print_row};

const ROUNDS: usize = 201;
const ROUND_TIME: Duration = Duration::from_millis(10);

pub fn run() -> Result<()> {
    let mut engines = CONTENDERS.iter().map(Contender::checked_engine).collect::<Result<Vec<_>>>()?;
    let times = time(&mut engines);
    print_heading(&["In process", "ns a decision", "Times Cedar's speed"]);
    for (contender, time) in CONTENDERS.iter().zip(&times) {
        let cedar = CONTENDERS.iter().position(|other| other.name == contender.cedar);
        let speed = cedar.map_or("-".into(), |cedar| format!("{:.1}", times[cedar].ratio_to(time)));
        print_row(&[contender.name, &time.with_spread(), &speed]);
    }
    let of = |name| CONTENDERS.iter().zip(&times).find(|(it, _)| it.name == name).map(|(_, times)| times);
    let ratio =
        of(COMPANY).zip(of(HOSPITAL)).map_or(f64::NAN, |(company, hospital)| company.ratio_to(hospital));
    print_heading(&["The company's policy", "Measured"]);
    print_row(&["A decision, to the hospital's", &format!("{ratio:.2}")]);
    print_row(&["ms to load and analyze", &time_analysis()?.with_spread()]);
    Ok(())
}

fn time_analysis() -> Result<Samples> {
    let text = company::gateway_policy();
    let once = |_| {
        let start = Instant::now();
        let analysis = SourcedPolicy::parse(text.as_bytes())?.core().analyze(None);
        ensure!(!analysis.ways_in.is_empty() && !analysis.ways_in_truncated, "the analysis is not whole");
        Ok(start.elapsed().as_secs_f64() * 1000.0)
    };
    (0..ROUNDS).map(once).collect()
}

/// Returns each engine's nanoseconds per decision, with one sample from each round.
///
/// The engines take turns, so that a change in the machine's speed affects them all and their ratios hold.
/// divan cannot do this: it finishes one benchmark before it starts the next, and only prints its results.
pub fn time(engines: &mut [Engine]) -> Vec<Samples> {
    let mut times = vec![Samples::default(); engines.len()];
    for _ in 0..ROUNDS {
        engines.iter_mut().zip(&mut times).for_each(|(engine, times)| times.push(time_round(engine)));
    }
    times
}

fn time_round(engine: &mut Engine) -> f64 {
    // The engine before it has pushed its data out of the processor's cache.
    engine.permits().map(black_box).count();
    let (start, mut decisions) = (Instant::now(), 0);
    while start.elapsed() < ROUND_TIME {
        decisions += engine.permits().map(black_box).count();
    }
    start.elapsed().as_nanos() as f64 / decisions as f64
}
