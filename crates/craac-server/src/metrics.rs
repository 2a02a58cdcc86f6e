//! The metrics of the HTTP transport. The engine has the rest.

use craac_engine::{MetricRegistry, ReloadResult};
use hyper::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

#[derive(Clone)]
pub(crate) struct ErrorCounter(Family<[(&'static str, u16); 1], Counter>);

#[derive(Clone)]
pub(crate) struct TlsReloadCounter(Family<[(&'static str, &'static str); 1], Counter>);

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

impl TlsReloadCounter {
    pub(crate) fn new(registry: &mut MetricRegistry) -> Self {
        Self(registry.add("tls_reloads", "Changes of the TLS files, by result"))
    }

    /// The series for one result. It exists from the first call on.
    pub(crate) fn series(&self, result: ReloadResult) -> Counter {
        self.0.get_or_create(&[("result", result.into())]).clone()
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
