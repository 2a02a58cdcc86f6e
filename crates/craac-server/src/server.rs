//! A server's life: start, signals, and a clean stop.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use craac_context::Providers;
use craac_core::LoadError;
use craac_core::internal::set_long_work_runner;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::Settings;
use crate::call::DecisionIds;
use crate::callers::Callers;
use crate::connection::Listener;
use crate::decision_log::DecisionLog;
use crate::long_work;
use crate::metrics::Metrics;
use crate::policies::{self, Loaded, Slot};
use crate::problem::Problem;
use crate::tls::Tls;
use crate::watch::Nudge;

/// Longer than headers and a body can take together, and within Kubernetes' 30 s of grace.
const LONGEST_DRAIN: Duration = Duration::from_secs(25);

/// A server that is listening, and has yet to answer.
pub struct Server {
    shared: Arc<Shared>,
    listener: Listener,
    watches: Vec<Nudge>,
    signals: Signals,
}

/// Where the live policy comes from.
pub enum PolicySource {
    /// A file, which is followed for changes.
    File(PathBuf),
    /// A demonstration, which is served on loopback only.
    Demo(&'static [u8]),
}

/// Why a server did not start, or a policy did not load.
#[derive(Debug)]
pub enum StartError {
    /// The file is not a valid policy.
    Policy(PathBuf, LoadError),
    /// The file lacks the end marker that the policy in force has.
    Unfinished(PathBuf),
    /// Anything else.
    Other(String),
}

/// What every request can reach.
pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) callers: Callers,
    pub(crate) live: Arc<Slot>,
    pub(crate) shadow: Option<Arc<Slot>>,
    pub(crate) providers: Arc<Providers>,
    pub(crate) log: Option<Arc<DecisionLog>>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) ids: DecisionIds,
    is_stopping: AtomicBool,
    has_had_keys: AtomicBool,
    last_dissent: AtomicU64,
}

struct Signals {
    hang_up: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Server {
    /// Loads everything and binds the address. It must be called within a multi-threaded tokio runtime.
    pub async fn start(settings: Settings, policy: PolicySource) -> Result<Self, StartError> {
        set_long_work_runner(|work| long_work::run(work));
        let signals = Signals::new().map_err(|error| format!("cannot handle signals: {error}"))?;
        let (address, callers) = (settings.address()?, Callers::new(&settings)?);
        if !address.ip().to_canonical().is_loopback() {
            if matches!(policy, PolicySource::Demo(_)) {
                return Err(format!("--demo listens on loopback only, and {address} is not that").into());
            }
            if callers.is_open() && !settings.allow_anonymous {
                let help = "add [[callers]] to the settings (see `craac key`), or set allow_anonymous = true";
                return Err(
                    format!("with no callers, anyone who can reach {address} could ask; {help}").into()
                );
            }
        }
        let metrics = Arc::new(Metrics::new());
        let providers =
            Providers::start(settings.signals.redis()?).await.map_err(|error| error.to_string())?;
        let (tls, tls_watch) = Tls::start(&settings.tls, &metrics)?.unzip();
        let mut watches = Vec::from_iter(tls_watch);
        let live = Slot::new("live", &providers, &metrics);
        match policy {
            PolicySource::File(path) => watches.push(live.follow(&path, true)?),
            PolicySource::Demo(bytes) => live.load_built_in(bytes)?,
        }
        let mut shadow = None;
        if let Some(path) = &settings.shadow_policy {
            watches.push(shadow.insert(Slot::new("shadow", &providers, &metrics)).follow(path, false)?);
        }
        let listener =
            Listener::bind(address, tls).map_err(|error| format!("cannot listen on {address}: {error}"))?;
        let shared = Arc::new(Shared {
            log: DecisionLog::start(&settings.decision_log, &metrics)?,
            ids: DecisionIds::new()?,
            is_stopping: false.into(),
            has_had_keys: false.into(),
            last_dissent: 0.into(),
            settings,
            callers,
            live,
            shadow,
            providers,
            metrics,
        });
        Ok(Self { shared, listener, watches, signals })
    }

    /// The scheme and address that it listens on, with the port that the system chose if it was 0.
    pub fn url(&self) -> String {
        format!("{}://{}", self.shared.settings.scheme(), self.listener.address())
    }

    /// Serves until SIGTERM or SIGINT, and then until the accepted requests have been answered.
    pub async fn run(self) {
        let Self { shared, listener, watches, mut signals } = self;
        let stop = async {
            let delay = loop {
                tokio::select! {
                    _ = signals.hang_up.recv() => {
                        shared.log.iter().for_each(|log| log.reopen());
                        watches.iter().for_each(Nudge::send);
                    }
                    _ = signals.terminate.recv() => break shared.settings.shutdown_delay_seconds,
                    _ = signals.interrupt.recv() => break 0,
                }
            };
            tracing::info!("stopping");
            shared.is_stopping.store(true, Ordering::Relaxed);
            // A load balancer needs a moment to see that readiness has failed.
            tokio::time::sleep(Duration::from_secs(delay.into())).await;
        };
        let connections = listener.serve(&shared, stop).await;
        tokio::select! {
            () = connections.close() => tracing::info!("stopped"),
            () = tokio::time::sleep(LONGEST_DRAIN) => tracing::warn!("stopped with connections still open"),
            _ = signals.interrupt.recv() => tracing::warn!("interrupted with connections still open"),
        }
    }
}

impl Shared {
    pub(crate) fn live_policy(&self) -> Result<Arc<Loaded>, Problem> {
        self.live.current().ok_or_else(|| Problem::unavailable("no policy is loaded"))
    }

    /// The live policy, and then the shadow.
    pub(crate) fn policies(&self) -> impl Iterator<Item = Arc<Loaded>> {
        [&self.live].into_iter().chain(&self.shadow).filter_map(|slot| slot.current())
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Once true it stays so: a reload that names an issuer out of reach must not take every replica down.
    pub(crate) fn has_had_keys(&self) -> bool {
        let has_keys = self.live.current().is_some_and(|live| live.decider.has_all_keys());
        self.has_had_keys.fetch_or(has_keys, Ordering::Relaxed) || has_keys
    }

    pub(crate) fn is_first_dissent_this_second(&self, now: SystemTime) -> bool {
        let second = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        self.last_dissent.fetch_max(second, Ordering::Relaxed) < second
    }
}

impl Signals {
    fn new() -> std::io::Result<Self> {
        // Once handled, a limit on file size fails the log's write instead of ending the process.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
        Ok(Self {
            hang_up: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }
}

impl From<String> for StartError {
    fn from(message: String) -> Self {
        Self::Other(message)
    }
}

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Policy(path, error) => f.write_str(&policies::describe(path, error)),
            Self::Unfinished(path) => write!(
                f,
                "{} is unfinished: its last line is not the end marker `...`, as that of the policy in force is; \
                 put the marker after all else, or restart to do without it",
                path.display()
            ),
            Self::Other(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for StartError {}
