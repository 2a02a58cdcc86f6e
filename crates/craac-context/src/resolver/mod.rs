//! Turns a request's evidence into levels, for one policy.

mod bounds;
mod credentials;
mod events;
mod first_login;
mod lookups;
mod navigation;
mod readings;
mod revocations;
mod signals;
mod step_up;
mod watch;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use craac_core::Levels;
use craac_core::internal::{Dialect, FieldError, HttpRequest, Object};

pub use bounds::{LoggedSourceResult, MaskedEvidence};
pub use events::Receipt;
pub use navigation::{LoginOffer, Navigation};
pub use readings::{Provenance, Readings};
pub use revocations::{RevocationError, RevocationTarget, Revoked};
pub use step_up::StepUp;
pub use watch::WatchState;

use crate::evidence::Evidence;
use crate::headers::Headers;
use crate::lookup::Lookups;
use crate::policy::SourcedPolicy;
use crate::providers::Providers;
use crate::route::ForwardedRequest;
use crate::source::SourceInput;
use crate::token::{
    CallId, Credentials, Issuer, KeyLocation, KeyRing, KeyStatus, Token, TokenError, Verifier,
};

/// A policy, with the keys, signals and look-ups that its sources read.
pub struct ContextResolver {
    policy: SourcedPolicy,
    verifier: Verifier,
    /// One key ring for each transmitter, in the policy's order.
    transmitter_rings: Vec<Arc<KeyRing>>,
    /// The server's providers, or `None` for an offline resolver.
    providers: Option<Arc<Providers>>,
    has_lookups: bool,
    takes_revocations: bool,
    /// The cache for the look-ups that a shadow policy starts.
    own_lookups: Option<Arc<Lookups>>,
}

impl ContextResolver {
    /// Creates a resolver for a server. Relative paths of key files start at `folder`.
    pub fn online(policy: SourcedPolicy, folder: &Path, providers: &Arc<Providers>) -> Self {
        let ring = |keys: &KeyLocation| providers.key_ring(keys.in_folder(folder));
        let rings = policy.sections.issuers.iter().map(|issuer| ring(&issuer.keys)).collect();
        if let (true, Err(error)) = (policy.takes_revocations(), providers.records.check_store()) {
            tracing::warn!("the policy takes events or logouts, and each will get a 503: {}", error.0);
        }
        Self {
            transmitter_rings: policy.sections.transmitters.iter().map(|it| ring(&it.keys)).collect(),
            providers: Some(providers.clone()),
            ..Self::new(policy, Verifier::new(rings, providers.tokens.clone(), Some(folder.into())))
        }
    }

    /// Creates a resolver that makes no network calls. Signals and look-ups give no level, and only keys in
    /// files can verify tokens.
    pub fn offline(policy: SourcedPolicy, folder: &Path) -> Self {
        let rings =
            policy.sections.issuers.iter().map(|issuer| KeyRing::offline(&issuer.keys.in_folder(folder)));
        let verifier = Verifier::new(rings.collect(), Arc::default(), None);
        Self::new(policy, verifier)
    }

    fn new(policy: SourcedPolicy, verifier: Verifier) -> Self {
        Self {
            has_lookups: policy.sections.sources.has_lookups(),
            takes_revocations: policy.takes_revocations(),
            policy,
            verifier,
            transmitter_rings: Vec::new(),
            providers: None,
            own_lookups: None,
        }
    }

    /// Gives a shadow policy a cache of its own, so that its shorter timeouts cannot fail live look-ups.
    /// It still reads the replies that the live policy got.
    #[must_use]
    pub fn with_separate_lookup_cache(self) -> Self {
        Self { own_lookups: Some(Arc::default()), ..self }
    }

    /// The policy.
    pub fn policy(&self) -> &SourcedPolicy {
        &self.policy
    }

    /// Whether every issuer's keys have loaded.
    pub fn has_all_keys(&self) -> bool {
        self.verifier.has_all_keys(&self.policy.sections.issuers)
    }

    /// Whether a decision may have to wait for another service.
    pub fn has_lookups(&self) -> bool {
        self.has_lookups
    }

