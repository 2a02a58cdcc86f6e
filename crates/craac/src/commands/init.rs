//! `craac init`: files to start from.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use crate::terminal::{GOOD, printable};

/// A file's name and its content.
type Template = (&'static str, &'static [u8]);

const STARTER: &[Template] = &[
    ("policy.yaml", include_bytes!("../../assets/starter/policy.yaml")),
    ("policy.test.yaml", include_bytes!("../../assets/starter/policy.test.yaml")),
];
const COMPANY: &[Template] = &[
    ("policy.yaml", include_bytes!("../../assets/company/policy.yaml")),
    ("policy.test.yaml", include_bytes!("../../assets/company/policy.test.yaml")),
    ("policy.assert.yaml", include_bytes!("../../assets/company/policy.assert.yaml")),
    ("countries.mmdb", include_bytes!("../../assets/company/countries.mmdb")),
    ("hijackers.txt", include_bytes!("../../assets/company/hijackers.txt")),
];
const SETTINGS: Template = ("craac.toml", include_bytes!("../../assets/starter/craac.toml"));

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to write to, which is made if need be
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The policy to start from
    #[arg(long, value_enum, default_value_t = Example::Starter)]
    example: Example,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Example {
    /// A small policy to learn from
    Starter,
    /// A company's conditional access, with requirements by role and assertions
    Company,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let (templates, assert, last) = match args.example {
        Example::Starter => {
            (STARTER, "", "\n\nFor a company's conditional access, use `craac init --example company`.")
        }
        Example::Company => (COMPANY, " --assert policy.assert.yaml", ""),
    };
    let schema = super::schema::text();
    let files = templates.iter().copied().chain([("policy.schema.json", schema.as_bytes()), SETTINGS]);
    let files = Vec::from_iter(files.map(|(name, content)| (args.dir.join(name), content)));
    // It writes all files or none, because the starter's tests would not fit an existing policy.
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        bail!("{} already exists, so nothing was written", path.display());
    }
    fs::create_dir_all(&args.dir).with_context(|| format!("cannot make {}", args.dir.display()))?;
    for (path, content) in &files {
        File::create_new(path)
            .and_then(|mut file| file.write_all(content))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    for (path, _) in &files {
        writeln!(anstream::stdout(), "{GOOD}wrote{GOOD:#} {}", printable(&path.to_string_lossy()))?;
    }
    let next = format!(
        "
Next, in that folder:
  craac check policy.yaml{assert}
  craac test --policy policy.yaml policy.test.yaml
  craac serve --config craac.toml{last}"
    );
    writeln!(anstream::stderr(), "{next}").ok();
    Ok(ExitCode::SUCCESS)
}
