//! Asks the engine without a server, for `eval` and `test`.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};
use craac_context::TokenError;
use craac_core::internal::{CompiledPolicy, FieldError, LevelsExt, Object};
use craac_engine::{Assumptions, Authorizer, Outcome, Question, Refusal, SimulatedRequest};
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

    /// Reads a request and its evidence. It fails where the server would answer 400. Without `now`, it reads the
    /// clock.
    pub(crate) fn read(&self, body: Object, now: Option<SystemTime>) -> Result<SimulatedRequest, FieldError> {
        self.runtime.block_on(self.authorizer.read_simulated(body, now.unwrap_or_else(SystemTime::now)))
    }

    pub(crate) fn decide<'q>(
        &'q self,
        request: &'q SimulatedRequest,
        assumptions: Assumptions<'q>,
    ) -> Outcome<'q> {
        self.authorizer.simulate(request, assumptions)
    }
}

/// Notes on the parts of the request that were ignored, which might otherwise puzzle whoever asked.
pub(crate) fn notes(outcome: &Outcome<'_>) -> Vec<String> {
    const NO_KEYS: &str = "offline, a token verifies only if its issuer's `jwks` is a key file that can be read; \
        `claims` can stand for one";
    let evaluation = match outcome {
        Outcome::Evaluated(evaluation) => evaluation,
        Outcome::Refused(Refusal::BadToken(TokenError::Unavailable(_))) => return vec![NO_KEYS.into()],
        Outcome::Refused(_) | Outcome::Public(_) | Outcome::Preflight => return Vec::new(),
    };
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
    if matches!(evidence.token, Some(Err(TokenError::Unavailable(_)))) {
        notes.push(NO_KEYS.into());
    }
    notes
}

/// Reads a time as RFC 3339 writes it.
pub(crate) fn parse_time(text: &str) -> Result<SystemTime, &'static str> {
    let time = chrono::DateTime::parse_from_rfc3339(text.trim());
    time.map(Into::into).map_err(|_| "write a time with its offset, such as 2030-01-31T09:00:00Z")
}
