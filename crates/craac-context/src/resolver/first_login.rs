//! Works out which login to ask of someone who has no token yet, so that they need not log in twice.

use std::time::{Duration, SystemTime};

use craac_core::internal::{MaskedFields, Object, Query, Rank, Reading, StepLimits};
use craac_core::{Action, Entity};

use super::{ContextResolver, StepUp};
use crate::evidence::Evidence;
use crate::source::{Per, Reader, Source, SourceInput};

impl ContextResolver {
    /// Returns the login that anyone would need for this request. Returns `None` if an ordinary login might
    /// suffice, or if no login would.
    pub(crate) fn first_login(
        &self,
        issuer: &str,
        (action, resource): (&Action, &Entity),
        evidence: &Evidence,
        now: SystemTime,
    ) -> Option<StepUp<'_>> {
        let needs = self.policy.core().needs_of_everyone(action, resource)?;
        let query = Query {
            subject: &Entity::new("", ""),
            action,
            resource,
            context: &Object::new(),
            token_roles: &[],
            http: evidence.http(),
            step_limits: StepLimits::default(),
        };
        let mut readings =
            self.read_sources(&SourceInput::new(self.policy.core(), &query, evidence, None, now), None);
        for source in self.policy.sections.sources.all() {
            if let Some(reading) = self.reading_after_ordinary_login(source, issuer) {
                readings.set(source.index, reading);
            }
        }
        if needs.is_met(&readings.levels()) {
            return None;
        }
        readings
            .login_for(&needs, &readings.levels(), Some(issuer), None)
            .filter(|login| !login.acr_values.is_empty())
    }

    /// Returns `None` if the source's reading does not depend on who logs in. What cannot be known yet is taken to
    /// be at its best, so that no one is asked for more than they need.
    fn reading_after_ordinary_login(&self, source: &Source, issuer: &str) -> Option<Reading> {
        let subject = MaskedFields { paths: vec![vec!["subject".into()]], token_roles: true };
        let best = Reading::Level(source.cap);
        match &source.reader {
            Reader::Token(claim) if claim.issuer.accepts(issuer) => {
                Some(self.ordinary_login(source, issuer).unwrap_or(best))
            }
            Reader::LoginAge(timer) if timer.issuer.accepts(issuer) => {
                Some(timer.read_at(Some(Duration::ZERO)))
            }
            Reader::Signal(signal) if matches!(signal.per, Per::Subject | Per::Claim(..)) => Some(best),
            Reader::Event(event) if matches!(event.per, Per::Subject | Per::Claim(..)) => Some(best),
            Reader::Http(_) => Some(best),
            _ => source.reads_masked(&subject).then_some(best),
        }
    }

    /// The reading that a provider gives unasked, if the source's attribute is one that a login can be asked for.
    ///
    /// That is the lowest level that the claims map, unless the policy shows that there is a weaker login still.
    fn ordinary_login(&self, source: &Source, issuer: &str) -> Option<Reading> {
        let attribute = &source.attribute;
        let claims =
            self.policy.sections.sources.of(attribute.index).iter().filter_map(|it| match &it.reader {
                Reader::Token(claim) if claim.issuer.accepts(issuer) => Some((it, claim)),
                _ => None,
            });
        claims.clone().find(|(_, claim)| !claim.logins.is_empty())?;
        let mapped: Vec<Rank> = claims.flat_map(|(source, _)| source.ranks()).collect();
        let (lowest, highest) = (*mapped.iter().min()?, *mapped.iter().max()?);
        let named = attribute.value_names().filter_map(|name| attribute.read_text(name));
        let is_weakest = lowest < highest && named.chain(attribute.default).all(|rank| rank >= lowest);
        Some(Reading::level_or(is_weakest.then_some(lowest), "the login is weaker than any that is mapped"))
    }
}
