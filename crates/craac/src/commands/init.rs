//! `craac init`: files to start from.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use crate::terminal::{GOOD, printable};

const NEXT: &str = "
Next, in that folder:
  craac check policy.yaml
  craac test --policy policy.yaml policy.test.yaml
  craac serve --config craac.toml";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to write to, which is made if need be
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let schema = super::schema::text();
    let files = [
        ("policy.yaml", include_str!("../../assets/starter/policy.yaml")),
        ("policy.test.yaml", include_str!("../../assets/starter/policy.test.yaml")),
        ("policy.schema.json", &schema),
        ("craac.toml", include_str!("../../assets/starter/craac.toml")),
    ]
    .map(|(name, content)| (args.dir.join(name), content));
    // It writes all files or none, because the starter's tests would not fit an existing policy.
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        bail!("{} already exists, so nothing was written", path.display());
    }
    fs::create_dir_all(&args.dir).with_context(|| format!("cannot make {}", args.dir.display()))?;
    for (path, content) in &files {
        File::create_new(path)
            .and_then(|mut file| file.write_all(content.as_bytes()))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    for (path, _) in &files {
        writeln!(anstream::stdout(), "{GOOD}wrote{GOOD:#} {}", printable(&path.to_string_lossy()))?;
    }
    writeln!(anstream::stderr(), "{NEXT}").ok();
    Ok(ExitCode::SUCCESS)
}
