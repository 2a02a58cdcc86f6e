//! What a source can know about one request.

use std::borrow::Cow;
use std::cell::RefCell;
use std::net::IpAddr;
use std::time::SystemTime;

use craac_core::Entity;
use craac_core::internal::{CompiledPolicy, ConditionCost, Query};

use super::issuer::IssuerFilter;
use crate::evidence::Evidence;
use crate::json_field::{JsonField, as_id};
use crate::token::Token;

/// A request, as the sources of one policy read it.
pub struct SourceInput<'r> {
    pub(crate) policy: &'r CompiledPolicy,
    pub(crate) query: &'r Query<'r>,
    /// Whether the query's action and resource are real. On a public route they are not.
    pub(crate) has_target: bool,
    pub(crate) evidence: &'r Evidence,
    /// The token in the evidence, if it is valid and names this subject.
    pub(crate) token: Option<&'r Token>,
    pub(crate) now: SystemTime,
    pub(crate) conditions: RefCell<ConditionNotes>,
}

/// What the conditions of sources cost, and why some failed.
#[derive(Clone, Default)]
pub(crate) struct ConditionNotes {
    pub(crate) cost: ConditionCost,
    /// The index of each source whose condition failed, with the error.
    pub(crate) errors: Vec<(usize, String)>,
}

/// Whom and what a signal or a look-up can be about.
#[derive(Clone, Copy)]
pub struct Requester<'r> {
    /// The request's subject.
    pub subject: &'r Entity,
    /// The token, if it is valid and names this subject.
    pub token: Option<&'r Token>,
    /// The client's address.
    pub ip: Option<IpAddr>,
}

impl<'r> SourceInput<'r> {
    /// `token` is the one in the evidence, if it is valid and names the query's subject.
    #[inline]
    pub fn new(
        policy: &'r CompiledPolicy,
        query: &'r Query<'r>,
        evidence: &'r Evidence,
        token: Option<&'r Token>,
        now: SystemTime,
    ) -> Self {
        Self { policy, query, has_target: true, evidence, token, now, conditions: RefCell::default() }
    }

    /// Says that the query's action and resource are only placeholders.
    #[must_use]
    pub fn without_target(self) -> Self {
        Self { has_target: false, ..self }
    }

    pub(super) fn requester(&self) -> Requester<'r> {
        Requester { subject: self.query.subject, token: self.token, ip: self.evidence.ip }
    }
}

impl<'r> Requester<'r> {
    /// The text of a claim that names something, such as a session or a device. The error says why there is none.
    pub(super) fn claim(
        &self,
        claim: &JsonField,
        issuer: &IssuerFilter,
    ) -> Result<Cow<'r, str>, &'static str> {
        let value = claim.find(issuer.accept(self.token)?.claims()).ok_or("the token lacks the claim")?;
        as_id(value).ok_or("the token's claim is not one name or number")
    }
}
