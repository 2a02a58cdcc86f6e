//! Step-up authentication: finds the logins that would by themselves turn a denial into a permit.

use std::time::Duration;

use craac_core::internal::{EffectiveRequirement, LevelsExt};
use smallvec::SmallVec;

use super::Readings;
use crate::source::{Reader, Source, TokenSource};
use crate::token::Token;

/// The requirements for a new login, as defined by RFC 9470.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StepUp<'p> {
    /// The `acr` values that suffice, weakest first. The list is empty if repeating the same login suffices.
    pub acr_values: Vec<&'p str>,
    /// How recent the login must be.
    pub max_age: Option<Duration>,
}

impl<'p> Readings<'p> {
    /// Returns the login that would meet a requirement which these readings do not. Returns `None` if there
    /// is none, because a challenge that no login can meet would make the client log in again and again.
    pub fn step_up(
        &self,
        requirement: EffectiveRequirement<'_>,
        token: Option<&Token>,
    ) -> Option<StepUp<'p>> {
        let claims: SmallVec<[_; 2]> = self.renewable_claims(requirement, token).collect();
        if claims.is_empty() {
            return None;
        }
        let best_levels = claims.iter().fold(self.levels(), |levels, (_, source, _)| {
            levels.with(source.attribute.index, source.attribute.top())
        });
        if !requirement.is_met(&best_levels) {
            return None;
        }
        // Simulates a fresh login with this `acr`. Returns the sum of its ranks if it meets the requirement.
        let try_login = |acr: Option<&str>| {
            let mut readings = self.clone();
            let mut strength = 0;
            for (index, _, claim) in &claims {
                let reading = match (acr.and_then(|acr| claim.read_after_login(acr)), token) {
                    (Some(reading), _) => reading,
                    (None, Some(token)) => claim.read_ignoring_max_age(token),
                    (None, None) => continue,
                };
                strength += usize::from(reading.rank().unwrap_or(0));
                readings.set(*index, reading);
            }
            requirement.is_met(&readings.levels()).then_some(strength)
        };
        let mut sufficient: Vec<(usize, &str)> = Vec::new();
        for (acr, _) in claims.iter().flat_map(|(.., claim)| &claim.logins) {
            if sufficient.iter().all(|(_, listed)| *listed != acr) {
                sufficient.extend(try_login(Some(acr)).map(|strength| (strength, acr.as_str())));
            }
        }
        sufficient.sort_by_key(|(strength, _)| *strength);
        let acr_values: Vec<_> = sufficient.into_iter().map(|(_, acr)| acr).collect();
        let max_age = claims.iter().filter_map(|(.., claim)| claim.max_age).min();
        (!acr_values.is_empty() || try_login(None).is_some()).then_some(StepUp { acr_values, max_age })
    }

    /// Returns the token sources that the requirement reads and that a new login at the same issuer could
    /// change.
    fn renewable_claims(
        &self,
        requirement: EffectiveRequirement<'_>,
        token: Option<&Token>,
    ) -> impl Iterator<Item = (usize, &'p Source, &'p TokenSource)> {
        self.sources().all().iter().enumerate().filter_map(move |(index, source)| match &source.reader {
            Reader::Token(claim)
                if requirement.reads(source.attribute.index)
                    && token.is_none_or(|token| claim.accepts_issuer(token)) =>
            {
                Some((index, source, claim))
            }
            _ => None,
        })
    }
}
