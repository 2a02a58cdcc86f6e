//! The metrics of what other systems push: signals, revocations and events.

use craac_context::{EventError, Receipt, StoreStatus};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

use super::{Labels, MetricRegistry, gauge_value};

pub(crate) struct StoreMetrics {
    signals: Gauge,
    signal_store_age: Gauge,
    revocations: Gauge,
    event_values: Gauge,
    revocation_store_age: Gauge,
    events: Family<Labels<2>, Counter>,
}

impl StoreMetrics {
    pub(super) fn new(all: &mut MetricRegistry) -> Self {
        Self {
            signals: all.add("signals", "Signals held"),
            signal_store_age: all
                .add("signal_store_age_seconds", "Time since the shared signal store last answered"),
            revocations: all.add("revocations", "Revocations held, lifted ones included"),
            event_values: all.add("event_values", "Values of events held"),
            revocation_store_age: all.add(
                "revocation_store_age_seconds",
                "Time since the copy of the revocations was last current",
            ),
            events: all.add("events", "Security events and logout tokens, by type and result"),
        }
    }

    pub(crate) fn count_event(&self, receipt: &Receipt) {
        let result = match receipt.result {
            Ok(true) => "stored",
            Ok(false) => "ignored",
            Err(EventError::Refused { .. }) => "refused",
            Err(EventError::Unavailable(_)) => "unavailable",
        };
        self.events.get_or_create(&[("type", receipt.kind.into()), ("result", result)]).inc();
    }

    pub(super) fn set(&self, status: &StoreStatus) {
        self.signals.set(gauge_value(status.signals));
        self.signal_store_age.set(gauge_value(status.signal_store_age.as_secs()));
        self.revocations.set(gauge_value(status.revocations));
        self.event_values.set(gauge_value(status.event_values));
        self.revocation_store_age.set(gauge_value(status.revocation_store_age.as_secs()));
    }
}
