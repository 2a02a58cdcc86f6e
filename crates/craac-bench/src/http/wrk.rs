//! Runs wrk, which cycles through a list of calls.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::LOAD_CORE;
use crate::server::Call;

/// The calls are formatted beforehand, so that wrk is not the bottleneck.
const SCRIPT: &str = r#"
local calls, index = {}, 0
function init()
  for call in io.open("calls", "rb"):read("*a"):gmatch("[^\1]+") do calls[#calls + 1] = call end
end
function request()
  index = index % #calls + 1
  return calls[index]
end
function done(all, latency)
  local errors = all.errors
  print(all.requests, all.duration, errors.status, latency:percentile(50), latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout)
end
"#;

pub struct Load {
    pub requests: f64,
    micros: f64,
    /// The number of answers with a status of 400 or more.
    pub refusals: f64,
    pub p50_micros: f64,
    pub p99_micros: f64,
}

impl Load {
    pub fn rate(&self) -> f64 {
        1e6 * self.requests / self.micros
    }
}

pub fn run(port: u16, calls: &[Call], connections: usize, seconds: u8) -> Result<Load> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("script.lua"), SCRIPT)?;
    std::fs::write(
        folder.path().join("calls"),
        calls.iter().map(Call::to_text).collect::<Vec<_>>().join("\u{1}"),
    )?;
    let arguments =
        format!("-c {LOAD_CORE} wrk -t1 -c{connections} -d{seconds}s -s script.lua http://127.0.0.1:{port}");
    let output = Command::new("taskset").args(arguments.split(' ')).current_dir(&folder).output()?;
    ensure!(output.status.success(), "wrk failed: {}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout)?;
    let figures = printed
        .lines()
        .last()
        .unwrap_or_default()
        .split('\t')
        .map(str::parse)
        .collect::<Result<Vec<f64>, _>>()?;
    let [requests, micros, refusals, p50_micros, p99_micros, failures] =
        figures.try_into().ok().context("wrk gave no figures")?;
    ensure!(failures == 0.0, "{failures} requests failed");
    Ok(Load { requests, micros, refusals, p50_micros, p99_micros })
}
