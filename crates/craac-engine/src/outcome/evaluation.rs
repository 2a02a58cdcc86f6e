//! A decision, together with the rules and the readings that led to it.

use std::borrow::Cow;
use std::fmt::Write;
use std::time::Instant;

use craac_context::{Provenance, Readings, Requester, SourcedPolicy, StepUp, Token, TokenError};
use craac_core::internal::{
    AppliedRequirement, Attribute, AttributeSet, LevelsExt, Needs, RuleResult, StepLimits,
};
use craac_core::{Advice, Answer, Decision, Entity, Levels, Reason};

use super::{Identity, Refusal};
use crate::question::Question;

/// A decision. Its trace, advice and challenge are worked out only when they are asked for.
pub struct Evaluation<'q> {
    decision: Decision<'q>,
    levels: Levels,
    /// The box keeps an evaluation small, as each `async` function on its way back copies it.
    inputs: Box<PendingEvaluation<'q>>,
}

/// An evaluation whose rules have been applied, and whose readings may still lack look-ups.
pub(crate) struct PendingEvaluation<'q> {
    pub(crate) policy: &'q SourcedPolicy,
    pub(crate) question: Question<'q>,
    /// The question's subject, with the properties that its token gives.
    pub(crate) subject: Cow<'q, Entity>,
    /// The limits that the call's budget set for each condition.
    pub(crate) step_limits: StepLimits,
    /// The subject's own token if one came, or why it is not accepted.
    pub(crate) token: Result<Option<&'q Token>, TokenError>,
    pub(crate) rules: RuleResult<'q>,
    pub(crate) readings: Readings<'q>,
}

impl<'q> PendingEvaluation<'q> {
    /// Whom to look up, and for which attributes. It is `None` if the rules have already denied.
    pub(crate) fn wanted_lookups(
        &self,
        attributes: fn(&Needs<'q>) -> AttributeSet,
    ) -> Option<(Requester<'q>, AttributeSet)> {
        let Question { subject, evidence, .. } = self.question;
        let requester = Requester { subject, token: self.token.unwrap_or_default(), ip: evidence.ip };
        Some((requester, attributes(self.rules.pending_needs()?)))
    }

    /// Combines the readings into levels, and compares them with what is needed.
    #[inline]
    pub(crate) fn finish(self: Box<Self>) -> Evaluation<'q> {
        let levels = self.readings.levels();
        Evaluation { decision: self.rules.decide(&levels), levels, inputs: self }
    }
}

