//! The engine's metrics. Every label comes from this program or from the policy, never from a request.

mod decisions;
mod store;

use std::time::Duration;

use craac_context::Providers;
use craac_core::internal::{CompiledPolicy, decision_name};
use parking_lot::Mutex;
use prometheus_client::encoding::{prometheus_text, text as open_metrics};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};
use strum::{IntoStaticStr, VariantArray};

pub(crate) use decisions::PolicyCounters;

use crate::authorizer::Authorizer;
use store::StoreMetrics;

const LATENCY_BUCKETS: [f64; 14] =
    [0.00001, 0.000025, 0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1.0, 5.0];

type Labels<const N: usize> = [(&'static str, &'static str); N];
type OwnedLabels<const N: usize> = [(&'static str, String); N];

/// The metrics of one process. A transport adds its own, and then hands it to [`Engine::start`](crate::Engine::start).
pub struct MetricRegistry(Registry);

/// The kinds of call that decide. The name is the `api` of a log line and of the latency metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Api {
    /// craac's own request for one decision.
    Decide,
    /// An AuthZEN evaluation.
    Evaluation,
    /// An AuthZEN batch.
    Evaluations,
    /// An AuthZEN search.
    Search,
    /// A gateway's check.
    Gateway,
    /// A watched decision.
    Watch,
}

/// Whether a policy is enforced. The name is the `policy` label of a metric or a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum PolicyRole {
    Live,
    Shadow,
}

/// Whether a changed file was loaded. The name is the `result` label of a metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum ReloadResult {
    /// It is in force.
    Success,
    /// It was refused, and nothing has changed.
    Failure,
}

pub(crate) struct Metrics {
    registry: Registry,
    /// These are encoded as OpenMetrics, which for a histogram is also valid in Prometheus's format. The other
    /// encoder would respell the `le` labels that users query, such as `1.0` as `1`.
    histograms: Registry,
    decisions: Family<OwnedLabels<3>, Counter>,
    unmet: Family<OwnedLabels<1>, Counter>,
    would_deny: Family<OwnedLabels<1>, Counter>,
    /// It has one histogram for each [`Api`], in order.
    latency: Vec<Histogram>,
    type_mismatches: Family<OwnedLabels<1>, Counter>,
    condition_mistakes: Family<Labels<1>, Gauge>,
    reloads: Family<Labels<2>, Counter>,
    policy_is_current: Family<Labels<1>, Gauge>,
    revisions: Family<OwnedLabels<2>, Gauge>,
    shown_revisions: Mutex<Vec<OwnedLabels<2>>>,
    shadow_disagreements: Family<Labels<2>, Counter>,
    pub(crate) shadow_decisions: Counter,
    pub(crate) shadow_skipped: Counter,
    pub(crate) log: LogMetrics,
    pub(crate) store: StoreMetrics,
    pub(crate) watches: Gauge,
    pub(crate) watch_evaluations: Counter,
    issuer_keys: Family<OwnedLabels<2>, Gauge>,
    issuer_keys_age: Family<OwnedLabels<2>, Gauge>,
    /// A scrape holds this, because it clears and refills the issuers' series.
    scrape: Mutex<()>,
}

#[derive(Clone)]
pub(crate) struct LogMetrics {
    pub(crate) written: Counter,
    pub(crate) dropped: Counter,
    pub(crate) failures: Counter,
    pub(crate) suppressed: Counter,
}

impl Default for MetricRegistry {
    fn default() -> Self {
        Self(Registry::with_prefix("craac"))
    }
}

impl MetricRegistry {
    /// Registers a new metric. Its name gets the prefix `craac_`, and a counter's gets the suffix `_total`.
    pub fn add<M: Metric + Clone + Default>(&mut self, name: &str, help: &str) -> M {
        let metric = M::default();
        self.0.register(name, help, metric.clone());
        metric
    }
}

impl ReloadResult {
    /// Both results. A series that exists from the start lets an alert see its first failure.
    pub const ALL: [Self; 2] = [Self::Success, Self::Failure];

    /// The result of an attempt.
    pub fn of<T, E>(attempt: &Result<T, E>) -> Self {
        if attempt.is_ok() { Self::Success } else { Self::Failure }
    }
}

impl PolicyRole {
    pub(crate) fn as_str(self) -> &'static str {
        self.into()
    }
}

