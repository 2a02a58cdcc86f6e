//! `craac test`: a policy against its test cases.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};
use walkdir::{DirEntry, WalkDir};

use crate::cases::{self, TestCase, TestResult, junit};
use crate::offline::Offline;
use crate::policy_file;
use crate::terminal::{BAD, GOOD, NOTABLE, STRONG, printable};

/// The endings of test files in a folder. Plain `.json` is left out, as it is more often keys or a schema.
const ENDINGS: [&str; 3] = [".yaml", ".yml", ".test.json"];
/// The endings of files for `craac check --assert`, which may share that folder.
const ASSERTION_ENDINGS: [&str; 2] = [".assert.yaml", ".assert.yml"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy file
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Test files, or folders of them
    #[arg(required = true)]
    tests: Vec<PathBuf>,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let offline = Offline::load(&args.policy)?;
    let suites: Vec<(String, Vec<TestResult>)> = load(&find_files(&args)?, &offline)?
        .into_iter()
        .map(|(file, cases)| (file, cases.iter().map(|case| case.run(&offline)).collect()))
        .collect();
    if let Some(path) = &args.junit {
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(path, junit::report(&suites)?))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let mut out = anstream::stdout().lock();
    suites.iter().try_for_each(|(file, results)| show(&mut out, file, results))?;
    let results = suites.iter().flat_map(|(_, results)| results);
    let failed = results.clone().filter(|result| result.failure.is_some()).count();
    let passed = results.count() - failed;
    let is_success = failed == 0 && passed > 0;
    let style = if is_success { GOOD } else { BAD };
    if passed + failed == 0 {
        writeln!(out, "{style}no test case found{style:#}")?;
    } else {
        writeln!(out, "{style}{passed} passed, {failed} failed{style:#}")?;
    }
    Ok(ExitCode::from(u8::from(!is_success)))
}

/// Lists each test file once, in order. If a folder holds the policy too, that is skipped.
fn find_files(args: &Args) -> Result<Vec<PathBuf>> {
    let canonical = |path: &Path| fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let name = |entry: &DirEntry| entry.file_name().to_string_lossy().to_lowercase();
    let policy = canonical(&args.policy);
    let mut files = Vec::new();
    for path in &args.tests {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let walk = WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|entry| entry.depth() == 0 || !name(entry).starts_with('.')) {
            let entry = entry.map_err(|error| anyhow!("cannot read {}: {error}", path.display()))?;
            let is_test =
                entry.file_type().is_file() && ENDINGS.iter().any(|end| name(&entry).ends_with(end));
            let is_assertions = ASSERTION_ENDINGS.iter().any(|end| name(&entry).ends_with(end));
            if is_test && !is_assertions && canonical(entry.path()) != policy {
                files.push(entry.into_path());
            }
        }
    }
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(canonical(file)));
    Ok(files)
}

/// Shows the errors of every file before giving up.
fn load(files: &[PathBuf], offline: &Offline) -> Result<Vec<(String, Vec<TestCase>)>> {
    let (mut suites, mut errors) = (Vec::new(), Vec::new());
    for path in files {
        match cases::parse(&policy_file::read_whole(path)?, offline) {
            Ok(cases) => suites.push((path.display().to_string(), cases)),
            Err(error) => errors.push(policy_file::report_errors(path, &error).to_string()),
        }
    }
    if !errors.is_empty() {
        bail!(errors.join("; "));
    }
    Ok(suites)
}

fn show(out: &mut impl Write, file: &str, results: &[TestResult]) -> io::Result<()> {
    writeln!(out, "{STRONG}{}{STRONG:#}", printable(file))?;
    for TestResult { name, failure, notes } in results {
        let Some(failure) = failure else {
            writeln!(out, "  {GOOD}ok{GOOD:#}    {}", printable(name))?;
            for note in notes {
                writeln!(out, "        {NOTABLE}note{NOTABLE:#}: {}", printable(note))?;
            }
            continue;
        };
        writeln!(out, "  {BAD}FAIL{BAD:#}  {}\n        {}\n", printable(name), printable(&failure.message))?;
        for line in failure.trace.lines() {
            writeln!(out, "{}{line}", if line.is_empty() { "" } else { "    " })?;
        }
        writeln!(out)?;
    }
    writeln!(out)
}
