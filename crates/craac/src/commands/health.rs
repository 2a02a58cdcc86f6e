//! `craac health`: a probe for an image that has no curl.

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use craac_server::{Flags, Settings};

use crate::terminal::printable;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server's settings file [env: CRAAC_CONFIG]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The address and port that the server listens on [default: 127.0.0.1:8420]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

pub(crate) fn run(Args { config, listen }: Args) -> Result<ExitCode> {
    let settings = Settings::load(&Flags { config, listen, ..Flags::default() })?;
    let mut address = settings.address()?;
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    let url = format!("{}://{address}/readyz", settings.scheme());
    match tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(probe(&url)) {
        Ok(()) => writeln!(io::stdout(), "ready").map(|()| ExitCode::SUCCESS).map_err(Into::into),
        Err(error) => {
            writeln!(io::stderr(), "not ready: {url}: {}", printable(&error.root_cause().to_string())).ok();
            Ok(ExitCode::FAILURE)
        }
    }
}

async fn probe(url: &str) -> Result<()> {
    // The certificate is not checked: it names the service and not this address, and the probe sends no secret.
    let client = reqwest::Client::builder().no_proxy().tls_danger_accept_invalid_certs(true);
    let response = client.timeout(Duration::from_secs(3)).build()?.get(url).send().await?;
    let status = response.status();
    if status != reqwest::StatusCode::OK {
        let problem: serde_json::Value = serde_json::from_slice(&response.bytes().await?).unwrap_or_default();
        bail!("{}", problem.get("detail").and_then(|detail| detail.as_str()).unwrap_or(status.as_str()));
    }
    Ok(())
}
