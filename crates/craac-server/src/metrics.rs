//! What `/metrics` shows. Every label comes from this program or from the policy, never from a request.

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use craac_context::{Decider, Judgement, Providers};
use craac_core::Policy;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use crate::unpoisoned;

const LATENCY_BUCKETS: [f64; 14] =
    [0.00001, 0.000025, 0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1.0, 5.0];

type Labels<const N: usize> = [(&'static str, &'static str); N];
type PolicyLabels<const N: usize> = [(&'static str, String); N];

pub(crate) struct Metrics {
    registry: Registry,
    decisions: Family<PolicyLabels<3>, Counter>,
    /// In the order of [`Api::ALL`].
    latency: [Histogram; Api::ALL.len()],
    errors: Family<[(&'static str, u16); 1], Counter>,
    reloads: Family<Labels<2>, Counter>,
    policy_is_current: Family<Labels<1>, Gauge>,
    revisions: Family<PolicyLabels<2>, Gauge>,
    shown_revisions: Mutex<Vec<PolicyLabels<2>>>,
    tls_reloads: Family<Labels<1>, Counter>,
    shadow_disagreements: Family<Labels<2>, Counter>,
    pub(crate) shadow_decisions: Counter,
    pub(crate) shadow_skipped: Counter,
    pub(crate) log_written: Counter,
    pub(crate) log_dropped: Counter,
    pub(crate) log_failures: Counter,
    pub(crate) log_suppressed: Counter,
    pub(crate) connections: Gauge,
    pub(crate) connections_refused: Counter,
    signals: Gauge,
    signal_store_age: Gauge,
    issuer_keys: Family<PolicyLabels<2>, Gauge>,
    issuer_keys_age: Family<PolicyLabels<2>, Gauge>,
    /// Held during a scrape, which fills the issuers' series afresh.
    scrape: Mutex<()>,
}

/// The kinds of call that decide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Api {
    Decide,
    Evaluation,
    Evaluations,
    Search,
    Gateway,
}

impl Api {
    const ALL: [Self; 5] = [Self::Decide, Self::Evaluation, Self::Evaluations, Self::Search, Self::Gateway];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Decide => "decide",
            Self::Evaluation => "evaluation",
            Self::Evaluations => "evaluations",
            Self::Search => "search",
            Self::Gateway => "gateway",
        }
    }
}

/// One policy's decision counters by group and reason, so that counting needs no look-up by name.
pub(crate) struct GroupCounters(Vec<[OnceLock<Counter>; 8]>);

impl GroupCounters {
    pub(crate) fn new(policy: &Policy) -> Self {
        Self(policy.group_names().map(|_| Default::default()).collect())
    }
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("craac");
        let latencies = Family::<Labels<1>, _>::new_with_constructor(|| Histogram::new(LATENCY_BUCKETS));
        registry.register(
            "request_duration_seconds",
            "Time from a whole request to its answer",
            latencies.clone(),
        );
        let all = &mut registry;
        Self {
            latency: Api::ALL.map(|api| latencies.get_or_create(&[("api", api.as_str())]).clone()),
            decisions: add(all, "decisions", "Decisions, by reason and group"),
            errors: add(all, "http_errors", "Requests answered with an error, by status"),
            reloads: add(all, "policy_reloads", "Changes of a policy file, by result"),
            policy_is_current: add(
                all,
                "policy_last_load_successful",
                "Whether the policy file as it stands is in force",
            ),
            revisions: add(all, "policy_revision", "The revision in force"),
            tls_reloads: add(all, "tls_reloads", "Changes of the TLS files, by result"),
            shadow_decisions: add(all, "shadow_decisions", "Decisions compared with the shadow policy's"),
            shadow_disagreements: add(
                all,
                "shadow_disagreements",
                "Decisions that the shadow policy would flip",
            ),
            shadow_skipped: add(
                all,
                "shadow_skipped",
                "Decisions that the shadow policy could not make at once",
            ),
            log_written: add(all, "decision_log_written", "Lines written to the decision log"),
            log_dropped: add(all, "decision_log_dropped", "Lines that the decision log did not take"),
            log_failures: add(
                all,
                "decision_log_failures",
                "Writes to the decision log that failed or stalled",
            ),
            log_suppressed: add(
                all,
                "decision_log_suppressed",
                "Refusals of unknown callers past the rate that is logged",
            ),
            connections: add(all, "connections", "Open connections"),
            connections_refused: add(all, "connections_refused", "Connections refused at the limit"),
            signals: add(all, "signals", "Signals held"),
            signal_store_age: add(
                all,
                "signal_store_age_seconds",
                "Time since the shared signal store last answered",
            ),
            issuer_keys: add(all, "issuer_keys", "Keys of an issuer that can verify a token"),
            issuer_keys_age: add(
                all,
                "issuer_keys_age_seconds",
                "Time since an issuer's keys were last fetched",
            ),
            scrape: Mutex::default(),
            shown_revisions: Mutex::default(),
            registry,
        }
    }

    #[inline]
    pub(crate) fn count_judgement(&self, counters: &GroupCounters, judgement: &Judgement<'_>) {
        let (decision, grant) = (&judgement.decision, judgement.grant());
        let find = || self.decisions(decision.is_permit(), decision.reason().as_str(), grant.group_name());
        let cached =
            grant.group_index().and_then(|group| counters.0.get(group)?.get(decision.reason() as usize));
        cached.map_or_else(|| find().inc(), |cached| cached.get_or_init(find).inc());
    }

    /// Counts an answer that was given before any group was found.
    pub(crate) fn count_ruling(&self, is_permit: bool, reason: &'static str) {
        self.decisions(is_permit, reason, None).inc();
    }

    fn decisions(&self, is_permit: bool, reason: &str, group: Option<&str>) -> Counter {
        let group = group.unwrap_or_default().into();
        let labels = [("decision", verdict(is_permit).into()), ("reason", reason.into()), ("group", group)];
        self.decisions.get_or_create(&labels).clone()
    }

    pub(crate) fn observe(&self, api: Api, time: Duration) {
        if let Some(latency) = self.latency.get(api as usize) {
            latency.observe(time.as_secs_f64());
        }
    }

    pub(crate) fn count_error(&self, status: u16) {
        self.errors.get_or_create(&[("status", status)]).inc();
    }

    pub(crate) fn count_reload(&self, role: &'static str, is_good: bool) {
        self.reloads.get_or_create(&[("policy", role), ("result", result(is_good))]).inc();
    }

    pub(crate) fn show_tls_reloads(&self) {
        for is_good in [true, false] {
            drop(self.tls_reloads.get_or_create(&[("result", result(is_good))]));
        }
    }

    pub(crate) fn count_tls_reload(&self, is_good: bool) {
        self.tls_reloads.get_or_create(&[("result", result(is_good))]).inc();
    }

    pub(crate) fn count_disagreement(&self, live_permits: bool) {
        let labels = [("live", verdict(live_permits)), ("shadow", verdict(!live_permits))];
        self.shadow_disagreements.get_or_create(&labels).inc();
    }

    pub(crate) fn show_revision(&self, role: &'static str, revision: &str) {
        let mut shown = unpoisoned(self.shown_revisions.lock());
        for earlier in shown.extract_if(.., |[(_, policy), _]| policy == role) {
            self.revisions.remove(&earlier);
        }
        let labels = [("policy", role.into()), ("revision", revision.into())];
        self.revisions.get_or_create(&labels).set(1);
        shown.push(labels);
        self.policy_is_current.get_or_create(&[("policy", role)]).set(1);
        // A series that is there from the start lets an alert see its first failure.
        for is_good in [true, false] {
            drop(self.reloads.get_or_create(&[("policy", role), ("result", result(is_good))]));
        }
    }

    pub(crate) fn show_rejection(&self, role: &'static str) {
        self.policy_is_current.get_or_create(&[("policy", role)]).set(0);
    }

    /// Each policy comes with its role, `live` or `shadow`.
    pub(crate) fn encode<'d>(
        &self,
        providers: &Providers,
        policies: impl Iterator<Item = (&'static str, &'d Decider)>,
    ) -> String {
        let _scrape = unpoisoned(self.scrape.lock());
        let (signals, age) = providers.signal_status();
        self.signals.set(gauge_value(signals));
        self.signal_store_age.set(gauge_value(age.unwrap_or_default().as_secs()));
        self.issuer_keys.clear();
        self.issuer_keys_age.clear();
        for (role, decider) in policies {
            for (issuer, keys) in decider.key_status() {
                let labels = [("policy", role.into()), ("issuer", issuer.into())];
                self.issuer_keys.get_or_create(&labels).set(gauge_value(keys.usable));
                self.issuer_keys_age.get_or_create(&labels).set(gauge_value(keys.age.as_secs()));
            }
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).ok();
        as_prometheus_text(&text)
    }
}

fn gauge_value(count: impl TryInto<i64>) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}

/// Every scraper reads this format. Unlike OpenMetrics, it declares a counter with its `_total`.
fn as_prometheus_text(open_metrics: &str) -> String {
    let counters =
        open_metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.strip_suffix(" counter"));
    counters.fold(open_metrics.trim_end_matches("# EOF\n").into(), |text: String, name| {
        text.replace(&format!("# HELP {name} "), &format!("# HELP {name}_total "))
            .replace(&format!("# TYPE {name} "), &format!("# TYPE {name}_total "))
    })
}

/// The decision as answers, logs and labels spell it.
pub(crate) fn verdict(is_permit: bool) -> &'static str {
    if is_permit { "permit" } else { "deny" }
}

fn result(is_good: bool) -> &'static str {
    if is_good { "success" } else { "failure" }
}
