//! `craac serve`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Error, Result, bail};
use craac_server::{Flags, LogFormat, PolicySource, Server, Settings, StartError};
use tokio::runtime::Builder;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use crate::messages::Messages;
use crate::policy_file;

const DEMO_POLICY: &[u8] = include_bytes!("../../assets/demo.yaml");
const DEMO_REQUEST: &str = r#"{"subject": "alice", "action": "read", "resource": "statistics",
    "context": {"etoken": "password", "location": "zone-4", "channel": 1, "intrusion_response": 3}}"#;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The settings file [env: CRAAC_CONFIG]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The policy file; it is reloaded when it changes
    #[arg(long, value_name = "FILE")]
    policy: Option<String>,
    /// The address and port [default: 127.0.0.1:8420]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Write each decision to this file, or with - to standard output
    #[arg(long, value_name = "FILE")]
    decision_log: Option<String>,
    /// A policy to evaluate beside the live one, and never enforce
    #[arg(long, value_name = "FILE")]
    shadow_policy: Option<String>,
    /// Serve the built-in hospital policy, on loopback only
    #[arg(long, conflicts_with = "policy")]
    demo: bool,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let Args { config, policy, listen, decision_log, shadow_policy, demo } = args;
    let flags = Flags { config, policy, listen, decision_log, shadow_policy };
    let settings = Settings::load(&flags).map_err(Error::msg)?;
    let source = match &settings.policy {
        _ if demo => PolicySource::Demo(DEMO_POLICY),
        Some(path) => PolicySource::File(path.clone()),
        None => bail!("no policy; give --policy or --config, or try --demo"),
    };
    start_logging(&settings)?;
    for variable in Settings::unknown_variables() {
        tracing::warn!(variable, "this is no setting, and is ignored");
    }
    // Even on one core, since only this kind of runtime can hand its tasks on while a call takes long.
    let runtime = Builder::new_multi_thread().enable_all().build()?;
    let log_format = settings.log_format;
    let served = runtime.block_on(async {
        let server = Server::start(settings, source).await?;
        announce(&server.url(), log_format, demo);
        server.run().await;
        Ok(())
    });
    // A write that hangs must not keep the process alive.
    runtime.shutdown_timeout(Duration::from_secs(2));
    match served {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(StartError::Policy(path, error)) => Err(policy_file::refuse(&path, &error)),
        Err(error) => Err(error.into()),
    }
}

/// Only craac's own messages: a library's can quote a header.
fn start_logging(settings: &Settings) -> Result<()> {
    let messages = Messages::start()?;
    let lines =
        fmt::layer().with_writer(move || messages.clone()).with_target(false).log_internal_errors(false);
    let lines = if settings.log_format == LogFormat::Json {
        lines.json().flatten_event(true).boxed()
    } else {
        lines.boxed()
    };
    // The address is shown at any level.
    let targets =
        Targets::new().with_target("craac", settings.log_level).with_target(module_path!(), Level::INFO);
    tracing_subscriber::registry().with(lines).with(targets).init();
    Ok(())
}

fn announce(url: &str, log_format: LogFormat, is_demo: bool) {
    tracing::info!("listening on {url}");
    if is_demo && log_format == LogFormat::Text {
        writeln!(
            io::stderr(),
            "\nTry:\n\n  curl {url}/v1/decide -d '{DEMO_REQUEST}'\n\nor open {url}/ in a browser.\n"
        )
        .ok();
    }
}