impl Metrics {
    pub(crate) fn new(mut all: MetricRegistry) -> Self {
        let latencies = Family::<Labels<1>, _>::new_with_constructor(|| Histogram::new(LATENCY_BUCKETS));
        let mut histograms = MetricRegistry::default().0;
        histograms.register(
            "request_duration_seconds",
            "Time from a whole request to its answer",
            latencies.clone(),
        );
        let latency = |api: &Api| latencies.get_or_create(&[("api", api.into())]).clone();
        Self {
            latency: Api::VARIANTS.iter().map(latency).collect(),
            decisions: all.add("decisions", "Decisions, by reason and group"),
            unmet: all.add("requirement_unmet", "Decisions that did not meet an enforced requirement"),
            would_deny: all
                .add("requirement_would_deny", "Decisions that did not meet a report-only requirement"),
            type_mismatches: all.add(
                "condition_type_mismatches",
                "Evaluations of a rule that compared values of different types",
            ),
            condition_mistakes: all
                .add("policy_condition_mistakes", "Mistakes in the conditions of the policy in force"),
            reloads: all.add("policy_reloads", "Changes of a policy file, by result"),
            policy_is_current: all
                .add("policy_last_load_successful", "Whether the policy file as it stands is in force"),
            revisions: all.add("policy_revision", "The revision in force"),
            shadow_decisions: all.add("shadow_decisions", "Decisions compared with the shadow policy's"),
            shadow_disagreements: all
                .add("shadow_disagreements", "Decisions that the shadow policy would flip"),
            shadow_skipped: all
                .add("shadow_skipped", "Decisions that the shadow policy could not make at once"),
            log: LogMetrics {
                written: all.add("decision_log_written", "Lines written to the decision log"),
                dropped: all.add("decision_log_dropped", "Lines that the decision log did not take"),
                failures: all
                    .add("decision_log_failures", "Writes to the decision log that failed or stalled"),
                suppressed: all.add(
                    "decision_log_suppressed",
                    "Refusals of unknown callers past the rate that is logged",
                ),
            },
            store: StoreMetrics::new(&mut all),
            watches: all.add("watches", "Open watches"),
            watch_evaluations: all
                .add("watch_evaluations", "Evaluations of watches, whether or not the decision changed"),
            issuer_keys: all.add("issuer_keys", "Keys of an issuer that can verify a token"),
            issuer_keys_age: all
                .add("issuer_keys_age_seconds", "Time since an issuer's keys were last fetched"),
            scrape: Mutex::default(),
            shown_revisions: Mutex::default(),
            registry: all.0,
            histograms,
        }
    }

    pub(crate) fn observe_latency(&self, api: Api, time: Duration) {
        if let Some(latency) = self.latency.get(api as usize) {
            latency.observe(time.as_secs_f64());
        }
    }

    pub(crate) fn count_disagreement(&self, live_permits: bool) {
        let labels = [("live", decision_name(live_permits)), ("shadow", decision_name(!live_permits))];
        self.shadow_disagreements.get_or_create(&labels).inc();
    }

    pub(crate) fn reloads(&self, role: PolicyRole, result: ReloadResult) -> Counter {
        self.reloads.get_or_create(&[("policy", role.into()), ("result", result.into())]).clone()
    }

    pub(crate) fn set_policy(&self, role: PolicyRole, policy: &CompiledPolicy) {
        self.condition_mistakes
            .get_or_create(&[("policy", role.into())])
            .set(gauge_value(policy.mistakes().count()));
        let mut shown = self.shown_revisions.lock();
        for earlier in shown.extract_if(.., |[(_, policy), _]| policy == role.as_str()) {
            self.revisions.remove(&earlier);
        }
        let labels = [("policy", role.as_str().into()), ("revision", policy.revision().into())];
        self.revisions.get_or_create(&labels).set(1);
        shown.push(labels);
        self.set_is_current(role, true);
        for result in ReloadResult::ALL {
            self.reloads(role, result);
        }
    }

    pub(crate) fn set_is_current(&self, role: PolicyRole, is_current: bool) {
        self.policy_is_current.get_or_create(&[("policy", role.into())]).set(is_current.into());
    }

    /// Reads the gauges that are not kept current, and writes everything in Prometheus's text format.
    pub(crate) fn encode<'a>(
        &self,
        providers: &Providers,
        policies: impl Iterator<Item = (PolicyRole, &'a Authorizer)>,
    ) -> String {
        let _scrape = self.scrape.lock();
        self.store.set(&providers.status());
        self.issuer_keys.clear();
        self.issuer_keys_age.clear();
        for (role, authorizer) in policies {
            for (issuer, keys) in authorizer.resolver().key_status() {
                let labels = [("policy", role.as_str().into()), ("issuer", issuer.into())];
                self.issuer_keys.get_or_create(&labels).set(gauge_value(keys.usable));
                self.issuer_keys_age.get_or_create(&labels).set(gauge_value(keys.age.as_secs()));
            }
        }
        let mut text = String::new();
        // Writing to a string cannot fail.
        prometheus_text::encode(&mut text, &self.registry).ok();
        open_metrics::encode_registry(&mut text, &self.histograms).ok();
        text
    }
}

fn gauge_value(count: impl TryInto<i64>) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
