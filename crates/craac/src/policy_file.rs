//! Reads a policy file for a command.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use craac_context::{MAX_DATA_BYTES, SourcedPolicy, read_limited, read_regular};
use craac_core::LoadError;
use craac_core::internal::MAX_POLICY_BYTES;
use craac_engine::{Authorizer, MISTAKES_WARNING};

use crate::diagnostics;
use crate::terminal::{BAD, counted};

/// An authorizer for the policy in a file. It calls no other service.
pub(crate) fn load_authorizer(path: &Path) -> Result<Authorizer> {
    let mut policy = load(path)?;
    load_data(&mut policy, path)?;
    Ok(Authorizer::offline(policy, path.parent().unwrap_or(path)))
}

/// Reads the data files of the policy that came from `path`.
pub(crate) fn load_data(policy: &mut SourcedPolicy, path: &Path) -> Result<()> {
    Ok(policy.load_data(path.parent().unwrap_or(path), |file| read_regular(file, MAX_DATA_BYTES))?)
}

/// The names of all the policy's data files, as written.
pub(crate) fn data_files(policy: &SourcedPolicy) -> BTreeSet<&str> {
    policy.core().attributes().iter().flat_map(|attribute| policy.data_files(attribute.index)).collect()
}

/// The bytes of one data file of the policy at `path`.
pub(crate) fn read_data_file(path: &Path, name: &str) -> io::Result<Vec<u8>> {
    read_regular(&path.parent().unwrap_or(path).join(name), MAX_DATA_BYTES)
}

/// The policy in a file, without its data files. Its errors go to standard error, and so do the mistakes that it loads with.
pub(crate) fn load(path: &Path) -> Result<SourcedPolicy> {
    let policy = parse(path)?.map_err(|error| report_errors(path, &error))?;
    let mistakes = Vec::from_iter(policy.core().mistakes().cloned());
    if !mistakes.is_empty() {
        let found = diagnostics::render(path, &mistakes);
        writeln!(anstream::stderr(), "{found}{BAD}warning{BAD:#}: {MISTAKES_WARNING}\n").ok();
    }
    Ok(policy)
}

/// The policy in a file, or its errors. Fails only if the file cannot be read.
pub(crate) fn parse(path: &Path) -> Result<Result<SourcedPolicy, LoadError>> {
    Ok(SourcedPolicy::parse(&read(path)?))
}

/// A file's bytes. Of one that is too large for a policy, it reads just enough to show that.
fn read(path: &Path) -> Result<Vec<u8>> {
    read_limited(path, MAX_POLICY_BYTES).with_context(|| format!("cannot read {}", path.display()))
}

/// The bytes of a file of tests or assertions.
pub(crate) fn read_whole(path: &Path) -> Result<Vec<u8>> {
    let bytes = read(path)?;
    ensure!(bytes.len() <= MAX_POLICY_BYTES, "{} is over the limit of 64 MiB", path.display());
    Ok(bytes)
}

/// Shows a file's errors on standard error, and returns an error that sums them up.
pub(crate) fn report_errors(path: &Path, error: &LoadError) -> anyhow::Error {
    write!(anstream::stderr(), "{}", diagnostics::render(path, error.errors())).ok();
    anyhow!("{} has {}", path.display(), counted(error.errors().len(), "error"))
}
