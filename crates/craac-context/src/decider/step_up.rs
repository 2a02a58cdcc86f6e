//! Whether a new login alone would turn a denial into a permit, and which logins would.

use std::time::Duration;

use craac_core::Reason;
use smallvec::SmallVec;

use super::Judgement;
use crate::Token;
use crate::source::{Kind, Source, TokenSource};

/// What to ask of a new login, as RFC 9470 has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StepUp<'c> {
    /// The `acr` values that suffice, weakest first. Empty if the same login, afresh, would do.
    pub acr_values: Vec<&'c str>,
    /// How recent the login must be.
    pub max_age: Option<Duration>,
}

impl<'c> Judgement<'c> {
    /// Nothing unless a new login would do: a challenge that no login can meet sends the client in circles.
    pub fn step_up(&self) -> Option<StepUp<'c>> {
        let demand =
            self.grant().open_demand().filter(|_| self.decision.reason() == Reason::InsufficientAssurance)?;
        let token = self.case().evidence.verified_token();
        let claims: SmallVec<[_; 2]> = self.renewable_claims(token).collect();
        let at_best = claims.iter().fold(*self.decision.levels(), |levels, (_, source, _)| {
            levels.with(source.attribute.index, source.attribute.top())
        });
        if claims.is_empty() || !demand.is_met(&at_best) {
            return None;
        }
        // How strong a fresh login with this `acr` would be, if it would suffice.
        let try_login = |acr: Option<&str>| {
            let mut readings = self.hearing.readings.clone();
            let mut strength = 0;
            for (place, source, claim) in &claims {
                let reading = match (acr.and_then(|acr| claim.read_after_login(acr)), token) {
                    (Some(reading), _) => reading,
                    (None, Some(token)) => claim.read_at_any_age(token),
                    (None, None) => continue,
                };
                strength += usize::from(reading.step().unwrap_or(0));
                *readings.get_mut(*place)? = source.capped(reading);
            }
            demand.is_met(&self.levels_with(&readings)).then_some(strength)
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

    /// The token sources that matter here and that a new login at the same issuer could change.
    fn renewable_claims(
        &self,
        token: Option<&Token>,
    ) -> impl Iterator<Item = (usize, &'c Source, &'c TokenSource)> {
        self.sources().all().iter().enumerate().filter_map(move |(place, source)| match &source.kind {
            Kind::Token(claim) if self.depends_on(source) && token.is_none_or(|token| claim.heeds(token)) => {
                Some((place, source, claim))
            }
            _ => None,
        })
    }
}
