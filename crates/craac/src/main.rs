//! The `craac` program: arguments, files and terminal output around the other crates.

mod assertions;
mod cases;
mod commands;
mod diagnostics;
mod logging;
mod offline;
mod policy_file;
mod replay;
mod requests;
mod table;
mod terminal;
mod trace;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use terminal::{BAD, printable};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code of a command that could not do its work.
const CANNOT_RUN: u8 = 2;
/// The exit code that a shell reports for a program ended by a closed pipe. It must not be 0, which can mean "permit".
const CLOSED_PIPE: u8 = 141;

const MORE_HELP: &str = "The exit code is 0 for success, 1 for a result such as a denial or a failed test, and 2 if the \
    command could not do its work.\n\n\
    Each setting of the server has a variable: CRAAC_ and its name in capitals, with __ for each dot. \
    OTEL_EXPORTER_OTLP_ENDPOINT turns on spans.";

/// A policy decision point for Context-Risk-Aware Access Control
#[derive(Parser)]
#[command(name = "craac", version, after_long_help = MORE_HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(code) => code,
        Err(error) if is_closed_pipe(&error) => ExitCode::from(CLOSED_PIPE),
        Err(error) => {
            writeln!(anstream::stderr(), "{BAD}error{BAD:#}: {}", printable(&format!("{error:#}"))).ok();
            ExitCode::from(CANNOT_RUN)
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let of_json = || error.downcast_ref::<serde_json::Error>()?.io_error_kind();
    error.downcast_ref().map(io::Error::kind).or_else(of_json) == Some(io::ErrorKind::BrokenPipe)
}
