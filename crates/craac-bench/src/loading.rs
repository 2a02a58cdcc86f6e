//! The time and the memory that loading a policy takes.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};
use craac_context::SourcedPolicy;

use crate::figures::Samples;
use crate::server::memory_mib;

const ROUNDS: usize = 15;

/// Loads two policies in turn, and returns the milliseconds and the peak MiB of each.
pub fn measure(paths: &[PathBuf; 2]) -> Result<[[Samples; 2]; 2]> {
    let [mut times, mut peaks] = <[[Samples; 2]; 2]>::default();
    for which in (0..2).cycle().take(2 * ROUNDS) {
        let output = Command::new(std::env::current_exe()?).arg("load").arg(&paths[which]).output()?;
        let printed = String::from_utf8(output.stdout)?;
        let (time, peak) = printed.trim().split_once(' ').context("the policy did not load")?;
        times[which].push(time.parse()?);
        peaks[which].push(peak.parse()?);
    }
    Ok([times, peaks])
}

/// Loads a policy, and prints the time and the peak memory. It runs in a process of its own, so that
/// nothing else adds to the peak.
pub fn load_once(path: &Path) -> Result<()> {
    let start = Instant::now();
    let _policy = load(path)?;
    println!("{} {}", start.elapsed().as_secs_f64() * 1000.0, memory_mib(std::process::id(), "VmHWM")?);
    Ok(())
}

/// Loads a policy with its data files.
pub fn load(path: &Path) -> Result<SourcedPolicy> {
    let mut policy = SourcedPolicy::parse(&std::fs::read(path)?)?;
    policy.load_data(path.parent().context("the policy has no folder")?, |file| std::fs::read(file))?;
    Ok(policy)
}
