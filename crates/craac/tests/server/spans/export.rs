//! The `OTEL_` variables, and collectors that fail.

use std::net::TcpListener;

use rustix::process::Signal;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};

use super::collector::{Collector, Received};
use super::{post, start_with, traceparent};
use crate::harness::replaying::LOGGED;
use crate::harness::tls::Authority;
use crate::harness::{Site, alice, eventually, free_ports};

const PROTOCOL: &str = "OTEL_EXPORTER_OTLP_PROTOCOL";

#[test]
fn each_protocol_carries_the_headers_and_the_resource() {
    for (protocol, media_type) in [
        ("http/protobuf", "application/x-protobuf"),
        ("http/json", "application/json"),
        ("grpc", "application/grpc"),
    ] {
        let collector = Collector::start();
        let variables = [
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_HEADERS", "x-tenant=ward"),
            ("OTEL_SERVICE_NAME", "pdp"),
            ("OTEL_RESOURCE_ATTRIBUTES", "service.name=overridden,k8s.pod.name=pdp-1"),
        ];
        let craac = start_with(Site::hospital(), &collector.server.url, &variables);
        craac.decide(&alice(2));
        let resource = &collector.received.spans(1)[0]["resource"];
        assert_eq!([&resource["service.name"], &resource["k8s.pod.name"]], ["pdp", "pdp-1"]);
        let headers = &collector.received.0.lock().unwrap()[0].0;
        assert_eq!([&headers["content-type"], &headers["x-tenant"]], [media_type, "ward"]);
    }
}

#[test]
fn a_collector_with_a_private_authority_and_client_certificates_is_reached() {
    let (authority, received, runtime) =
        (Authority::new(), Received::default(), tokio::runtime::Runtime::new().unwrap());
    let (server, client) = (authority.server_certificate(), authority.client_certificate("craac", &[]));
    let tls = ServerTlsConfig::new().identity(Identity::from_pem(server.cert, server.key));
    let incoming = runtime.block_on(async { TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap() });
    let endpoint = format!("https://{}", incoming.local_addr().unwrap());
    let server =
        Server::builder().tls_config(tls.client_ca_root(Certificate::from_pem(authority.pem()))).unwrap();
    runtime.spawn(server.serve_with_incoming(received.routes(), incoming));
    for (count, protocol) in (1..).zip(["grpc", "http/protobuf"]) {
        let site = Site::hospital()
            .with("ca.pem", authority.pem())
            .with("cert.pem", &client.cert)
            .with("key.pem", &client.key);
        let variables = [
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", "ca.pem"),
            ("OTEL_EXPORTER_OTLP_TRACES_CLIENT_CERTIFICATE", "cert.pem"),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", "key.pem"),
        ];
        let craac = start_with(site, &endpoint, &variables);
        craac.decide(&alice(2));
        received.spans(count);
    }
}

#[test]
fn a_stop_sends_the_last_spans_and_the_variables_can_turn_them_off() {
    for (name, value, spans, message) in [
        ("OTEL_BSP_SCHEDULE_DELAY", "600000", 1, "sending spans"),
        ("OTEL_TRACES_SAMPLER", "always_off", 0, "sending spans"),
        ("OTEL_SDK_DISABLED", "TRUE", 0, ""),
        ("OTEL_TRACES_EXPORTER", "none", 0, ""),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "", 0, ""),
        ("OTEL_TRACES_EXPORTER", "zipkin", 0, "no spans will be sent"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "none", 1, "sending spans"),
        ("OTEL_TRACES_SAMPLER", "ratio", 0, "OTEL_TRACES_SAMPLER must be"),
        ("OTEL_TRACES_SAMPLER_ARG", "1%", 0, "from 0 to 1"),
        ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", "Authorization: Basic MARKER==", 0, "pairs such as"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "zstd", 0, "`gzip` or `none`"),
        ("OTEL_BSP_SCHEDULE_DELAY", "0", 0, "from 1 to"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "99999999999", 0, "from 1 to"),
        (PROTOCOL, "thrift", 0, "no spans will be sent"),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", "missing.pem", 0, "no spans will be sent"),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://user:MARKER@not a host", 0, "no spans will be sent"),
    ] {
        let collector = Collector::start();
        let mut craac =
            start_with(Site::hospital().settings(LOGGED), &collector.server.url, &[(name, value)]);
        post(&craac, "/v1/decide", &traceparent("01"), &alice(2));
        craac.process.signal(Signal::INT);
        assert_eq!((craac.process.exit_code(), collector.received.all().len()), (Some(0), spans), "{name}");
        let messages = craac.site.read("stderr");
        assert!(messages.contains(message) && !messages.contains("MARKER"), "{messages}");
        assert_eq!(craac.decisions()[0].get("trace_id").is_some(), message == "sending spans", "{name}");
    }
}

/// An export that held up a decision would hold it for ten minutes, far longer than the client waits.
#[test]
fn a_collector_that_hangs_holds_up_no_decision_and_no_stop() {
    for protocol in ["http/protobuf", "grpc"] {
        let silent = TcpListener::bind("127.0.0.1:0").unwrap();
        let variables = [
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_TIMEOUT", "600000"),
            ("OTEL_BSP_MAX_QUEUE_SIZE", "8"),
        ];
        let mut craac =
            start_with(Site::hospital(), &format!("http://{}", silent.local_addr().unwrap()), &variables);
        craac.decide(&alice(2));
        let _export = silent.accept().unwrap();
        (0..200).for_each(|_| drop(craac.decide(&alice(2))));
        craac.process.signal(Signal::INT);
        assert_eq!(craac.process.exit_code(), Some(0));
        assert!(!craac.site.read("stderr").contains("panic"), "{}", craac.site.read("stderr"));
    }
}

#[test]
fn a_collector_that_is_down_is_reported_once_and_counted() {
    let craac =
        start_with(Site::hospital(), &format!("http://user:MARKER@127.0.0.1:{}", free_ports::<1>()[0]), &[]);
    for count in [1.0, 2.0] {
        craac.decide(&alice(2));
        craac.metric_reaches("craac_spans_failed_total", count);
    }
    let messages =
        eventually("it warns", || Some(craac.site.read("stderr")).filter(|it| it.contains("cannot be sent")));
    assert!(messages.contains("Connection refused"), "{messages}");
    assert!(messages.matches("cannot be sent").count() == 1 && !messages.contains("MARKER"), "{messages}");
}
