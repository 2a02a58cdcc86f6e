//! The subcommands. Each has a file with its `Args` and its `run`.

mod analyze;
mod check;
mod completions;
mod diff;
mod eval;
mod health;
mod init;
mod key;
mod man;
mod replay;
mod revoke;
mod schema;
mod serve;
mod test;

use std::process::ExitCode;

use anyhow::Result;
use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve decisions over HTTP and gRPC
    Serve(serve::Args),
    /// Decide requests offline, and show why
    Eval(Box<eval::Args>),
    /// Show a policy's errors and warnings, and check assertions
    Check(check::Args),
    /// Show who can get in, and how
    Analyze(analyze::Args),
    /// Show who gains and who loses access between two policies
    Diff(diff::Args),
    /// Run a policy's test cases
    Test(test::Args),
    /// Show which logged decisions a policy would flip
    Replay(replay::Args),
    /// Write a starter policy, its tests and settings
    Init(init::Args),
    /// Make a caller's key and its hash
    Key(key::Args),
    /// Tell a server to refuse the tokens of a subject or a session, or one token
    Revoke(revoke::Args),
    /// Ask the server on this host whether it is ready
    Health(health::Args),
    /// Print the policy's JSON Schema, for editors
    Schema(schema::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
    /// Print the manual page
    Man(man::Args),
}

impl Command {
    pub(crate) fn run(self) -> Result<ExitCode> {
        match self {
            Self::Serve(args) => serve::run(args),
            Self::Eval(args) => eval::run(*args),
            Self::Check(args) => check::run(args),
            Self::Analyze(args) => analyze::run(args),
            Self::Diff(args) => diff::run(args),
            Self::Test(args) => test::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Init(args) => init::run(args),
            Self::Key(args) => key::run(args),
            Self::Revoke(args) => revoke::run(args),
            Self::Health(args) => health::run(args),
            Self::Schema(args) => schema::run(args),
            Self::Completions(args) => completions::run(args),
            Self::Man(args) => man::run(args),
        }
    }
}
