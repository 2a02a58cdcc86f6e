//! Decisions over HTTP: the server on one core, and wrk on the other.

mod contender;
mod nginx;
pub mod wrk;

use anyhow::Result;
use axum::body::Bytes;

use crate::figures::{Samples, print_heading, print_row};
use crate::server::memory_mib;
use contender::{Contender, Setup};

pub const SERVER_CORE: &str = "0";
const LOAD_CORE: &str = "1";
const CONNECTIONS: usize = 32;

#[derive(clap::Args)]
pub struct Options {
    /// How many times each contender is started and measured
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..=25))]
    rounds: u8,
    /// How long each measurement takes
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=10))]
    seconds: u8,
    /// Measure only these beside bare axum, and not nginx
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Contender>,
}

struct Round {
    load: wrk::Load,
    cpu_seconds: f64,
    peak_mib: f64,
}

type Figure = fn(&Round) -> f64;

pub fn run(options: &Options) -> Result<()> {
    let is_chosen =
        |it: &&Contender| options.only.is_empty() || **it == Contender::BareAxum || options.only.contains(it);
    let contenders = <Contender as clap::ValueEnum>::value_variants().iter().filter(is_chosen);
    let mut results: Vec<(Contender, Vec<Round>)> =
        contenders.map(|contender| (*contender, Vec::new())).collect();
    let setup = Setup::new()?;
    for round in 1..=options.rounds {
        eprintln!("round {round} of {}", options.rounds);
        for (contender, rounds) in &mut results {
            rounds.push(measure(*contender, &setup, options.seconds)?);
        }
    }
    report(&results);
    if options.only.is_empty() { nginx::run(&setup, options) } else { Ok(()) }
}

fn measure(contender: Contender, setup: &Setup, seconds: u8) -> Result<Round> {
    let server = contender.start(setup)?;
    let calls = contender.calls(setup)?;
    contender.check(&server, &calls)?;
    wrk::run(server.port, &calls, CONNECTIONS, 1)?;
    let calls = contender.timed_calls(calls, setup, seconds)?;
    let before = server.cpu_seconds()?;
    let load = wrk::run(server.port, &calls, CONNECTIONS, seconds)?;
    contender.check_load(&load, calls.len())?;
    Ok(Round {
        load,
        cpu_seconds: server.cpu_seconds()? - before,
        peak_mib: memory_mib(server.id(), "VmHWM")?,
    })
}

fn report(results: &[(Contender, Vec<Round>)]) {
    let each = |rounds: &[Round], figure: Figure| rounds.iter().map(figure).collect::<Samples>();
    let median = |wanted, figure| {
        let (_, rounds) = results.iter().find(|(contender, _)| *contender == wanted)?;
        Some(each(rounds, figure).median())
    };
    let (rate, peak): (Figure, Figure) = (|round| round.load.rate(), |round| round.peak_mib);
    print_heading(&[
        "Over HTTP",
        "Requests a second",
        "Of bare axum",
        "Server µs a request",
        "p50 ms",
        "p99 ms",
        "Peak MiB",
    ]);
    for (contender, rounds) in results {
        let share = each(rounds, rate).median() / median(Contender::BareAxum, rate).unwrap_or(f64::NAN);
        print_row(&[
            contender.name(),
            &each(rounds, rate).with_spread(),
            &format!("{:.0}%", 100.0 * share),
            &format!("{:.1}", each(rounds, |round| 1e6 * round.cpu_seconds / round.load.requests).median()),
            &format!("{:.2}", each(rounds, |round| round.load.p50_micros / 1000.0).median()),
            &format!("{:.2}", each(rounds, |round| round.load.p99_micros / 1000.0).median()),
            &format!("{:.1}", each(rounds, peak).median()),
        ]);
    }
    print_heading(&["Ratio", "Measured"]);
    for (name, ours, theirs, figure, factor) in [
        ("Evaluations a second, to Cerbos's", Contender::Evaluation, Contender::Cerbos, rate, 1.0),
        (
            "A check on the company's policy, in time, to the hospital's",
            Contender::ForwardAuth,
            Contender::Company,
            rate,
            1.0,
        ),
        ("Peak memory, to Cerbos's", Contender::Evaluation, Contender::Cerbos, peak, 1.0),
        (
            "Decisions a second in batches of 100, to single calls",
            Contender::Batch,
            Contender::Evaluation,
            rate,
            100.0,
        ),
    ] {
        if let Some((ours, theirs)) = median(ours, figure).zip(median(theirs, figure)) {
            print_row(&[name, &format!("{:.2}", factor * ours / theirs)]);
        }
    }
}

/// Serves the baseline, which reads the body and answers a constant, on craac's runtime and allocator.
pub fn serve_bare_axum(port: u16) -> Result<()> {
    let answer = async |_: Bytes| ([("content-type", "application/json")], r#"{"decision":true}"#);
    let router = axum::Router::new().route("/access/v1/evaluation", axum::routing::post(answer));
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        Ok(axum::serve(tokio::net::TcpListener::bind(("127.0.0.1", port)).await?, router).await?)
    })
}
