//! Writes the explanation of a decision.

mod assurance;

use std::cell::LazyCell;
use std::fmt::{self, Write};

use smol_str::SmolStr;

use super::Answer;
use crate::decision::{Decision, Needs, Reason, RuleOutcome, RuleResult, RuleTrace};
use crate::number::format_distinct;
use crate::policy::{CompiledPolicy, Effect};
use crate::request::Query;
use crate::spelling::{excerpt, nearest};

/// The most context keys, or resource types, that are compared with a name in search of a typo.
const MAX_TYPO_CANDIDATES: usize = 64;

pub(super) fn write(
    rules: &RuleResult<'_>,
    answer: &Answer<'_>,
    decision: &Decision<'_>,
    query: &Query<'_>,
) -> String {
    let mut writer =
        Writer { text: String::with_capacity(160), policy: rules.policy, rules, answer, decision, query };
    // Writing to a string cannot fail.
    writer.reason().ok();
    writer.text
}

struct Writer<'a> {
    text: String,
    policy: &'a CompiledPolicy,
    rules: &'a RuleResult<'a>,
    answer: &'a Answer<'a>,
    decision: &'a Decision<'a>,
    query: &'a Query<'a>,
}

impl<'a> Writer<'a> {
    fn reason(&mut self) -> fmt::Result {
        let group = self.group();
        let action = &self.query.action.name;
        match self.answer.reason {
            Reason::InvalidToken => self.text.write_str("The token is not valid.")?,
            Reason::Unavailable => self.text.write_str("The token cannot be verified.")?,
            Reason::UnknownResource => self.unknown_resource()?,
            Reason::DeniedByRule => {
                let rule = self.rule(Effect::Deny, RuleOutcome::Applies).map_or("", |rule| rule.name);
                self.add(["The rule ", rule, " denies ", &excerpt(action), " on ", group, "."]);
            }
            Reason::ConditionError => {
                let failed = |effect| self.rule(effect, RuleOutcome::ConditionError);
                if let Some(RuleTrace { name, error: Some(error), .. }) =
                    failed(Effect::Deny).or(failed(Effect::Permit))
                {
                    write!(self.text, "The condition of the rule {name} failed: {error}.")?;
                }
            }
            Reason::NoGrant => self.no_grant()?,
            Reason::InsufficientAssurance => self.insufficient_assurance()?,
            Reason::Granted => {
                let rule = self.granting_rule().unwrap_or_default();
                self.add(["The rule ", rule, " permits ", &excerpt(action), " on ", group]);
                if let Some((rloa, oloa)) = self.rloa_and_oloa() {
                    self.add([", and RLoA ", &rloa, " meets the ", &oloa, " that it needs"]);
                }
                self.text.push('.');
                self.report_only()?;
            }
        }
        let notes = self.rules.notes();
        for (noun, traces) in [("rule", &notes.rules), ("requirement", &notes.requirements)] {
            if let Some((name, warning)) = traces.iter().find_map(|it| Some((it.name, it.warning.as_ref()?)))
            {
                write!(self.text, " Check the condition of the {noun} {name}: {warning}.")?;
            }
        }
        self.rules.needs().map_or(Ok(()), |needs| self.missing_levels(needs))
    }

    /// The usual sentences are written with this, which is several times faster than `write!`.
    #[inline(always)]
    fn add<const N: usize>(&mut self, parts: [&str; N]) {
        parts.iter().for_each(|part| self.text.push_str(part));
    }

    /// The first permit rule that applies, and counts through an active role.
    fn granting_rule(&self) -> Option<&'a str> {
        let Some(grant) = &self.rules.needs()?.grant else {
            return self.rule(Effect::Permit, RuleOutcome::Applies).map(|rule| rule.name);
        };
        let (levels, assumed) = (&self.decision.levels, self.rules.assumed_strategy());
        let active = self.policy.roles.active(&grant.given, |requires| requires.is_met(levels, assumed));
        grant.active_rules(self.policy, &active).map(|rule| rule.clause.name.as_str()).min()
    }

    fn group(&self) -> &'a str {
        self.answer.trace.group.unwrap_or_default()
    }

    fn rule(&self, effect: Effect, outcome: RuleOutcome) -> Option<&'a RuleTrace<'a>> {
        self.answer.trace.rules.iter().find(|rule| rule.effect == effect && rule.outcome == outcome)
    }

    fn rloa_and_oloa(&self) -> Option<(SmolStr, SmolStr)> {
        Some(format_distinct(self.answer.rloa?, self.answer.oloa?))
    }

    fn unknown_resource(&mut self) -> fmt::Result {
        let resource = self.query.resource;
        let slash = if resource.id.is_empty() { "" } else { "/" };
        write!(
            self.text,
            "No group holds the resource {}{slash}{}.",
            excerpt(&resource.kind),
            excerpt(&resource.id)
        )?;
        match nearest(&resource.kind, self.policy.resource_types().take(MAX_TYPO_CANDIDATES)) {
            Some(kind) if !self.policy.has_resource_type(&resource.kind) => {
                write!(self.text, " Did you mean {kind}?")
            }
            _ => Ok(()),
        }
    }

    fn no_grant(&mut self) -> fmt::Result {
        let (subject, action, group) =
            (excerpt(&self.query.subject.id), excerpt(&self.query.action.name), self.group());
        write!(self.text, "No rule permits {action} on {group} to {subject}, who has ")?;
        match self.answer.trace.roles.as_slice() {
            [] => self.text.write_str("no role.")?,
            [role] => write!(self.text, "the role {role}.")?,
            roles => write!(self.text, "the roles {}.", excerpt(&roles.join(", ")))?,
        }
        match self.rule(Effect::Permit, RuleOutcome::ConditionFalse) {
            Some(rule) => write!(self.text, " The condition of the rule {} is false.", rule.name),
            None => Ok(()),
        }
    }

    /// Names the likely cause when a level that matters did not come from the context.
    fn missing_levels(&mut self, needs: &Needs<'_>) -> fmt::Result {
        let (context, levels) = (self.query.context, &self.decision.levels);
        let explained = LazyCell::new(|| needs.explained_attributes(levels));
        for (attribute, attainable) in self.policy.attributes.iter().zip(&self.policy.attainable) {
            let (name, rank) = (&attribute.name, levels.rank(attribute.index));
            if (rank != 0 && Some(rank) != attribute.default) || !explained.contains(attribute.index) {
                continue;
            }
            if context.get(name).is_some_and(|level| !level.is_null()) {
                if !attainable.takes_request {
                    write!(
                        self.text,
                        " The level of {name} in the context is ignored: it comes from its sources."
                    )?;
                }
                continue;
            }
            let unknown_keys =
                context.keys().take(MAX_TYPO_CANDIDATES).filter(|key| self.policy.attribute(key).is_none());
            let state = if rank == 0 { "absent" } else { "at its default" };
            match nearest(name, unknown_keys.map(String::as_str)) {
                Some(key) => write!(
                    self.text,
                    " {name} is {state}; is the context's \"{}\" a slip for it?",
                    excerpt(key)
                )?,
                None if rank == 0 && self.answer.reason == Reason::InsufficientAssurance => {
                    write!(self.text, " {name} is absent.")?;
                }
                None => {}
            }
        }
        Ok(())
    }
}
