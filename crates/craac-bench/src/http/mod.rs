//! Decisions over HTTP and gRPC. The servers have one core, and the load has the other.

mod bare;
mod calls;
mod contender;
pub mod instructions;
mod nginx;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;

pub use bare::Bare;

use crate::figures::{Samples, format_integer, print_heading, print_row};
use crate::load::{LOAD_CORE, Totals, pin_thread, take_turns};
use crate::server::{Program, memory_mib};
use calls::{BATCH_SIZE, Calls};
use contender::{Contender, Setup};

const TURNS: usize = 25;

#[derive(clap::Args)]
pub struct Options {
    /// How many times each pair of servers is started and measured
    #[arg(long, default_value_t = 11, value_parser = clap::value_parser!(u8).range(1..=99))]
    rounds: u8,
    /// Measure only these, and not nginx
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Contender>,
    /// Compare with this other build of craac, in place of the usual baselines
    #[arg(long, value_name = "PROGRAM")]
    against: Option<PathBuf>,
}

/// What one server did in one round.
struct Round {
    rate: f64,
    /// The share of its turns for which it ran. If this is low, something other than its work limited it.
    busy: f64,
    p50_micros: f64,
    p99_micros: f64,
    peak_mib: f64,
}

pub fn run(options: &Options) -> Result<()> {
    let (craac, setup) = (Program::craac()?, Setup::new()?);
    let other = options.against.as_deref().map(Program::at).transpose()?;
    pin_thread(LOAD_CORE)?;
    print_heading(&[
        "Over HTTP",
        "Decisions a second",
        "% of",
        "Baseline",
        "Busy",
        "p50 ms",
        "p99 ms",
        "Peak MiB",
    ]);
    let chosen = if options.only.is_empty() { Contender::value_variants() } else { &options.only };
    for contender in chosen {
        let baseline = match &other {
            Some(other) => contender.is_craac().then_some((*contender, other)),
            None => contender.baseline().map(|baseline| (baseline, &craac)),
        };
        let Some(baseline) = baseline else { continue };
        let (pair, mut rounds) = ([(*contender, &craac), baseline], Vec::new());
        let calls = [Calls::new(*contender, &setup)?, Calls::new(baseline.0, &setup)?];
        for _ in 0..options.rounds {
            rounds.push(measure(pair, &calls, &setup)?);
        }
        report(*contender, if other.is_some() { "The other build" } else { baseline.0.name() }, &rounds);
    }
    if options.only.is_empty() && other.is_none() {
        nginx::run(&craac, &setup, options.rounds)?;
    }
    pin_thread("0,1")
}

/// Each round has new processes, since where a process lies in memory changes its speed by a few percent.
fn measure(pair: [(Contender, &Program); 2], calls: &[Calls; 2], setup: &Setup) -> Result<[Round; 2]> {
    let [first, second] = pair.map(|(contender, craac)| contender.start(craac, setup));
    let servers = [first?, second?];
    let mut loads = [calls[0].connect(&servers[0])?, calls[1].connect(&servers[1])?];
    let before = [servers[0].cpu_seconds()?, servers[1].cpu_seconds()?];
    let totals = take_turns(&mut loads, TURNS)?;
    let round = |index: usize, totals: &Totals| {
        calls[index].check(&loads[index], totals)?;
        anyhow::Ok(Round {
            rate: totals.rate() * if pair[index].0 == Contender::Batch { BATCH_SIZE as f64 } else { 1.0 },
            busy: (servers[index].cpu_seconds()? - before[index]) / totals.time.as_secs_f64(),
            p50_micros: totals.percentile(50),
            p99_micros: totals.percentile(99),
            peak_mib: memory_mib(servers[index].id(), "VmHWM")?,
        })
    };
    Ok([round(0, &totals[0])?, round(1, &totals[1])?])
}

fn report(contender: Contender, baseline: &str, rounds: &[[Round; 2]]) {
    let medians = |figure: fn(&Round) -> f64| {
        [0, 1].map(|index| rounds.iter().map(|round| figure(&round[index])).collect::<Samples>().median())
    };
    let shares: Samples = rounds.iter().map(|[own, other]| 100.0 * own.rate / other.rate).collect();
    let ([rate, other_rate], [busy, other_busy]) = (medians(|it| it.rate), medians(|it| 100.0 * it.busy));
    let [peak, other_peak] = medians(|it| it.peak_mib);
    print_row(&[
        contender.name(),
        &format_integer(rate),
        &shares.with_spread_to(1),
        &format!("{baseline}, {}", format_integer(other_rate)),
        &format!("{busy:.0}% and {other_busy:.0}%"),
        &format!("{:.2}", medians(|it| it.p50_micros)[0] / 1000.0),
        &format!("{:.2}", medians(|it| it.p99_micros)[0] / 1000.0),
        &format!("{peak:.1} and {other_peak:.1}"),
    ]);
}
