//! An OTLP receiver, for HTTP and gRPC on one port. It decodes with OpenTelemetry's own message types.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::routing::post;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value};
use prost::Message;
use serde_json::{Value, json};

use crate::harness::eventually;
use crate::harness::in_process::InProcess;

pub(super) struct Collector {
    pub(super) server: InProcess,
    pub(super) received: Received,
}

/// Each export, with its headers.
#[derive(Clone, Default)]
pub(super) struct Received(pub(super) Arc<Mutex<Vec<(HeaderMap, ExportTraceServiceRequest)>>>);

#[tonic::async_trait]
impl TraceService for Received {
    async fn export(
        &self,
        request: tonic::Request<ExportTraceServiceRequest>,
    ) -> tonic::Result<tonic::Response<ExportTraceServiceResponse>> {
        let (metadata, _, export) = request.into_parts();
        self.0.lock().unwrap().push((metadata.into_headers(), export));
        Ok(ExportTraceServiceResponse::default().into())
    }
}

impl Received {
    pub(super) fn routes(&self) -> Router {
        let received = self.clone();
        let over_http = async move |headers: HeaderMap, body: Bytes| {
            let export = match headers["content-type"].as_bytes() {
                b"application/json" => serde_json::from_slice(&body).unwrap(),
                _ => ExportTraceServiceRequest::decode(body).unwrap(),
            };
            received.0.lock().unwrap().push((headers, export));
        };
        let method = "/opentelemetry.proto.collector.trace.v1.TraceService/Export";
        Router::new()
            .route("/v1/traces", post(over_http))
            .route_service(method, TraceServiceServer::new(self.clone()))
    }

    /// Waits for at least this many spans, and returns all in the order in which they ended.
    #[track_caller]
    pub(super) fn spans(&self, count: usize) -> Vec<Value> {
        eventually("the spans arrive", || Some(self.all()).filter(|spans| spans.len() >= count))
    }

    pub(super) fn all(&self) -> Vec<Value> {
        let (exports, mut spans) = (self.0.lock().unwrap(), Vec::new());
        let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
        for group in exports.iter().flat_map(|(_, export)| &export.resource_spans) {
            spans.extend(group.scope_spans.iter().flat_map(|scope| &scope.spans).map(|span| {
                json!({
                    "name": span.name,
                    "trace": hex(&span.trace_id),
                    "id": hex(&span.span_id),
                    "parent": hex(&span.parent_span_id),
                    "state": span.trace_state,
                    "error": span.status.as_ref().map(|status| &status.message).filter(|it| !it.is_empty()),
                    "attributes": object(&span.attributes),
                    "resource": object(&group.resource.as_ref().unwrap().attributes),
                })
            }));
        }
        spans
    }
}

impl Collector {
    pub(super) fn start() -> Self {
        let received = Received::default();
        Self { server: InProcess::serve(received.routes()), received }
    }
}

fn object(attributes: &[KeyValue]) -> Value {
    let value = |attribute: &KeyValue| match attribute.value.clone().unwrap().value.unwrap() {
        any_value::Value::StringValue(text) => json!(text),
        any_value::Value::DoubleValue(number) => json!(number),
        any_value::Value::IntValue(number) => json!(number),
        other => panic!("{other:?}"),
    };
    attributes.iter().map(|attribute| (attribute.key.clone(), value(attribute))).collect()
}
