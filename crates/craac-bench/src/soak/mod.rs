//! A long, mixed load on loopback. It fails on a wrong answer, a 5xx, or growth in memory or file handles.

mod browser;
mod client;
mod editor;
mod envoy;
mod watch;

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use crate::figures::{Samples, format_integer, print_heading, print_row};
use crate::issuer::{Algorithm, Issuer};
use crate::server::{CALLER_SETTINGS, Call, Program, Server, agent, memory_mib};
use client::{Client, Counts};
use editor::Editor;

const CLIENTS: usize = 8;
const SETTINGS: &str = r#"
shadow_policy = "shadow.yaml"
decision_log.path = "decisions.jsonl"
gateway.trust_tls_headers = true
state_dir = "state"
revocations.keep = "1m"
"#;

/// The server's resident memory and open files at one moment.
struct ResourceUsage {
    mib: f64,
    files: f64,
}

pub fn run(duration: Duration) -> Result<()> {
    let (issuer, editor) = (Issuer::new(Algorithm::Es256)?, Editor::new());
    let settings = format!("{SETTINGS}{CALLER_SETTINGS}").replace(r#"["decide"]"#, r#"["decide", "revoke"]"#);
    let mut server =
        Server::craac(&Program::craac()?, "0,1", editor.first_policy(), &settings, &issuer.jwks())?;
    let (must_stop, end) = (AtomicBool::new(false), Instant::now() + duration);
    let is_running = || !must_stop.load(Relaxed) && Instant::now() < end;
    let (client_counts, usage) = std::thread::scope(|scope| {
        let (server, issuer, editor, must_stop) = (&server, &issuer, &editor, &must_stop);
        let start = |number| {
            let client = Client::new(number, server.port, issuer, editor);
            scope.spawn(move || {
                client.and_then(|it| it.run(is_running)).inspect_err(|_| must_stop.store(true, Relaxed))
            })
        };
        let clients: Vec<_> = (0..CLIENTS).map(start).collect();
        let usage = edit_and_sample(server, editor, is_running);
        must_stop.store(true, Relaxed);
        let client_counts =
            clients.into_iter().map(|client| client.join().map_err(|_| anyhow!("a client panicked"))?);
        client_counts.collect::<Result<Vec<Counts>>>().and_then(|client_counts| Ok((client_counts, usage?)))
    })?;
    report(&server, &client_counts, &usage)?;
    server.stop()
}

fn edit_and_sample(
    server: &Server,
    editor: &Editor,
    is_running: impl Fn() -> bool,
) -> Result<Vec<ResourceUsage>> {
    let mut usage = Vec::new();
    while is_running() {
        editor.edit(server, usage.len())?;
        std::thread::sleep(Duration::from_secs(2));
        let files = fs::read_dir(format!("/proc/{}/fd", server.id()))?.count() as f64;
        usage.push(ResourceUsage { mib: memory_mib(server.id(), "VmRSS")?, files });
    }
    Ok(usage)
}

fn report(server: &Server, client_counts: &[Counts], usage: &[ResourceUsage]) -> Result<()> {
    let metrics = Call::get("/metrics", Vec::new()).send(&agent(), server.port)?.body;
    let metric = |series: &str| -> Result<f64> {
        Ok(metrics
            .lines()
            .find_map(|line| line.strip_prefix(series))
            .context("a metric is missing")?
            .trim()
            .parse()?)
    };
    let total = |count: fn(&Counts) -> u64| client_counts.iter().map(count).sum::<u64>() as f64;
    let (decisions, logged) = (total(|counts| counts.decisions), metric("craac_decision_log_written_total")?);
    let reloads = metric(r#"craac_policy_reloads_total{policy="live",result="success"}"#)?;
    print_heading(&["Soak", "Count"]);
    for (name, count) in [
        ("Requests", total(|counts| counts.requests)),
        ("Of those, gRPC checks", total(|counts| counts.grpc_checks)),
        ("Decisions, each checked against the formula", decisions),
        ("Lines logged", logged),
        ("Fresh tokens", total(|counts| counts.tokens)),
        ("Signals", total(|counts| counts.signals)),
        ("Revocations, each seen by the next check and by a watch", total(|counts| counts.revocations)),
        ("Events of watches", total(|counts| counts.watch_events)),
        ("Redirects to a login", total(|counts| counts.redirects)),
        ("Bad requests, each refused", total(|counts| counts.bad_requests)),
        ("Reloads", reloads),
        (
            "Broken policies, each rejected",
            metric(r#"craac_policy_reloads_total{policy="live",result="failure"}"#)?,
        ),
    ] {
        print_row(&[name, &format_integer(count)]);
    }
    let fifths: Vec<&[ResourceUsage]> = usage.chunks(usage.len().div_ceil(5)).collect();
    let by_fifth = |name: &str, figure: fn(&ResourceUsage) -> f64| {
        let medians: Vec<f64> =
            fifths.iter().map(|fifth| fifth.iter().map(figure).collect::<Samples>().median()).collect();
        let shown: Vec<String> = medians.iter().map(|median| format_integer(*median)).collect();
        print_row(&[&format!("{name}, median of each fifth of the run"), &shown.join(", ")]);
        // The first fifth is for warming up.
        (medians[1], medians[medians.len() - 1])
    };
    let (memory, files) = (by_fifth("Resident MiB", |it| it.mib), by_fifth("File handles", |it| it.files));
    ensure!(reloads > 0.0, "the policy was never reloaded");
    ensure!(logged == decisions, "the log does not hold a line for each decision");
    ensure!(memory.1 <= 1.2 * memory.0, "memory grew");
    ensure!(files.1 <= files.0 + CLIENTS as f64, "file handles grew");
    Ok(())
}
