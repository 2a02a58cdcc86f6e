//! Step-up authentication: finds the logins that would by themselves turn a denial into a permit.

use std::time::Duration;

use craac_core::Levels;
use craac_core::internal::{LevelsExt, Needs, Reading};
use smallvec::SmallVec;

use super::Readings;
use crate::source::{LoginAgeSource, Reader, Source, TokenSource};
use crate::token::Token;

/// The requirements for a new login, as defined by RFC 9470.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StepUp<'p> {
    /// The `acr` values that suffice, weakest first. The list is empty if repeating the same login suffices.
    pub acr_values: Vec<&'p str>,
    /// How recent the login must be. It is the longest age at which each of those logins suffices.
    pub max_age: Option<Duration>,
}

/// The age of a login, or `None` if its token does not say.
type Age = Option<Duration>;

/// The sources that a decision reads, and that a new login at the same issuer could change.
struct Login<'a, 'p> {
    readings: &'a Readings<'p>,
    needs: &'a Needs<'a>,
    levels: Levels,
    token: Option<&'a Token>,
    claims: SmallVec<[(&'p Source, &'p TokenSource); 2]>,
    timers: SmallVec<[(&'p Source, &'p LoginAgeSource); 1]>,
}

impl<'p> Readings<'p> {
    /// Returns the login that would meet needs which these readings do not. Returns `None` if there is none,
    /// because a challenge that no login can meet would make the client log in again and again.
    /// `levels` are those of these readings.
    #[inline]
    pub fn step_up(&self, needs: &Needs<'_>, levels: &Levels, token: Option<&Token>) -> Option<StepUp<'p>> {
        (!self.sources().all().is_empty())
            .then(|| self.login_for(needs, levels, token.map(Token::issuer), token))?
    }

    /// Does the work of [`Self::step_up`], for a login at this issuer, or else at any.
    pub(super) fn login_for(
        &self,
        needs: &Needs<'_>,
        levels: &Levels,
        issuer: Option<&str>,
        token: Option<&Token>,
    ) -> Option<StepUp<'p>> {
        let login = Login::new(self, needs, *levels, issuer, token);
        let best = login
            .sources()
            .fold(login.levels, |levels, it| levels.with(it.attribute.index, it.attribute.top()));
        if !needs.is_met(&best) {
            return None;
        }
        let (ages, mut scratch) = (login.ages(), self.clone());
        // How many of the ages, from the youngest on, suffice with this `acr`, and the sum of the ranks of its claims.
        let mut try_login = |acr| {
            let claims: SmallVec<[_; 4]> =
                login.claims.iter().map(|(_, claim)| login.claim_after(claim, acr)).collect();
            let reach = ages.iter().take_while(|age| login.suffices(&claims, **age, &mut scratch)).count();
            (reach, claims.iter().filter_map(|it| it.as_ref()?.rank()).map(usize::from).sum::<usize>())
        };
        let mut sufficient = SmallVec::<[(&str, (usize, usize)); 8]>::new();
        for (acr, _) in login.claims.iter().flat_map(|(_, claim)| &claim.logins) {
            if sufficient.iter().all(|(listed, _)| listed != acr) {
                sufficient
                    .extend(Some((acr.as_str(), try_login(Some(acr)))).filter(|(_, (reach, _))| *reach > 0));
            }
        }
        sufficient.sort_by_key(|(_, (_, strength))| *strength);
        let reach =
            sufficient.iter().map(|(_, (reach, _))| *reach).min().unwrap_or_else(|| try_login(None).0);
        let suffices_at_any_age = reach == ages.len() && ages.contains(&Some(Duration::MAX));
        let longest = ages.iter().take(reach).flatten().rfind(|age| **age != Duration::MAX).copied();
        (reach > 0).then(|| StepUp {
            acr_values: sufficient.into_iter().map(|(acr, _)| acr).collect(),
            max_age: longest.filter(|_| !suffices_at_any_age),
        })
    }
}

impl<'a, 'p> Login<'a, 'p> {
    fn new(
        readings: &'a Readings<'p>,
        needs: &'a Needs<'a>,
        levels: Levels,
        issuer: Option<&str>,
        token: Option<&'a Token>,
    ) -> Self {
        let mut login =
            Self { readings, needs, levels, token, claims: SmallVec::new(), timers: SmallVec::new() };
        let attributes = needs.deciding_attributes();
        for source in readings.sources().all().iter().filter(|it| attributes.contains(it.attribute.index)) {
            match &source.reader {
                Reader::Token(claim) if issuer.is_none_or(|name| claim.issuer.accepts(name)) => {
                    login.claims.push((source, claim));
                }
                Reader::LoginAge(timer) if issuer.is_none_or(|name| timer.issuer.accepts(name)) => {
                    login.timers.push((source, timer));
                }
                _ => {}
            }
        }
        login
    }

    /// The ages after which some reading changes, youngest first, and then those that no `max_age` allows.
    ///
    /// Where no requirement, role `requires` or `login_age` has a say, the challenge is that of the first release.
    /// It never allows more than the `max_age` of any claim.
    fn ages(&self) -> SmallVec<[Age; 6]> {
        let is_capped = self.timers.is_empty() && self.needs.is_threshold_only();
        let cap = self.claims.iter().filter_map(|(_, claim)| claim.max_age).min();
        let cap = cap.filter(|_| is_capped).unwrap_or(Duration::MAX);
        let of_timers = self.timers.iter().flat_map(|(_, timer)| &timer.limits).map(|(limit, _)| *limit);
        let limits = self.claims.iter().filter_map(|(_, claim)| claim.max_age).chain(of_timers);
        let mut ages: SmallVec<[Age; 6]> = limits.filter(|it| *it < cap).chain([cap]).map(Some).collect();
        ages.sort_unstable();
        ages.dedup();
        if !self.timers.is_empty() {
            ages.push(None);
        }
        ages
    }

    fn sources(&self) -> impl Iterator<Item = &'p Source> {
        self.claims.iter().map(|(it, _)| *it).chain(self.timers.iter().map(|(it, _)| *it))
    }

    /// Whether a login would give a permit at this age. `claims` has what it gives for each claim, if that is known.
    /// `scratch` is a copy of the readings.
    fn suffices(&self, claims: &[Option<Reading>], age: Age, scratch: &mut Readings<'p>) -> bool {
        for ((source, claim), reading) in self.claims.iter().zip(claims) {
            let reading =
                reading.map(|reading| claim.check_age(age).map_or_else(|too_old| too_old, |()| reading));
            scratch.set(source.index, reading.unwrap_or_else(|| self.readings.get(source.index)));
        }
        for (source, timer) in &self.timers {
            scratch.set(source.index, timer.read_at(age));
        }
        let changed = self.sources().map(|source| &source.attribute);
        self.needs.is_met(&changed.fold(self.levels, |levels, it| levels.with(it.index, scratch.rank(it))))
    }

    fn claim_after(&self, claim: &TokenSource, acr: Option<&str>) -> Option<Reading> {
        acr.and_then(|acr| claim.read_after_login(acr))
            .or_else(|| Some(claim.read_ignoring_max_age(self.token?)))
    }
}
