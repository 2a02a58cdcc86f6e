//! `craac key`: a new caller key and its hash.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use crate::terminal::write_json_line;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print {"key", "key_sha256"} as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let key = craac_server::new_key()?;
    let hash = craac_server::key_sha256(&key);
    if args.json {
        write_json_line(&mut io::stdout(), &json!({ "key": key, "key_sha256": hash }))?;
    } else {
        writeln!(io::stdout(), "key = \"{key}\"\nkey_sha256 = \"{hash}\"")?;
        let help = "Give the key to the caller. For craac, put key_sha256 under [[callers]], or this output in a key_file.";
        writeln!(io::stderr(), "\n{help}").ok();
    }
    Ok(ExitCode::SUCCESS)
}
