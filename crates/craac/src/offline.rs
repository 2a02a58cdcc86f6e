//! Deciding with no server, for `eval` and `test`.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};
use craac_context::{Case, Decider, Evidence, Judgement, Supposition};
use craac_core::internal::Dialect;
use craac_core::{Policy, Request, RequestError};
use tokio::runtime::{Builder, Runtime};

use crate::policy_file;

/// A policy that decides as the server would, but calls nothing.
pub(crate) struct Offline {
    decider: Decider,
    runtime: Runtime,
}

/// A request whose evidence has been read.
pub(crate) struct Question {
    request: Request,
    evidence: Evidence,
    now: SystemTime,
}

impl Offline {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let decider = Decider::offline(policy_file::load(path)?, path.parent().unwrap_or(path));
        Ok(Self { decider, runtime: Builder::new_current_thread().build().context("cannot start")? })
    }

    pub(crate) fn core(&self) -> &Policy {
        self.decider.core()
    }

    /// Fails where the server would answer 400. Without `now`, the clock is read.
    pub(crate) fn question(
        &self,
        request: Request,
        now: Option<SystemTime>,
    ) -> Result<Question, RequestError> {
        let now = now.unwrap_or_else(SystemTime::now);
        let evidence =
            self.runtime.block_on(self.decider.evidence(&request.context, Dialect::Craac, now, None))?;
        Ok(Question { request, evidence, now })
    }

    pub(crate) fn judge<'c>(&'c self, question: &'c Question, supposition: Supposition<'c>) -> Judgement<'c> {
        let Question { request: Request { subject, action, resource, context, .. }, evidence, now } =
            question;
        self.decider.suppose(Case { subject, action, resource, context, evidence, now: *now }, supposition)
    }
}

/// What might puzzle whoever asked: the parts of the request that counted for nothing.
pub(crate) fn notes(judgement: &Judgement<'_>) -> Vec<String> {
    let Case { context, evidence, .. } = judgement.case();
    let ignored = judgement.core().attributes().iter().filter(|attribute| {
        let is_in_context = context.get(&attribute.name).is_some_and(|level| !level.is_null());
        is_in_context && evidence.stated.step(attribute.index) == 0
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
