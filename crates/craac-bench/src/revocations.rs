//! A server that holds a million revocations, against one that holds none.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use crate::figures::{Samples, format_integer, print_heading, print_row};
use crate::issuer::{Algorithm, Issuer, POLICY};
use crate::load::{IN_FLIGHT, LOAD_CORE, Load, Requests, SERVER_CORE, pin_thread, take_turns};
use crate::server::{Call, Program, Server, agent, memory_mib};

const COUNT: u64 = 1_000_000;
const FIELDS: [&str; 3] = ["subject", "session", "token_id"];
const WRITERS: u64 = 250;
const TOKENS: u64 = 5_000;
const ROUNDS: usize = 7;

pub fn run() -> Result<()> {
    let (craac, issuer) = (Program::craac()?, Issuer::new(Algorithm::Es256)?);
    let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
    let in_folders = folders.each_ref().map(|folder| format!("state_dir = '{}'", folder.path().display()));
    let in_folder = measure(&craac, &issuer, &in_folders)?;
    let [(_empty, first), (_full, second)] = [Server::redis("1")?, Server::redis("1")?];
    let in_redis = measure(&craac, &issuer, &[first, second])?;
    print_heading(&["A million revocations", "In `state_dir`", "In Redis"]);
    for ((name, in_folder), (_, in_redis)) in in_folder.iter().zip(&in_redis) {
        print_row(&[name, in_folder, in_redis]);
    }
    Ok(())
}

/// The settings name two empty stores, of which the second is filled.
fn measure(craac: &Program, issuer: &Issuer, settings: &[String; 2]) -> Result<Vec<(&'static str, String)>> {
    let start = |cores, settings| {
        Server::craac(craac, cores, POLICY, &format!("{settings}\nrevocations.keep = '1d'"), &issuer.jwks())
    };
    let resident_bytes =
        |server: &Server| Ok::<_, anyhow::Error>(memory_mib(server.id(), "VmRSS")? * 1_048_576.0);
    let filling = start("0,1", &settings[1])?;
    let (before, began) = (resident_bytes(&filling)?, Instant::now());
    fill(&filling)?;
    let (rate, grown) = (COUNT as f64 / began.elapsed().as_secs_f64(), resident_bytes(&filling)? - before);
    drop(filling);

    let [mut start_times, mut sizes, mut quiet, mut busy] = <[Samples; 4]>::default();
    let checks = (COUNT..COUNT + TOKENS).map(|number| check(issuer, number)).collect::<Result<Vec<_>>>()?;
    let checks = Requests::http1(&checks);
    for round in 0..ROUNDS as u64 {
        let (empty, began) = (start(SERVER_CORE, &settings[0])?, Instant::now());
        let full = start(SERVER_CORE, &settings[1])?;
        start_times.push(began.elapsed().as_secs_f64() * 1e3);
        sizes.push((resident_bytes(&full)? - resident_bytes(&empty)?) / COUNT as f64);
        for number in [0, COUNT / 2, COUNT - 1] {
            ensure!(
                check(issuer, number)?.send(&agent(), full.port)?.status == 401,
                "a revocation is missing"
            );
        }
        let servers = [&empty, &full];
        compare(servers, &checks)?;
        quiet.push(compare(servers, &checks)?);
        busy.push(while_revoking(servers, (2 + round) * COUNT, || compare(servers, &checks))?);
    }
    Ok(vec![
        ("A check, in % of its time with none", quiet.with_spread()),
        ("The same, while both servers take 50 more a second", busy.with_spread()),
        ("ms from the start until it is ready", start_times.with_spread()),
        ("Bytes of memory each, after a start", sizes.with_spread()),
        ("Bytes of memory each, in the process that took them", format_integer(grown / COUNT as f64)),
        ("Revocations taken a second, from 250 clients", format_integer(rate)),
    ])
}

fn fill(server: &Server) -> Result<()> {
    let write = |first| {
        let client = agent();
        (first..COUNT).step_by(WRITERS as usize).try_for_each(|number| revoke(server, &client, number))
    };
    thread::scope(|scope| {
        Vec::from_iter((0..WRITERS).map(|first| scope.spawn(move || write(first))))
            .into_iter()
            .try_for_each(join)
    })
}

fn revoke(server: &Server, client: &ureq::Agent, number: u64) -> Result<()> {
    let reply = Call::revocation(FIELDS[number as usize % 3], number).send(client, server.port)?;
    ensure!(reply.status == 204, "status {}: {}", reply.status, reply.body);
    Ok(())
}

fn check(issuer: &Issuer, number: u64) -> Result<Call> {
    let forwarded = [
        ("X-Forwarded-Method", "GET"),
        ("X-Forwarded-Host", "records.example"),
        ("X-Forwarded-Uri", "/records"),
    ];
    let mut headers = Vec::from(forwarded.map(|(name, value)| (name, value.into())));
    headers.push(("Authorization", format!("Bearer {}", issuer.session_token(number)?)));
    Ok(Call::get("/v1/forward-auth", headers))
}

/// Returns the second server's time for a check, in % of the first's.
fn compare(servers: [&Server; 2], checks: &Requests) -> Result<f64> {
    let measure = || {
        pin_thread(LOAD_CORE)?;
        let [first, second] = servers.map(|server| Load::connect(server.port, checks, IN_FLIGHT));
        take_turns(&mut [first?, second?], 100)
    };
    let [first, second] = thread::scope(|scope| join(scope.spawn(measure)))?;
    ensure!(first.refused_share() + second.refused_share() == 0.0, "checks were refused");
    Ok(100.0 * first.rate() / second.rate())
}

/// After each new revocation, every cached token must be looked up again.
fn while_revoking(servers: [&Server; 2], first: u64, work: impl FnOnce() -> Result<f64>) -> Result<f64> {
    let is_done = &AtomicBool::new(false);
    let write = move |server| {
        let (client, began) = (agent(), Instant::now());
        (0..).take_while(|_| !is_done.load(Relaxed)).try_for_each(|count| {
            thread::sleep(Duration::from_millis(20 * count).saturating_sub(began.elapsed()));
            revoke(server, &client, first + count)
        })
    };
    thread::scope(|scope| {
        let (writers, result) = (servers.map(|server| scope.spawn(move || write(server))), work());
        is_done.store(true, Relaxed);
        writers.into_iter().try_for_each(join).and(result)
    })
}

fn join<T>(thread: ScopedJoinHandle<'_, Result<T>>) -> Result<T> {
    thread.join().map_err(|_| anyhow!("a client failed"))?
}
