//! The one path from a request and its evidence to a decision.

mod judgement;
mod recall;
mod signals;
mod step_up;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use craac_core::internal::{Detail, Dialect, Grant, Object, Query, Strategy};
use craac_core::{Action, Entity, Levels, Policy, RequestError};
use futures_util::future::join_all;
use smallvec::SmallVec;

pub use judgement::{Judgement, Provenance};
pub use recall::{Obscured, Past};
pub use step_up::StepUp;

use crate::lookup::Lookups;
use crate::source::{HttpSource, Kind, Reading, Source};
use crate::token::{Issuer, KeyRing, Verifier};
use crate::{CallId, Credentials, Evidence, KeyStatus, Providers, SourcedPolicy, Token, TokenError};

const OFFLINE: Reading = Reading::Silent("it is not read offline");
const OUTDONE: Reading = Reading::Silent("it was not asked, as it could give no higher level");

/// One for each of the policy's sources.
type Readings = SmallVec<[Reading; 4]>;

/// A policy joined to what it needs to gather levels.
pub struct Decider {
    policy: SourcedPolicy,
    verifier: Verifier,
    /// None offline.
    providers: Option<Arc<Providers>>,
    has_lookups: bool,
    /// Where the look-ups that it starts go, if they are kept from other policies.
    own_lookups: Option<Arc<Lookups>>,
}

/// One request to decide.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "the fields are those of a request")]
pub struct Case<'c> {
    pub subject: &'c Entity,
    pub action: &'c Action,
    pub resource: &'c Entity,
    pub context: &'c Object,
    pub evidence: &'c Evidence,
    pub now: SystemTime,
}

/// What a what-if takes for granted.
#[derive(Debug, Clone, Copy, Default)]
pub struct Supposition<'s> {
    /// Levels that stand whatever the attribute's sources are. An absent one is gathered as usual.
    pub levels: Levels,
    /// The strategy to measure by, instead of the policy's choice.
    pub strategy: Option<&'s Strategy>,
}

/// A decision whose rules have been applied, and whose levels are being gathered.
struct Hearing<'c> {
    case: Case<'c>,
    query: Query<'c>,
    grant: Grant<'c>,
    token_error: Option<TokenError>,
    readings: Readings,
}

impl Decider {
    /// For a server. Key files are looked for in `folder`.
    pub fn online(policy: SourcedPolicy, folder: &Path, providers: &Arc<Providers>) -> Self {
        let rings =
            policy.sections.issuers.iter().map(|issuer| providers.key_ring(issuer.key_location(folder)));
        Self::new(rings.collect(), policy, Some(providers.clone()))
    }

    /// Never calls out: signals and look-ups are silent, and only keys in files verify tokens.
    pub fn offline(policy: SourcedPolicy, folder: &Path) -> Self {
        let rings =
            policy.sections.issuers.iter().map(|issuer| KeyRing::offline(&issuer.key_location(folder)));
        Self::new(rings.collect(), policy, None)
    }

    fn new(rings: Vec<Arc<KeyRing>>, policy: SourcedPolicy, providers: Option<Arc<Providers>>) -> Self {
        let has_lookups = policy.sections.sources.has_lookups();
        let history = providers.as_ref().map(|providers| providers.tokens.clone()).unwrap_or_default();
        Self { policy, verifier: Verifier::new(rings, history), providers, has_lookups, own_lookups: None }
    }

    /// For a shadow policy. It reads the replies that other policies got, but they never wait for the
    /// calls that [`Self::judge_at_once`] starts, or meet their failures: its terms may be worse than theirs.
    #[must_use]
    pub fn with_own_lookups(self) -> Self {
        Self { own_lookups: Some(Arc::default()), ..self }
    }

    /// The whole policy.
    pub fn policy(&self) -> &SourcedPolicy {
        &self.policy
    }

    /// The evaluator's part of the policy.
    pub fn core(&self) -> &Policy {
        self.policy.core()
    }

    /// Whether every issuer's keys have loaded.
    pub fn has_all_keys(&self) -> bool {
        self.verifier.has_all_keys()
    }

    /// Whether a decision can have to wait for another service.
    pub fn has_lookups(&self) -> bool {
        self.has_lookups
    }

    /// Each issuer's name, and what is held of its keys.
    pub fn key_status(&self) -> impl Iterator<Item = (&str, KeyStatus)> {
        self.policy.sections.issuers.iter().map(Issuer::name).zip(self.verifier.key_status())
    }

    /// Verifies a token, and its proof if it needs one. With no `call`, as in a what-if, the proof is not used up.
    pub async fn verify(
        &self,
        credentials: &Credentials<'_>,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<Arc<Token>, TokenError> {
        self.verifier.verify(&self.policy.sections.issuers, credentials, now, call).await
    }