    /// Each issuer's name, and the state of its keys.
    pub fn key_status(&self) -> impl Iterator<Item = (&str, KeyStatus)> {
        self.policy.sections.issuers.iter().map(Issuer::name).zip(self.verifier.key_status())
    }

    /// Verifies a token, checks that it is not revoked, and checks its DPoP proof if it needs one. The proof is
    /// checked for replay, and recorded as used, only if there is a `call`. `headers` are those of a gateway's request.
    #[inline]
    pub async fn verify(
        &self,
        credentials: &Credentials<'_>,
        headers: Option<Headers<'_>>,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<Arc<Token>, TokenError> {
        let token =
            self.verifier.verify(&self.policy.sections.issuers, credentials.token, headers, now).await?;
        self.check_revocations(&token, now)?;
        self.verifier.check_proof(&token, credentials, now, call).map(|()| token)
    }

    /// Reads the levels and the evidence in a context, and verifies its token. With no `call`, a DPoP proof is not used up.
    pub async fn read_evidence(
        &self,
        context: &Object,
        dialect: Dialect,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<Evidence, FieldError> {
        let mut evidence = self.read_context(context)?;
        if let Some(credentials) = evidence.read(context, dialect)? {
            evidence.token = Some(self.verify(&credentials, None, now, call).await);
        }
        Ok(evidence)
    }

    /// Reinterprets, under this policy, evidence that another policy has verified. It checks no signature.
    pub fn reread_evidence(&self, context: &Object, evidence: &Evidence) -> Result<Evidence, FieldError> {
        let issuers = &self.policy.sections.issuers;
        let token = evidence.token.clone();
        let token = token
            .map(|token| Verifier::reread_without_signature_check(issuers, &*token?, evidence.uses_dpop));
        let Evidence { stated, http, .. } = self.read_context(context)?;
        Ok(Evidence { stated, http, token, ..*evidence })
    }

    /// Adds to the evidence what conditions read of a gateway's request.
    #[inline]
    pub fn read_forwarded(&self, request: &ForwardedRequest<'_>, evidence: &mut Evidence) {
        let fields = self.policy.core().http_fields();
        evidence.http = (!fields.is_empty()).then(|| request.read(fields, evidence.ip).into());
    }

    /// Reads claims as if their issuer had signed them, for a simulation. `subject` is the id to assume if they
    /// name none. The outer error is for claims that do not say enough to stand for a token.
    pub fn assume_token(
        &self,
        claims: Object,
        subject: Option<&str>,
        now: SystemTime,
    ) -> Result<Result<Arc<Token>, TokenError>, FieldError> {
        let issuers = &self.policy.sections.issuers;
        Ok(Verifier::assume(issuers, Issuer::complete_claims(issuers, claims, subject)?, now))
    }

    /// Reads the parts of a context whose meaning depends on the policy.
    #[inline]
    fn read_context(&self, context: &Object) -> Result<Evidence, FieldError> {
        let (policy, fields) = (self.policy.core(), self.policy.core().http_fields());
        let http = (!fields.is_empty()).then(|| HttpRequest::from_context(context, fields).map(Arc::new));
        Ok(Evidence {
            stated: policy.stated_levels(context)?,
            http: http.transpose()?,
            ..Evidence::default()
        })
    }

    /// Readings for [`Self::read_sources_into`]. With `assumed` levels, they are a simulation's.
    #[inline]
    pub fn empty_readings(&self, assumed: Option<Levels>) -> Readings<'_> {
        Readings::new(&self.policy, assumed)
    }

    /// Reads every source that needs no call. Follow it with [`Self::look_up`] or [`Self::look_up_in_cache`].
    ///
    /// In a simulation, signals and look-ups give no level, and the assumed levels override every source.
    #[inline]
    pub fn read_sources_into(&self, readings: &mut Readings<'_>, input: &SourceInput<'_>) {
        readings.read(input, self.providers.as_deref());
    }

    /// Does the work of [`Self::empty_readings`] and [`Self::read_sources_into`].
    pub fn read_sources(&self, input: &SourceInput<'_>, assumed: Option<Levels>) -> Readings<'_> {
        let mut readings = self.empty_readings(assumed);
        self.read_sources_into(&mut readings, input);
        readings
    }
}
