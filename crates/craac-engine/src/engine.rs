//! What a server keeps for as long as it runs: its policies, its decision log and its metrics.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::SystemTime;

use craac_context::{
    ContextResolver, EventError, Providers, Receipt, RevocationSettings, SignalError, SignalTarget,
    StoreError, StoreSettings,
};
use craac_core::internal::set_long_work_runner;
use serde_json::Value;

use crate::file_watch::ReloadHandle;
use crate::log::{DecisionIds, DecisionLog, LogConfig, LogError, Masks};
use crate::metrics::{MetricRegistry, Metrics, PolicyRole};
use crate::policies::{LoadedPolicy, PolicyError, PolicySlot};
use crate::spans::Spans;
use crate::{long_work, time};

/// Keeps the live and shadow policies current. [`Engine::begin`] starts a call that decides by them.
pub struct Engine {
    live: Arc<PolicySlot>,
    shadow: Option<Arc<PolicySlot>>,
    files: Vec<ReloadHandle>,
    pub(crate) providers: Arc<Providers>,
    pub(crate) log: Option<Arc<DecisionLog>>,
    pub(crate) spans: Option<Spans>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) ids: DecisionIds,
    has_been_ready: AtomicBool,
    /// The last second in which a message told of a disagreement with the shadow policy.
    last_disagreement: AtomicU64,
}

/// What an engine is started with.
pub struct EngineConfig {
    /// The policy that is enforced.
    pub policy: PolicySource,
    /// A policy file to evaluate beside it, and never enforce.
    pub shadow_policy: Option<PathBuf>,
    /// Where and how decisions are logged.
    pub log: LogConfig,
    /// Where signals, revocations and events are kept.
    pub store: StoreSettings,
    /// How revocations are treated.
    pub revocations: RevocationSettings,
    /// Whether each decision gets a span from the process's tracer provider.
    pub has_spans: bool,
}

/// Where the live policy comes from.
pub enum PolicySource {
    /// A file, which is followed for changes.
    File(PathBuf),
    /// A demonstration policy that is built into the program.
    Demo(&'static [u8]),
}

/// Why an engine did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// The live policy did not load.
    #[error(transparent)]
    Policy(#[from] PolicyError),
    /// The store, or its settings, cannot be used.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The decision log cannot be used.
    #[error(transparent)]
    Log(#[from] LogError),
    /// Decision ids need random bytes.
    #[error("the system gave no random bytes")]
    NoRandomness,
}

/// Why a server should not be sent requests yet.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum NotReady {
    #[error("the keys of an issuer have not loaded")]
    Keys,
    #[error("the revocations have not been copied from Redis")]
    Revocations,
}

impl Engine {
    /// Loads the policies and opens the log. It must be called within a multi-threaded tokio runtime.
    pub async fn start(config: EngineConfig, registry: MetricRegistry) -> Result<Self, StartError> {
        set_long_work_runner(|work| long_work::run(work));
        let (metrics, providers) =
            (Arc::new(Metrics::new(registry)), Providers::start(config.store, config.revocations).await?);
        let (live, mut files) = (PolicySlot::new(PolicyRole::Live, &providers, &metrics), Vec::new());
        match config.policy {
            PolicySource::File(path) => files.push(live.follow(&path)?),
            PolicySource::Demo(bytes) => live.load_built_in(bytes)?,
        }
        let lacks_store = |it: &ContextResolver| it.expects_revocations() && it.check_store().is_err();
        if live.current().is_some_and(|live| lacks_store(live.authorizer.resolver())) {
            tracing::warn!("nothing can be revoked until `state_dir` or `signals.redis_url` is set");
        }
        let mut shadow = None;
        if let Some(path) = &config.shadow_policy {
            files
                .push(shadow.insert(PolicySlot::new(PolicyRole::Shadow, &providers, &metrics)).follow(path)?);
        }
        let masks = Masks::new(&config.log.mask).map_err(LogError::Mask)?;
        Ok(Self {
            spans: config.has_spans.then(|| Spans::new(masks.clone())),
            log: DecisionLog::start(&config.log, masks, metrics.log.clone())?,
            ids: DecisionIds::new().ok_or(StartError::NoRandomness)?,
            has_been_ready: false.into(),
            last_disagreement: 0.into(),
            live,
            shadow,
            files,
            providers,
            metrics,
        })
    }

