//! Reads a policy file for a command.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use craac_context::{SourcedPolicy, read_limited};
use craac_core::LoadError;
use craac_core::internal::MAX_POLICY_BYTES;
use craac_engine::Authorizer;

use crate::diagnostics;
use crate::terminal::counted;

/// An authorizer for the policy in a file. It calls no other service.
pub(crate) fn load_authorizer(path: &Path) -> Result<Authorizer> {
    Ok(Authorizer::offline(load(path)?, path.parent().unwrap_or(path)))
}

/// The policy in a file. If it is invalid, its errors go to standard error.
pub(crate) fn load(path: &Path) -> Result<SourcedPolicy> {
    parse(path)?.map_err(|error| report_errors(path, &error))
}

/// The policy in a file, or its errors. Fails only if the file cannot be read.
pub(crate) fn parse(path: &Path) -> Result<Result<SourcedPolicy, LoadError>> {
    Ok(SourcedPolicy::parse(&read(path)?))
}

/// A file's bytes. Of one that is too large for a policy, it reads just enough to show that.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    read_limited(path, MAX_POLICY_BYTES).with_context(|| format!("cannot read {}", path.display()))
}

/// Shows a file's errors on standard error, and returns an error that sums them up.
pub(crate) fn report_errors(path: &Path, error: &LoadError) -> anyhow::Error {
    write!(anstream::stderr(), "{}", diagnostics::render(path, error.errors())).ok();
    anyhow!("{} has {}", path.display(), counted(error.errors().len(), "error"))
}
