//! Counts the instructions of a request with callgrind. Unlike time, the count is the same on a busy machine.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::calls::Calls;
use super::contender::{Contender, Setup};
use crate::figures::{format_integer, print_heading, print_row};
use crate::server::{Program, Server};

const REQUESTS: usize = 3_000;

#[derive(clap::Args)]
pub struct Options {
    #[arg(value_enum, required = true)]
    contenders: Vec<Contender>,
    /// Keep each profile in this folder, for `callgrind_annotate`
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let valgrind = ["valgrind", "--tool=callgrind", "--instr-atstart=no", "--callgrind-out-file=profile"];
    let (craac, setup) = (Program::craac()?.under(&valgrind), Setup::new()?);
    print_heading(&["Under callgrind", "Instructions a request"]);
    for contender in &options.contenders {
        let (server, calls) = (contender.start(&craac, &setup)?, Calls::new(*contender, &setup)?);
        let mut load = calls.connect(&server)?;
        control(&server, "--instr=on")?;
        load.send(REQUESTS)?;
        control(&server, "--dump")?;
        let (totals, profile) = (load.take_totals(), server.folder.path().join("profile.1"));
        calls.check(&load, &totals)?;
        print_row(&[contender.name(), &format_integer(total(&profile)? / REQUESTS as f64)]);
        if let Some((folder, name)) = options.keep.as_ref().zip(clap::ValueEnum::to_possible_value(contender))
        {
            fs::create_dir_all(folder).and_then(|()| fs::copy(profile, folder.join(name.get_name())))?;
        }
    }
    Ok(())
}

fn control(server: &Server, option: &str) -> Result<()> {
    let output = Command::new("callgrind_control").args([option, &server.id().to_string()]).output()?;
    ensure!(output.status.success(), "callgrind_control failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}

fn total(profile: &Path) -> Result<f64> {
    let text = fs::read_to_string(profile)?;
    Ok(text
        .lines()
        .find_map(|line| line.strip_prefix("totals: "))
        .context("the profile has no total")?
        .parse()?)
}
