//! A decision in words.

use std::fmt::{self, Write};

use super::{Answer, AssuranceTrace, Decision, Reason, RuleOutcome, RuleTrace, StrategyTrace};
use crate::number::show_apart;
use crate::policy::Demand;
use crate::request::Query;
use crate::spelling::{excerpt, nearest};
use crate::{Effect, Method, Policy};

/// Keys of the context that are compared with an absent attribute's name.
const MOST_KEYS_COMPARED: usize = 64;

pub(super) fn write(
    policy: &Policy,
    answer: &Answer<'_>,
    decision: &Decision<'_>,
    query: &Query<'_>,
) -> String {
    let mut writer = Writer { text: String::with_capacity(160), policy, answer, decision, query };
    // Writing to a string cannot fail.
    writer.reason().ok();
    writer.text
}

struct Writer<'a> {
    text: String,
    policy: &'a Policy,
    answer: &'a Answer<'a>,
    decision: &'a Decision<'a>,
    query: &'a Query<'a>,
}

impl<'a> Writer<'a> {
    fn reason(&mut self) -> fmt::Result {
        let group = self.group();
        let action = excerpt(&self.query.action.name);
        match self.answer.reason {
            Reason::InvalidToken => self.text.write_str("The token is not valid.")?,
            Reason::Unavailable => self.text.write_str("The token cannot be verified.")?,
            Reason::UnknownResource => self.unknown_resource()?,
            Reason::DeniedByRule => {
                let rule = self.rule(Effect::Deny, RuleOutcome::Applies).map_or("", |rule| rule.name);
                write!(self.text, "The rule {rule} denies {action} on {group}.")?;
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
            Reason::InsufficientAssurance => self.shortfall()?,
            Reason::Granted => {
                let rule = self.rule(Effect::Permit, RuleOutcome::Applies).map_or("", |rule| rule.name);
                write!(self.text, "The rule {rule} permits {action} on {group}")?;
                if let Some((rloa, oloa)) = self.figures() {
                    write!(self.text, ", and RLoA {rloa} meets the {oloa} that it needs")?;
                }
                self.text.push('.');
            }
        }
        self.decision.demand.map_or(Ok(()), |demand| self.absences(demand))
    }

    fn group(&self) -> &'a str {
        self.answer.trace.group.unwrap_or_default()
    }

    fn rule(&self, effect: Effect, outcome: RuleOutcome) -> Option<&'a RuleTrace<'a>> {
        self.answer.trace.rules.iter().find(|rule| rule.effect == effect && rule.outcome == outcome)
    }

    fn figures(&self) -> Option<(String, String)> {
        Some(show_apart(self.answer.rloa?, self.answer.oloa?))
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
        match nearest(&resource.kind, self.policy.resource_types().take(MOST_KEYS_COMPARED)) {
            Some(kind) if !self.policy.holds_type(&resource.kind) => {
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

    fn shortfall(&mut self) -> fmt::Result {
        let group = self.group();
        let is_short = self.decision.demand.is_some_and(|demand| !demand.reaches_oloa(&self.decision.levels));
        if let Some((rloa, oloa)) = self.figures().filter(|_| is_short) {
            let below = if rloa == oloa { "just below" } else { "below" };
            write!(self.text, "RLoA {rloa} is {below} the {oloa} that {group} needs")?;
            if let Some(link) = self.answer.trace.assurance.as_ref().and_then(weakest_link) {
                write!(self.text, "; the weakest link is {link}")?;
            }
            self.text.push_str(". ");
        }
        for floor in self.answer.trace.floors.iter().filter(|floor| !floor.met) {
            write!(self.text, "The floor for {} is level {}, but it is ", floor.attribute, floor.required)?;
            match floor.level {
                Some(level) => write!(self.text, "at level {level}. ")?,
                None => self.text.push_str("absent. "),
            }
        }
        let Some(best) = self.answer.advice.first() else {
            return self.text.write_str("Nothing that the requester can raise would be enough.");
        };
        for (position, (attribute, level)) in best.raise.iter().enumerate() {
            let lead = match position {
                0 => "Raise",
                _ if position + 1 == best.raise.len() => " and",
                _ => ",",
            };
            write!(self.text, "{lead} {attribute} to level {level}")?;
        }
        self.text.write_char('.')
    }

    /// Names the likely cause when a level that matters did not come from the context.
    fn absences(&mut self, demand: Demand<'_>) -> fmt::Result {
        let context = self.query.context;
        for (attribute, supply) in self.policy.attributes.iter().zip(&self.policy.supplies) {
            let (name, step) = (&attribute.name, self.decision.levels.step(attribute.index));
            if (step != 0 && Some(step) != attribute.default) || !demand.reads(attribute.index) {
                continue;
            }
            if context.get(name).is_some_and(|level| !level.is_null()) {
                if !supply.takes_request {
                    write!(
                        self.text,
                        " The level of {name} in the context is ignored: it comes from its sources."
                    )?;
                }
                continue;
            }
            let strays =
                context.keys().take(MOST_KEYS_COMPARED).filter(|key| self.policy.attribute(key).is_none());
            let state = if step == 0 { "absent" } else { "at its default" };
            match nearest(name, strays.map(String::as_str)) {
                Some(key) => write!(
                    self.text,
                    " {name} is {state}; is the context's \"{}\" a slip for it?",
                    excerpt(key)
                )?,
                None if step == 0 && self.answer.reason == Reason::InsufficientAssurance => {
                    write!(self.text, " {name} is absent.")?;
                }
                None => {}
            }
        }
        Ok(())
    }
}

fn weakest_link<'p>(strategy: &StrategyTrace<'p>) -> Option<&'p str> {
    let inputs = strategy.inputs.iter().filter(|_| strategy.method == Method::WeakestLink);
    Some(match inputs.min_by(|a, b| a.rating().total_cmp(&b.rating()))? {
        AssuranceTrace::Attribute(attribute) => attribute.name,
        AssuranceTrace::Strategy(inner) => weakest_link(inner).unwrap_or(inner.name),
    })
}
