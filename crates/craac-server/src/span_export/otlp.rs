//! Builds the OTLP exporter. The library reads the endpoint, the headers and the compression by itself, but not the
//! certificates.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use craac_context::normalize_pem;
use opentelemetry_http::{Bytes, HttpClient, HttpError, Request, Response};
use opentelemetry_otlp::{
    ExporterBuildError, Protocol, SpanExporter, WithExportConfig, WithHttpConfig, WithTonicConfig,
};
use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle};
use tonic::transport::ClientTlsConfig;

use super::variables::{WrongVariable, ask_for_spans, otlp_variable};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub(super) enum ExportError {
    #[error(transparent)]
    Variable(#[from] WrongVariable),
    #[error("OTEL_EXPORTER_OTLP_{0}: {1}")]
    File(&'static str, io::Error),
    #[error("the certificates for OTLP cannot be used: {0}")]
    Client(#[from] reqwest::Error),
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error("{}", without_endpoint(.0))]
    Build(#[from] ExporterBuildError),
}

/// Why the last HTTP request failed. The library would only say `network error`.
pub(super) type LastCause = Arc<Mutex<Option<String>>>;

#[derive(Debug)]
struct Client(reqwest::Client, LastCause);

#[tonic::async_trait]
impl HttpClient for Client {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let result = self.0.send_bytes(request).await;
        // The outermost error quotes the URL.
        let causes =
            std::iter::successors(result.as_ref().err().and_then(|it| it.source()), |it| Error::source(*it));
        *self.1.lock() = causes.last().map(ToString::to_string);
        result
    }
}

/// PEM files.
struct Certificates {
    authorities: Option<Vec<u8>>,
    /// The client's certificate and key.
    identity: Option<(Vec<u8>, Vec<u8>)>,
}

/// Returns the exporter and the runtime that it needs, or `None` if no variable asks for spans.
pub(super) fn exporter(cause: LastCause) -> Result<Option<(SpanExporter, Handle)>, ExportError> {
    if !ask_for_spans()? {
        return Ok(None);
    }
    let identity = read_pem("CLIENT_CERTIFICATE")?.zip(read_pem("CLIENT_KEY")?);
    let certificates = Certificates { authorities: read_pem("CERTIFICATE")?, identity };
    let runtime = start_runtime().map_err(ExportError::Thread)?;
    let _entered = runtime.enter();
    match otlp_variable("PROTOCOL").as_deref() {
        Some("grpc") => over_grpc(certificates),
        Some("http/json") => over_http(Protocol::HttpJson, certificates, cause),
        _ => over_http(Protocol::HttpBinary, certificates, cause),
    }
    .map(|exporter| Some((exporter, runtime.clone())))
}

/// The exporter has a thread of its own, so that it takes no time from a decision's. It ends with the process.
fn start_runtime() -> io::Result<Handle> {
    let (sender, handle) = std::sync::mpsc::channel();
    std::thread::Builder::new().name("spans".into()).spawn(move || {
        if let Ok(runtime) = Builder::new_current_thread().enable_all().build() {
            sender.send(runtime.handle().clone()).ok();
            runtime.block_on(std::future::pending::<()>());
        }
    })?;
    handle.recv().map_err(io::Error::other)
}

fn over_http(
    protocol: Protocol,
    certificates: Certificates,
    cause: LastCause,
) -> Result<SpanExporter, ExportError> {
    let timeout = otlp_variable("TIMEOUT").and_then(|millis| millis.parse().ok()).map(Duration::from_millis);
    let mut client = reqwest::Client::builder().timeout(timeout.unwrap_or(DEFAULT_TIMEOUT));
    match certificates.authorities {
        Some(pem) => client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(&pem)?),
        // A system with no certificates can still use plain HTTP.
        None if is_plain() => client = client.tls_certs_only([]),
        None => {}
    }
    if let Some((certificate, key)) = certificates.identity {
        client = client.identity(reqwest::Identity::from_pem(&[certificate, key].concat())?);
    }
    Ok(SpanExporter::builder()
        .with_http()
        .with_protocol(protocol)
        .with_http_client(Client(client.build()?, cause))
        .build()?)
}

fn over_grpc(certificates: Certificates) -> Result<SpanExporter, ExportError> {
    let builder = SpanExporter::builder().with_tonic().with_protocol(Protocol::Grpc);
    let mut tls = match certificates.authorities {
        _ if is_plain() => return Ok(builder.build()?),
        Some(pem) => ClientTlsConfig::new().ca_certificate(tonic::transport::Certificate::from_pem(pem)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    if let Some((certificate, key)) = certificates.identity {
        tls = tls.identity(tonic::transport::Identity::from_pem(certificate, key));
    }
    Ok(builder.with_tls_config(tls).build()?)
}

/// The library's text can quote the endpoint, which can hold a password.
pub(super) fn without_endpoint(error: &impl ToString) -> String {
    let text = error.to_string();
    otlp_variable("ENDPOINT").map_or(text.clone(), |endpoint| text.replace(&endpoint, "..."))
}

fn is_plain() -> bool {
    otlp_variable("ENDPOINT").is_none_or(|endpoint| endpoint.starts_with("http://"))
}

fn read_pem(option: &'static str) -> Result<Option<Vec<u8>>, ExportError> {
    let read = |path| normalize_pem(&std::fs::read(path)?).map_err(io::Error::other);
    otlp_variable(option).map(read).transpose().map_err(|error| ExportError::File(option, error))
}