    /// The policy that is enforced.
    pub fn live(&self) -> &PolicySlot {
        &self.live
    }

    /// The shadow policy, if one is set.
    pub fn shadow(&self) -> Option<&PolicySlot> {
        self.shadow.as_deref()
    }

    /// Whether decisions are logged.
    pub fn has_log(&self) -> bool {
        self.log.is_some()
    }

    /// Whether decisions get spans.
    #[inline]
    pub fn has_spans(&self) -> bool {
        self.spans.is_some()
    }

    /// Fails until there has been a time at which every issuer's keys had loaded, and the revocations were known.
    ///
    /// It never fails again after that, so an outage of an issuer or of Redis cannot take every replica down.
    pub fn check_ready(&self) -> Result<(), NotReady> {
        if !self.has_been_ready.load(Ordering::Relaxed) {
            let live = self.live.current().filter(|live| live.authorizer.resolver().has_all_keys());
            if live.ok_or(NotReady::Keys)?.authorizer.resolver().lacks_revocations() {
                return Err(NotReady::Revocations);
            }
            self.has_been_ready.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Reopens the decision log, and reads the policy files at once.
    pub fn reload(&self) {
        self.log.iter().for_each(|log| log.reopen());
        self.files.iter().for_each(ReloadHandle::reload);
    }

    /// Notes that a caller may revoke from now on, as [`RevocationSettings::are_expected`] does at the start.
    pub fn expect_revocations(&self) {
        self.providers.expect_revocations();
    }

    /// Whether a policy has a source that reads this signal. The shadow policy counts, so it can try out a new one.
    pub fn declares_signal(&self, name: &str) -> bool {
        self.policy_with_signal(name).is_some()
    }

    /// Stores a signal's value, or withdraws the signal if `value` is `None`.
    pub async fn write_signal(
        &self,
        name: &str,
        target: &SignalTarget,
        value: Option<Value>,
    ) -> Result<(), SignalError> {
        let policy = self.policy_with_signal(name).ok_or(SignalError::Undeclared)?;
        policy.authorizer.resolver().write_signal(name, target, value).await
    }

    /// Takes a security event token, and counts it.
    pub async fn receive_event(&self, token: &str) -> Result<(), EventError> {
        let (live, shadow) = (self.receiving_policy()?, self.shadow().and_then(PolicySlot::current));
        let shadow = shadow.as_ref().map(|shadow| shadow.authorizer.resolver());
        self.count(live.authorizer.resolver().receive_event(token, shadow).await)
    }

    /// Takes a logout token, and counts it.
    pub async fn receive_logout(&self, token: &str) -> Result<(), EventError> {
        self.count(self.receiving_policy()?.authorizer.resolver().receive_logout(token).await)
    }

    /// Every metric in the registry, in Prometheus's text format.
    pub fn encode_metrics(&self) -> String {
        // The text grows with the policy's groups.
        long_work::run(|| {
            let policies: Vec<_> = self.policies().collect();
            self.metrics
                .encode(&self.providers, policies.iter().map(|loaded| (loaded.role, &loaded.authorizer)))
        })
    }

    pub(crate) fn is_first_disagreement_this_second(&self, now: SystemTime) -> bool {
        let second = time::since_epoch(now).as_secs();
        self.last_disagreement.fetch_max(second, Ordering::Relaxed) < second
    }

    fn receiving_policy(&self) -> Result<Arc<LoadedPolicy>, EventError> {
        self.live_policy().map_err(|error| EventError::Unavailable(error.to_string()))
    }

    fn count(&self, receipt: Receipt) -> Result<(), EventError> {
        self.metrics.store.count_event(&receipt);
        receipt.result.map(drop)
    }

    fn policy_with_signal(&self, name: &str) -> Option<Arc<LoadedPolicy>> {
        self.policies().find(|policy| policy.authorizer.resolver().declares_signal(name))
    }

    /// The live policy, and then the shadow policy.
    fn policies(&self) -> impl Iterator<Item = Arc<LoadedPolicy>> {
        [&self.live].into_iter().chain(&self.shadow).filter_map(|slot| slot.current())
    }
}
