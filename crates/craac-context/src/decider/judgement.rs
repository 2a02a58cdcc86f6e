//! A decision, with the readings that gave its levels.

use std::fmt::Write;

use craac_core::internal::{Attribute, Grant, Query};
use craac_core::{Answer, Decision, Levels, Origin, Policy, Reason};

use super::{Case, Hearing};
use crate::source::{Reading, Source, Sources};
use crate::{SourcedPolicy, TokenError};

/// A decision. Its trace, advice and challenge are worked out only when asked for.
pub struct Judgement<'c> {
    /// Permit or deny, and the reason.
    pub decision: Decision<'c>,
    pub(super) policy: &'c SourcedPolicy,
    pub(super) hearing: Hearing<'c>,
    supposed: Levels,
}

/// Where an attribute's level came from, in a word.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Provenance {
    /// A kind of source, `default` or `assumed`.
    From(&'static str),
    /// Nothing gave a level.
    Silent,
    /// Nothing gave a level, and a source failed.
    Failed,
    /// A look-up was not needed, so the level might have been higher.
    Skipped,
}

impl<'c> Judgement<'c> {
    #[inline]
    pub(super) fn new(policy: &'c SourcedPolicy, hearing: Hearing<'c>, supposed: Levels) -> Self {
        let levels = combine(policy, &hearing.readings, &hearing.case.evidence.stated, &supposed);
        Self { decision: hearing.grant.decide(&levels), policy, hearing, supposed }
    }

    /// The request that was decided.
    pub fn case(&self) -> &Case<'c> {
        &self.hearing.case
    }

    /// The request as the rules saw it.
    pub fn query(&self) -> &Query<'c> {
        &self.hearing.query
    }

    /// What the rules said.
    pub fn grant(&self) -> &Grant<'c> {
        &self.hearing.grant
    }

    /// The policy that decided.
    pub fn core(&self) -> &'c Policy {
        self.policy.core()
    }

    /// The whole policy that decided.
    pub fn policy(&self) -> &'c SourcedPolicy {
        self.policy
    }

    /// Why the token was not believed, if that is the reason.
    pub fn token_error(&self) -> Option<TokenError> {
        self.hearing.token_error
    }

    /// The subject's roles. A request with a bad token has none.
    pub fn roles(&self) -> Vec<&'c str> {
        let Query { subject, token_roles, .. } = self.query();
        if self.token_error().is_some() { Vec::new() } else { self.core().roles_of(subject, token_roles) }
    }

    /// The decision in full. Rules show only if it was made with a trace.
    pub fn answer(&self) -> Answer<'c> {
        let mut answer =
            self.grant().answer(&self.decision, self.query(), &|attribute| self.origin(attribute));
        if let Some(error) = self.hearing.token_error {
            let state =
                if error.reason() == Reason::Unavailable { "cannot be verified" } else { "is not valid" };
            answer.explanation = format!("The token {state}: {}.", error.why());
        }
        if self.decision.reason() == Reason::InsufficientAssurance {
            for (source, reading) in self.sources().all().iter().zip(&self.hearing.readings) {
                if let (Reading::Failed(why), true) = (reading, self.depends_on(source)) {
                    let (kind, attribute) = (source.name(), &source.attribute.name);
                    write!(answer.explanation, " The {kind} source of {attribute} failed: {why}.").ok();
                }
            }
        }
        answer
    }

    /// Where an attribute's level came from.
    pub fn provenance(&self, attribute: &Attribute) -> Provenance {
        let readings = self.sources().readings_of(attribute.index, &self.hearing.readings);
        match self.winner(attribute) {
            _ if readings.contains(&Reading::Skipped) => Provenance::Skipped,
            Some((_, name)) => Provenance::From(name),
            None if readings.iter().any(|reading| matches!(reading, Reading::Failed(_))) => {
                Provenance::Failed
            }
            None => Provenance::Silent,
        }
    }

    pub(super) fn sources(&self) -> &'c Sources {
        &self.policy.sections.sources
    }

    pub(super) fn depends_on(&self, source: &Source) -> bool {
        self.grant().open_demand().is_some_and(|demand| demand.reads(source.attribute.index))
    }

    /// The levels that other readings would give.
    pub(super) fn levels_with(&self, readings: &[Reading]) -> Levels {
        combine(self.policy, readings, &self.case().evidence.stated, &self.supposed)
    }

    /// What gave the level: the source's place, if it is a listed one, and its name.
    fn winner(&self, attribute: &Attribute) -> Option<(Option<usize>, &'static str)> {
        let step = Some(self.decision.levels().step(attribute.index)).filter(|step| *step != 0)?;
        let gave_it =
            |(place, _): &(usize, _)| self.hearing.readings.get(*place) == Some(&Reading::Level(step));
        let mut sources = self.sources().of(attribute.index).peekable();
        Some(if self.supposed.step(attribute.index) != 0 {
            (None, "assumed")
        } else if sources.peek().is_none() && self.case().evidence.stated.step(attribute.index) != 0 {
            (None, "request")
        } else {
            sources.find(gave_it).map_or((None, "default"), |(place, source)| (Some(place), source.name()))
        })
    }

    fn origin(&self, attribute: &Attribute) -> Origin {
        let (winning_place, name) = self.winner(attribute).unzip();
        let mut origin = Origin::new(name);
        let others =
            self.sources().of(attribute.index).filter(|(place, _)| Some(*place) != winning_place.flatten());
        for (place, source) in others.filter(|_| self.supposed.step(attribute.index) == 0) {
            let (why, has_failed) = match self.hearing.readings.get(place) {
                Some(Reading::Level(step)) => {
                    (format!("it gives only level {}", attribute.level(*step).unwrap_or_default()), false)
                }
                Some(Reading::Silent(why)) => ((*why).into(), false),
                Some(Reading::Failed(why)) => ((*why).into(), true),
                Some(Reading::Skipped) | None => {
                    ("it was not asked, as the decision does not need it".into(), false)
                }
            };
            origin.add_silent(source.name(), why, has_failed);
        }
        origin
    }
}

#[inline]
fn combine(policy: &SourcedPolicy, readings: &[Reading], stated: &Levels, supposed: &Levels) -> Levels {
    let mut levels = Levels::default();
    for attribute in policy.core().attributes() {
        let index = attribute.index;
        let step = match (supposed.step(index), policy.sections.sources.readings_of(index, readings)) {
            (0, []) if stated.step(index) != 0 => stated.step(index),
            (0, readings) => Reading::combine(readings, attribute),
            (supposed, _) => supposed,
        };
        levels.set(index, step);
    }
    levels
}
