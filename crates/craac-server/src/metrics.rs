//! The metrics of the HTTP transport. The engine has the rest.

use craac_engine::{MetricRegistry, ReloadResult};
use hyper::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

#[derive(Clone)]
pub(crate) struct ErrorCounter(Family<[(&'static str, u16); 1], Counter>);

#[derive(Clone)]
pub(crate) struct ReloadCounter(Family<[(&'static str, &'static str); 1], Counter>);

pub(crate) struct CallerMetrics {
    reloads: ReloadCounter,
    is_current: Gauge,
}

pub(crate) struct ConnectionMetrics {
    pub(crate) open: Gauge,
    pub(crate) refused: Counter,
}

impl ErrorCounter {
    pub(crate) fn new(registry: &mut MetricRegistry) -> Self {
        Self(registry.add("http_errors", "Requests answered with an error, by status"))
    }

    pub(crate) fn count(&self, status: StatusCode) {
        self.0.get_or_create(&[("status", status.as_u16())]).inc();
    }
}

impl ReloadCounter {
    pub(crate) fn of_tls(registry: &mut MetricRegistry) -> Self {
        Self::new(registry, "tls_reloads", "Changes of the TLS files, by result")
    }

    /// Both series exist from the start, so that an alert sees the first failure.
    fn new(registry: &mut MetricRegistry, name: &str, help: &str) -> Self {
        let counter = Self(registry.add(name, help));
        for result in ReloadResult::ALL {
            counter.series(result);
        }
        counter
    }

    pub(crate) fn series(&self, result: ReloadResult) -> Counter {
        self.0.get_or_create(&[("result", result.into())]).clone()
    }
}

impl CallerMetrics {
    pub(crate) fn new(registry: &mut MetricRegistry) -> Self {
        let help = "Changes of the settings file or a key file, by result";
        let reloads = ReloadCounter::new(registry, "caller_reloads", help);
        let is_current: Gauge = registry
            .add("callers_last_load_successful", "Whether the callers' files as they stand are in force");
        is_current.set(1);
        Self { reloads, is_current }
    }

    pub(crate) fn count(&self, result: ReloadResult) {
        self.is_current.set((result == ReloadResult::Success).into());
        self.reloads.series(result).inc();
    }
}

impl ConnectionMetrics {
    pub(crate) fn new(registry: &mut MetricRegistry) -> Self {
        Self {
            open: registry.add("connections", "Open connections"),
            refused: registry.add("connections_refused", "Connections refused at the limit"),
        }
    }
}
