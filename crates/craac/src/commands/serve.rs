//! `craac serve`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use craac_engine::{PolicyError, PolicySource};
use craac_server::{Flags, LogFormat, Server, Settings, StartError};
use tokio::runtime::Builder;

use crate::logging::Messages;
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
    let settings = Settings::load(&flags)?;
    let source = match &settings.policy {
        _ if demo => PolicySource::Demo(DEMO_POLICY),
        Some(path) => PolicySource::File(path.clone()),
        None => bail!("no policy; give --policy or --config, or try --demo"),
    };
    // The address is shown at any log level.
    let messages = Messages::start(&settings, module_path!());
    for variable in Settings::unknown_variables() {
        tracing::warn!(variable, "this is no setting, and is ignored");
    }
    // It is multi-threaded even on one core, because only that kind can hand its tasks on during long work.
    let runtime = Builder::new_multi_thread().enable_all().build()?;
    let shows_example = demo && settings.log_format == LogFormat::Text;
    let served = runtime.block_on(async {
        let server = Server::start(settings, source).await?;
        let url = server.url();
        tracing::info!("listening on {url}");
        if shows_example {
            let curl = format!("curl {url}/v1/decide -d '{DEMO_REQUEST}'");
            messages.print(&format!("\nTry:\n\n  {curl}\n\nor open {url}/ in a browser.\n\n"));
        }
        server.run().await;
        Ok(())
    });
    // A write that hangs must not keep the process alive.
    runtime.shutdown_timeout(Duration::from_secs(2));
    messages.flush();
    match served {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(StartError::Engine(craac_engine::StartError::Policy(PolicyError::Invalid(path, error)))) => {
            Err(policy_file::report_errors(&path, &error))
        }
        Err(error) => Err(error.into()),
    }
}
