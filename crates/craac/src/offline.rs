//! Asks the engine without a server, for `eval` and `test`.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};
use craac_core::Request;
use craac_core::internal::{CompiledPolicy, FieldError, LevelsExt};
use craac_engine::{Assumptions, Authorizer, DecisionRequest, Evaluation, Question};
use tokio::runtime::{Builder, Runtime};

use crate::policy_file;

/// A policy that decides as the server would, but calls no other service.
pub(crate) struct Offline {
    authorizer: Authorizer,
    runtime: Runtime,
}

impl Offline {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let authorizer = policy_file::load_authorizer(path)?;
        Ok(Self { authorizer, runtime: Builder::new_current_thread().build().context("cannot start")? })
    }

    pub(crate) fn core(&self) -> &CompiledPolicy {
        self.authorizer.core()
    }

    /// Reads a request's evidence. It fails where the server would answer 400. Without `now`, it reads the clock.
    pub(crate) fn read(
        &self,
        request: Request,
        now: Option<SystemTime>,
    ) -> Result<DecisionRequest, FieldError> {
        self.runtime.block_on(self.authorizer.read(request, now.unwrap_or_else(SystemTime::now)))
    }

    pub(crate) fn evaluate<'q>(
        &'q self,
        request: &'q DecisionRequest,
        assumptions: Assumptions<'q>,
    ) -> Evaluation<'q> {
        self.authorizer.simulate(request.question(), assumptions)
    }
}

/// Notes on the parts of the request that were ignored, which might otherwise puzzle whoever asked.
pub(crate) fn notes(evaluation: &Evaluation<'_>) -> Vec<String> {
    let Question { context, evidence, .. } = evaluation.question();
    let ignored = evaluation.policy().core().attributes().iter().filter(|attribute| {
        let is_in_context = context.get(&attribute.name).is_some_and(|level| !level.is_null());
        is_in_context && evidence.stated.rank(attribute.index) == 0
    });
    let mut notes: Vec<_> = ignored
        .map(|attribute| {
            format!(
                "context.{} is ignored, as its level comes from sources; use --assume, or `levels` in a test",
                attribute.name
            )
        })
        .collect();
    if matches!(evidence.token, Some(Err(craac_context::TokenError::Unavailable(_)))) {
        notes.push(
            "offline, a token verifies only if its issuer's `jwks` is a key file that can be read".into(),
        );
    }
    notes
}

/// Reads a time as RFC 3339 writes it.
pub(crate) fn parse_time(text: &str) -> Result<SystemTime, &'static str> {
    let time = chrono::DateTime::parse_from_rfc3339(text.trim());
    time.map(Into::into).map_err(|_| "write a time with its offset, such as 2030-01-31T09:00:00Z")
}
