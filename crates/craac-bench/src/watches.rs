//! What 10,000 open watches cost, and how soon one of them hears of a revocation.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use serde_json::{Value, json};

use crate::figures::{Samples, print_heading, print_row};
use crate::issuer::{Algorithm, Issuer, POLICY};
use crate::server::{Call, Program, Server, agent, long_id, memory_mib};

const COUNT: u64 = 10_000;
const ROUNDS: u64 = 51;

pub struct Watch(BufReader<TcpStream>);

pub fn run() -> Result<()> {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    let (craac, issuer, (_redis, setting)) =
        (Program::craac()?, Issuer::new(Algorithm::Es256)?, Server::redis("1")?);
    let start = |cores| Server::craac(&craac, cores, POLICY, &setting, &issuer.jwks());
    let (server, other) = (start("0,1")?, start("1")?);
    let before = memory_mib(server.id(), "VmRSS")?;
    let mut watches =
        (0..COUNT).map(|number| Watch::of_session(&server, &issuer, number)).collect::<Result<Vec<_>>>()?;

    let (mut delays, client) = (<[Samples; 2]>::default(), agent());
    for (number, watch) in (0..2 * ROUNDS).zip(&mut watches) {
        std::thread::sleep(Duration::from_millis(fastrand::u64(..100)));
        let (place, began) = (number as usize % 2, Instant::now());
        let reply = Call::revocation("session", number).send(&client, [&server, &other][place].port)?;
        ensure!(reply.status == 204, "status {}: {}", reply.status, reply.body);
        watch.expect("invalid_token")?;
        delays[place].push(began.elapsed().as_secs_f64() * 1e3);
    }

    // It spans two rounds of keep-alives.
    let cpu_before = server.cpu_seconds()?;
    std::thread::sleep(Duration::from_secs(30));
    let idle_share = (server.cpu_seconds()? - cpu_before) / 30.0;

    std::fs::write(
        server.folder.path().join("policy.yaml"),
        POLICY.replace("actions: [read]", "actions: [write]"),
    )?;
    let began = Instant::now();
    server.signal(Signal::HUP)?;
    watches.iter_mut().skip(2 * ROUNDS as usize).try_for_each(|watch| watch.expect("no_grant"))?;
    let reload_time = began.elapsed();

    print_heading(&["10,000 watches", "Measured"]);
    print_row(&[
        "MiB at the peak, over a server with none",
        &format!("{:.0}", memory_mib(server.id(), "VmHWM")? - before),
    ]);
    print_row(&["Share of a core while nothing changes", &format!("{:.1}%", 100.0 * idle_share)]);
    print_row(&["ms from sending a revocation to its watch's event", &delays[0].with_spread()]);
    print_row(&["The same, sent to another replica", &delays[1].with_spread()]);
    print_row(&["ms from a reload that changes all to the last event", &reload_time.as_millis().to_string()]);
    Ok(())
}

impl Watch {
    pub fn open(port: u16, call: &Call) -> Result<Self> {
        let mut stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_read_timeout(Some(Duration::from_secs(10)))?;
        stream.write_all(call.to_text().as_bytes())?;
        Ok(Self(BufReader::with_capacity(1024, stream)))
    }

    pub fn next_decision(&mut self) -> Result<Value> {
        Ok(serde_json::from_str(&self.next_data()?)?)
    }

    fn of_session(server: &Server, issuer: &Issuer, number: u64) -> Result<Self> {
        let context = json!({ "evidence": { "token": issuer.session_token(number)? } });
        let request = json!({ "subject": long_id(number), "action": "read", "resource": "records", "context": context });
        let mut watch = Self::open(server.port, &Call::post("/v1/watch", request))?;
        watch.expect("granted").map(|()| watch)
    }

    /// Reads the next decision, and fails unless it has this reason.
    fn expect(&mut self, reason: &str) -> Result<()> {
        let data = self.next_data()?;
        ensure!(data.contains(&format!(r#""reason":"{reason}""#)), "expected {reason}: {data}");
        Ok(())
    }

    fn next_data(&mut self) -> Result<String> {
        loop {
            let mut line = String::new();
            ensure!(self.0.read_line(&mut line)? > 0, "a watch has ended");
            if let Some(data) = line.strip_prefix("data: ") {
                return Ok(data.into());
            }
        }
    }
}
