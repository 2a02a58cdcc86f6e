//! `craac check`: a policy's errors and warnings, and whether assertions hold for it.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use craac_core::Diagnostic;
use craac_core::internal::INVALID;
use serde::Serialize;

use crate::assertions::{self, Checked};
use crate::terminal::{BAD, GOOD, NOTABLE, counted, printable, write_json_line};
use crate::{diagnostics, policy_file};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy file
    #[arg(value_name = "FILE")]
    policy: PathBuf,
    /// Print the errors and warnings as JSON
    #[arg(long)]
    json: bool,
    /// Exit with 1 if there is a warning
    #[arg(long)]
    deny_warnings: bool,
    /// Also check that the claims in this file hold for every request
    #[arg(long = "assert", value_name = "FILE")]
    assertions: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Findings<'f> {
    errors: &'f [Diagnostic],
    warnings: &'f [Diagnostic],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    assertions: &'f [Checked],
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let mut parsed = policy_file::parse(&args.policy)?;
    parsed.iter_mut().try_for_each(|policy| policy_file::load_data(policy, &args.policy))?;
    // Other commands load a policy with these, so that an upgrade does not stop a server.
    let mistakes: Vec<_> = parsed.iter().flat_map(|policy| policy.core().mistakes()).map(as_error).collect();
    let (errors, warnings) = match &parsed {
        Ok(_) if !mistakes.is_empty() => (&*mistakes, &[][..]),
        Ok(policy) => (&[][..], policy.core().warnings()),
        Err(error) => (error.errors(), &[][..]),
    };
    let has_failed = !errors.is_empty() || (args.deny_warnings && !warnings.is_empty());
    let valid = parsed.as_ref().ok().filter(|_| errors.is_empty()).map(|policy| policy.core());
    let checked =
        valid.map(|policy| assertions::check(policy, &args.assertions)).transpose()?.unwrap_or_default();
    if args.json {
        write_json_line(&mut io::stdout(), &Findings { errors, warnings, assertions: &checked })?;
    } else {
        let (style, verdict) = match (errors.len(), warnings.len()) {
            (0, 0) => (GOOD, "is valid".into()),
            (0, count) if has_failed => (BAD, format!("has {}", counted(count, "warning"))),
            (0, count) => (NOTABLE, format!("is valid, with {}", counted(count, "warning"))),
            (count, _) => (BAD, format!("has {}", counted(count, "error"))),
        };
        let found = diagnostics::render(&args.policy, if errors.is_empty() { warnings } else { errors });
        write!(anstream::stderr(), "{found}").ok();
        let path = args.policy.to_string_lossy();
        writeln!(anstream::stdout(), "{} {style}{verdict}{style:#}", printable(&path))?;
        valid.iter().try_for_each(|policy| {
            assertions::show(&mut anstream::stdout(), &checked, policy, &args.policy)
        })?;
    }
    Ok(ExitCode::from(u8::from(has_failed || !checked.iter().all(Checked::holds))))
}

fn as_error(warning: &Diagnostic) -> Diagnostic {
    let mut error = warning.clone();
    error.code = INVALID;
    error
}
