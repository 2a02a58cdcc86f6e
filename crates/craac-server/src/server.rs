//! A server's life: its start, the operating system's signals, and a clean stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use craac_engine::{Engine, EngineConfig, MetricRegistry, PolicySource, ReloadHandle};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::callers::{CallerError, CallerFiles};
use crate::connection::Listener;
use crate::denial_page::{DenialPage, TemplateError};
use crate::metrics::{CallerMetrics, ConnectionMetrics, ErrorCounter};
use crate::routes::Endpoints;
use crate::settings::{Settings, SettingsError};
use crate::span_export::SpanExport;
use crate::stopping::Stopping;
use crate::tls::{Tls, TlsError};

/// It is longer than headers and a body can take together, and within Kubernetes' grace period of 30 s.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(25);

/// A server that is listening, and has not begun to answer.
pub struct Server {
    engine: Arc<Engine>,
    endpoints: Endpoints,
    listener: Listener,
    scheme: &'static str,
    /// They follow the TLS files and the callers.
    watches: Vec<ReloadHandle>,
    span_export: Option<SpanExport>,
    signals: OsSignals,
    stopping: Stopping,
    shutdown_delay: Duration,
}

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum StartError {
    #[error(transparent)]
    Engine(#[from] craac_engine::StartError),
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error(transparent)]
    Callers(#[from] CallerError),
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    DenialPage(#[from] TemplateError),
    #[error("--demo listens on loopback only, and {0} is not that")]
    ExposedDemo(SocketAddr),
    #[error(
        "with no callers, anyone who can reach {0} could ask; \
         add [[callers]] to the settings (see `craac key`), or set allow_anonymous = true"
    )]
    ExposedWithoutCallers(SocketAddr),
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("cannot handle signals: {0}")]
    Signals(io::Error),
    #[error("cannot follow the callers' files: {0}")]
    Watch(io::Error),
}

struct OsSignals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Server {
    /// Loads everything and binds the address. It must be called within a multi-threaded tokio runtime.
    pub async fn start(settings: Settings, policy: PolicySource) -> Result<Self, StartError> {
        let signals = OsSignals::new().map_err(StartError::Signals)?;
        let (address, scheme) = (settings.address()?, settings.scheme());
        let (caller_files, callers, caller_watch) = CallerFiles::open(&settings)?;
        let callers = Arc::new(callers);
        if !address.ip().to_canonical().is_loopback() {
            if matches!(policy, PolicySource::Demo(_)) {
                return Err(StartError::ExposedDemo(address));
            }
            if callers.is_open() && !settings.allow_anonymous {
                return Err(StartError::ExposedWithoutCallers(address));
            }
        }
        let denial_page = DenialPage::load(settings.gateway.denial_page.as_deref())?;
        let (store, revocations) = (settings.store()?, settings.revocations()?);
        let mut registry = MetricRegistry::default();
        let (errors, connections) = (ErrorCounter::new(&mut registry), ConnectionMetrics::new(&mut registry));
        let (tls, tls_watch) = Tls::start(&settings.tls, &mut registry)?.unzip();
        let (caller_metrics, span_export) =
            (CallerMetrics::new(&mut registry), SpanExport::start(&mut registry));
        let config = EngineConfig {
            policy,
            shadow_policy: settings.shadow_policy,
            log: settings.decision_log.into(),
            store,
            revocations,
            has_spans: span_export.is_some(),
        };
        let engine = Arc::new(Engine::start(config, registry).await?);
        let caller_watch = caller_files.follow(caller_watch, callers.clone(), engine.clone(), caller_metrics);
        let watches = tls_watch.into_iter().chain([caller_watch.map_err(StartError::Watch)?]).collect();

        let stopping = Stopping::default();
        let listener = Listener::bind(address, tls, connections);
        let listener = listener.map_err(|error| StartError::Listen(address, error))?;
        Ok(Self {
            endpoints: Endpoints {
                engine: engine.clone(),
                callers,
                gateway: settings.gateway,
                denial_page,
                public_url: settings.public_url,
                scheme,
                errors,
                max_watches: listener.max_streams(),
                stopping: stopping.clone(),
            },
            shutdown_delay: Duration::from_secs(settings.shutdown_delay_seconds.into()),
            engine,
            listener,
            scheme,
            watches,
            span_export,
            signals,
            stopping,
        })
    }

    /// The scheme and address that it listens on. If the port was 0, it is the one that the system chose.
    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme, self.listener.address())
    }

    /// Serves until SIGTERM or SIGINT, and then until the accepted requests have been answered.
    pub async fn run(self) {
        let Self {
            engine,
            endpoints,
            listener,
            watches,
            span_export,
            mut signals,
            stopping,
            shutdown_delay,
            ..
        } = self;
        let stop = async {
            let delay = loop {
                tokio::select! {
                    _ = signals.hangup.recv() => {
                        engine.reload();
                        watches.iter().for_each(ReloadHandle::reload);
                    }
                    _ = signals.terminate.recv() => break shutdown_delay,
                    _ = signals.interrupt.recv() => break Duration::ZERO,
                }
            };
            tracing::info!("stopping");
            stopping.set();
            // A load balancer needs a moment to see that readiness has failed.
            tokio::time::sleep(delay).await;
        };
        let connections = listener.serve(endpoints.into_service(), &stopping, stop).await;
        tokio::select! {
            () = connections.close() => tracing::info!("stopped"),
            () = tokio::time::sleep(DRAIN_TIMEOUT) => tracing::warn!("stopped with connections still open"),
            _ = signals.interrupt.recv() => tracing::warn!("interrupted with connections still open"),
        }
        if let Some(export) = span_export {
            export.stop().await;
        }
    }
}

impl OsSignals {
    fn new() -> io::Result<Self> {
        // With SIGXFSZ handled, a limit on file size fails the log's write instead of ending the process.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
        Ok(Self {
            hangup: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }
}