impl<'q> Evaluation<'q> {
    /// Permit or deny, and the reason.
    pub fn decision(&self) -> &Decision<'q> {
        &self.decision
    }

    /// The question that was decided.
    pub fn question(&self) -> &Question<'q> {
        &self.inputs.question
    }

    /// The policy that decided.
    pub fn policy(&self) -> &'q SourcedPolicy {
        self.inputs.policy
    }

    /// What the rules said.
    pub fn rules(&self) -> &RuleResult<'q> {
        &self.inputs.rules
    }

    /// The levels that the decision was made at.
    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    /// The subject and its roles. A request with a bad token has none.
    pub fn identity(&self) -> Identity<'q> {
        let (policy, subject, token_roles) =
            (self.policy().core(), self.question().subject, self.token_roles());
        if self.inputs.token.is_err() {
            return Identity { subject, roles: Vec::new(), inactive_roles: Vec::new() };
        }
        let inactive_roles =
            policy.inactive_roles(subject, token_roles, &self.levels, self.rules().assumed_strategy());
        Identity { subject, roles: policy.roles_of(subject, token_roles), inactive_roles }
    }

    /// The requirements that apply and are not met, with the report-only ones. If the rules deny, no look-up is
    /// made, and a requirement that would have needed one is left out.
    #[inline]
    pub fn unmet_requirements(&self) -> impl Iterator<Item = AppliedRequirement<'q>> {
        let all = self.rules().needs().into_iter().flat_map(|needs| needs.requirements(&self.levels));
        all.filter(|it| !it.is_met && self.has_read(|| it.attributes()))
    }

    /// Whether no look-up was skipped for any of these attributes.
    pub(crate) fn has_read(&self, attributes: impl FnOnce() -> AttributeSet) -> bool {
        let skipped = self.inputs.readings.skipped();
        skipped.is_empty() || !skipped.overlaps(attributes())
    }

    /// The cheapest ways to turn a denial for insufficient assurance into a permit.
    pub fn advice(&self) -> Vec<Advice<'q>> {
        self.rules().advice(&self.decision)
    }

    /// The login to ask for, if a new login alone would turn the denial into a permit.
    pub fn step_up(&self) -> Option<StepUp<'q>> {
        self.inputs.readings.step_up(self.unmet_needs()?, &self.levels, self.token())
    }

    /// Whether the denial may be due only to the signal store being down.
    pub(crate) fn has_store_fault(&self) -> bool {
        self.inputs.readings.has_store_fault(self.explained_attributes())
    }

    /// When the first of the replies to its look-ups expires.
    pub(crate) fn replies_expire_at(&self) -> Option<Instant> {
        self.inputs.readings.replies_expire_at()
    }

    /// The decision in full. Its trace lists the rules only if they were evaluated with a trace.
    pub fn answer(&self) -> Answer<'q> {
        let readings = &self.inputs.readings;
        let query = self.question().query(self.subject(), self.token_roles(), self.inputs.step_limits);
        let mut answer = self.rules().answer(&self.decision, &query, &|attribute| readings.origin(attribute));
        if let Some(error) = self.token_error() {
            answer.explanation = Refusal::BadToken(error).explanation();
        }
        for (kind, attribute, cause) in readings.failures(self.explained_attributes()) {
            write!(answer.explanation, " The {} source of {attribute} failed: {cause}.", kind.as_str()).ok();
        }
        answer
    }

    /// The decision at every pair of levels of two attributes, row by row. The other levels stay as they are.
    pub fn sweep(&self, rows: &Attribute, columns: &Attribute) -> Vec<Vec<Decision<'q>>> {
        let decide =
            |row, column| self.rules().decide(&self.levels.with(rows.index, row).with(columns.index, column));
        (1..=rows.top()).map(|row| (1..=columns.top()).map(|column| decide(row, column)).collect()).collect()
    }

    /// The subject as the conditions saw it.
    pub fn subject(&self) -> &Entity {
        &self.inputs.subject
    }

    /// The limit that the call's budget set, if a condition failed on it.
    pub(crate) fn exceeded_step_limit(&self) -> Option<usize> {
        let costs = [self.rules().conditions().cost, self.inputs.readings.condition_cost()];
        self.inputs.step_limits.deciding.filter(|_| costs.iter().any(|cost| cost.is_over_limit))
    }

    pub(crate) fn provenance(&self, attribute: &Attribute) -> Provenance {
        self.inputs.readings.provenance(attribute)
    }

    /// Why the request's token is not accepted.
    pub fn token_error(&self) -> Option<TokenError> {
        self.inputs.token.err()
    }

    pub(crate) fn token_roles(&self) -> &'q [String] {
        self.token().map_or(&[], Token::roles)
    }

    /// The subject's token, if a good one came.
    pub fn token(&self) -> Option<&'q Token> {
        self.inputs.token.unwrap_or_default()
    }

    /// The attributes that account for a denial for insufficient assurance. Any other decision has none.
    fn explained_attributes(&self) -> AttributeSet {
        self.unmet_needs().map(|needs| needs.explained_attributes(&self.levels)).unwrap_or_default()
    }

    /// What the levels had to meet, if missing it is the reason for the denial.
    fn unmet_needs(&self) -> Option<&Needs<'q>> {
        self.rules().needs().filter(|_| self.decision.reason() == Reason::InsufficientAssurance)
    }
}
