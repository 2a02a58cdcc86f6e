//! Sends spans to an OpenTelemetry collector, as the standard `OTEL_` variables say.
//!
//! A decision only puts its span in a bounded queue. A thread of the library's sends them, so a slow or dead collector
//! loses spans and delays nothing else.

mod otlp;
mod variables;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use craac_engine::MetricRegistry;
use opentelemetry::{KeyValue, global};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use opentelemetry_sdk::trace::{SdkTracerProvider, SpanData, SpanExporter};
use prometheus_client::metrics::counter::Counter;
use tokio::runtime::Handle;

/// How long a stop waits for the last spans to be sent.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct SpanExport(SdkTracerProvider);

/// Counts what the library's exporter does, and lends it the runtime that its connections need.
#[derive(Debug)]
struct Exporter {
    otlp: opentelemetry_otlp::SpanExporter,
    runtime: Handle,
    cause: otlp::LastCause,
    exported: Counter,
    failed: Counter,
    is_failing: AtomicBool,
}

impl SpanExport {
    /// Returns `None` if the variables ask for no spans, or are wrong. A cluster may set them for every pod, so a wrong
    /// one does not keep the server from starting.
    pub(crate) fn start(registry: &mut MetricRegistry) -> Option<Self> {
        let cause = otlp::LastCause::default();
        let (otlp, runtime) = otlp::exporter(cause.clone())
            .inspect_err(|error| tracing::warn!("no spans will be sent: {error}"))
            .ok()??;
        let exporter = Exporter {
            otlp,
            runtime,
            cause,
            exported: registry.add("spans_exported", "Spans that the collector took"),
            failed: registry.add("spans_failed", "Spans that could not be sent to the collector"),
            is_failing: false.into(),
        };
        let provider =
            SdkTracerProvider::builder().with_resource(resource()).with_batch_exporter(exporter).build();
        global::set_text_map_propagator(TraceContextPropagator::new());
        global::set_tracer_provider(provider.clone());
        let protocol = variables::otlp_variable("PROTOCOL");
        tracing::info!(protocol = protocol.as_deref().unwrap_or("http/protobuf"), "sending spans over OTLP");
        Some(Self(provider))
    }

    pub(crate) async fn stop(self) {
        tokio::task::spawn_blocking(move || self.0.shutdown_with_timeout(STOP_TIMEOUT)).await.ok();
    }
}

/// Each step overrides those before it.
fn resource() -> Resource {
    Resource::builder_empty()
        .with_service_name("craac")
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .with_detectors(&[Box::new(TelemetryResourceDetector), Box::new(EnvResourceDetector::new())])
        .with_attributes(
            variables::variable("OTEL_SERVICE_NAME").map(|name| KeyValue::new("service.name", name)),
        )
        .build()
}

impl SpanExporter for Exporter {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let count = batch.len() as u64;
        let result = self.runtime.block_on(self.otlp.export(batch));
        if result.is_ok() { &self.exported } else { &self.failed }.inc_by(count);
        match (&result, self.is_failing.swap(result.is_err(), Ordering::Relaxed)) {
            (Err(error), false) => {
                tracing::warn!(
                    error = otlp::without_endpoint(error),
                    cause = self.cause.lock().take(),
                    "spans cannot be sent"
                )
            }
            (Ok(()), true) => tracing::info!("spans are sent again"),
            _ => {}
        }
        result
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.otlp.set_resource(resource);
    }
}