    /// Reads the levels and the evidence in a context, and verifies its token as [`Self::verify`] does.
    pub async fn evidence(
        &self,
        context: &Object,
        dialect: Dialect,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<Evidence, RequestError> {
        let mut evidence = Evidence { stated: self.core().stated_levels(context)?, ..Evidence::default() };
        if let Some(credentials) = evidence.read(context, dialect)? {
            evidence.token = Some(self.verify(&credentials, now, call).await);
        }
        Ok(evidence)
    }

    /// Reads, as this policy would, evidence that another policy gathered. No signature is checked again.
    pub fn adopt(&self, context: &Object, evidence: &Evidence) -> Result<Evidence, RequestError> {
        let issuers = &self.policy.sections.issuers;
        let token =
            evidence.token.clone().map(|token| Verifier::adopt(issuers, &*token?, evidence.uses_dpop));
        Ok(Evidence { stated: self.core().stated_levels(context)?, token, ..*evidence })
    }

    /// Decides, waiting only for the look-ups that this decision depends on.
    pub async fn judge<'c>(&'c self, case: Case<'c>, detail: Detail) -> Judgement<'c> {
        let mut hearing = self.hear(case, detail, self.providers.as_deref());
        if self.has_lookups {
            Box::pin(self.look_up(&mut hearing)).await;
        }
        Judgement::new(&self.policy, hearing, Levels::default())
    }

    /// Decides, unless that would mean waiting for a look-up. Then it starts the look-up and gives nothing.
    #[inline]
    pub fn judge_at_once<'c>(&'c self, case: Case<'c>, detail: Detail) -> Option<Judgement<'c>> {
        let mut hearing = self.hear(case, detail, self.providers.as_deref());
        if let Some(providers) = self.providers.as_ref().filter(|_| self.has_lookups) {
            let missing = self.read_cached_lookups(&mut hearing, providers);
            if !missing.is_empty() {
                let lookups = self.own_lookups.as_ref().unwrap_or(&providers.lookups);
                missing.into_iter().for_each(|(_, http, url)| drop(lookups.start(url, &http.terms)));
                return None;
            }
        }
        Some(Judgement::new(&self.policy, hearing, Levels::default()))
    }

    /// Decides a what-if, with a trace. Signals and look-ups are silent.
    pub fn suppose<'c>(&'c self, case: Case<'c>, supposition: Supposition<'c>) -> Judgement<'c> {
        let mut hearing = self.hear(case, Detail::Trace, None);
        supposition.strategy.into_iter().for_each(|strategy| hearing.grant.suppose_strategy(strategy));
        Judgement::new(&self.policy, hearing, supposition.levels)
    }

    /// Applies the rules, and reads every source that needs no call.
    #[inline]
    fn hear<'c>(&'c self, case: Case<'c>, detail: Detail, providers: Option<&Providers>) -> Hearing<'c> {
        let Case { subject, action, resource, context, evidence, now } = case;
        let token = case.token();
        let (token, token_error) = (token.unwrap_or_default(), token.err());
        let query =
            Query { subject, action, resource, context, token_roles: token.map_or(&[], Token::roles) };
        let grant = match token_error {
            Some(error) => self.core().refusal(error.reason()),
            None => self.core().grant(&query, now, detail),
        };
        let read = |source: &Source| match (&source.kind, providers) {
            (Kind::Request, _) => Reading::level_or(
                Some(evidence.stated.step(source.attribute.index)),
                "the context gives no level",
            ),
            (Kind::Token(claim), _) => claim.read(token, now),
            (Kind::Network(network), _) => network.read(evidence.ip),
            (Kind::Tls(tls), _) => tls.read(evidence),
            (Kind::Signal(signal), Some(providers)) => signal.read(source, &providers.signals, subject),
            (Kind::Http(_), Some(_)) => Reading::Skipped,
            (Kind::Signal(_) | Kind::Http(_), None) => OFFLINE,
        };
        let readings =
            self.policy.sections.sources.all().iter().map(|source| source.capped(read(source))).collect();
        Hearing { case, query, grant, token_error, readings }
    }

    /// Reads the needed look-ups that are cached. Gives the others: each one's place, source and URL.
    fn read_cached_lookups(
        &self,
        hearing: &mut Hearing<'_>,
        providers: &Providers,
    ) -> Vec<(usize, &HttpSource, String)> {
        let (sections, demand) = (&self.policy.sections, hearing.grant.open_demand());
        let mut missing = Vec::new();
        for (place, source) in sections.sources.all().iter().enumerate() {
            let is_needed = demand.is_some_and(|demand| demand.reads(source.attribute.index));
            let (Kind::Http(http), true) = (&source.kind, is_needed) else { continue };
            let peers = sections.sources.readings_of(source.attribute.index, &hearing.readings);
            let is_outdone = peers.iter().any(|peer| peer.step() >= Some(source.cap));
            let Some(reading) = hearing.readings.get_mut(place) else { continue };
            let cached = |url: &str| {
                let own = || self.own_lookups.as_ref()?.cached(url, &http.terms);
                providers.lookups.cached(url, &http.terms).or_else(own)
            };
            match http.url(hearing.case.subject, &sections.usual_subject_type) {
                _ if is_outdone => *reading = OUTDONE,
                Err(unasked) => *reading = unasked,
                Ok(url) => match cached(&url) {
                    Some(reply) => *reading = source.capped(http.read(&reply)),
                    None => missing.push((place, http, url)),
                },
            }
        }
        missing
    }

    async fn look_up(&self, hearing: &mut Hearing<'_>) {
        let Some(providers) = &self.providers else { return };
        let calls =
            self.read_cached_lookups(hearing, providers).into_iter().map(|(place, http, url)| async move {
                (place, http.read(&*providers.lookups.get(url, &http.terms).await))
            });
        for (place, answered) in join_all(calls).await {
            let source = self.policy.sections.sources.all().get(place);
            if let Some((source, reading)) = source.zip(hearing.readings.get_mut(place)) {
                *reading = source.capped(answered);
            }
        }
    }
}

impl<'c> Case<'c> {
    /// The subject's own good token, if any came.
    fn token(&self) -> Result<Option<&'c Token>, TokenError> {
        match &self.evidence.token {
            None => Ok(None),
            Some(Err(error)) => Err(*error),
            Some(Ok(token))
                if token.subject().id == self.subject.id && token.subject().kind == self.subject.kind =>
            {
                Ok(Some(token))
            }
            Some(Ok(token)) if token.subject().id == self.subject.id => {
                Err(TokenError::Invalid("it is for another subject, of the same id but another type"))
            }
            Some(Ok(_)) => Err(TokenError::Invalid("it is for another subject")),
        }
    }
}
