//! `craac revoke`: asks a running server to revoke, or to lift a revocation.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use craac_client::{Client, Entity, ErrorKind, Revocation};
use craac_server::read_key_file;

/// It is longer than the server waits for its store, so that the server can say what went wrong.
const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("revoked").required(true).args(["subject", "session", "token_id"]))]
pub(crate) struct Args {
    /// Refuse the tokens of every login that this subject has made so far
    #[arg(long, value_name = "ID")]
    subject: Option<String>,
    /// The subject's type, if it is not the usual one
    #[arg(long, value_name = "TYPE", requires = "subject", conflicts_with_all = ["session", "token_id"])]
    subject_type: Option<String>,
    /// Refuse every token with this `sid` claim
    #[arg(long, value_name = "SID", allow_hyphen_values = true)]
    session: Option<String>,
    /// Refuse the token with this `jti` claim, or this opaque token
    #[arg(long, value_name = "JTI", allow_hyphen_values = true)]
    token_id: Option<String>,
    /// Refuse only this issuer's tokens [default: those of every issuer]
    #[arg(long)]
    issuer: Option<String>,
    /// Lift the revocation that the same flags made
    #[arg(long)]
    lift: bool,
    /// The server, or any one of its replicas
    #[arg(long, default_value = "http://127.0.0.1:8420")]
    url: String,
    /// A file with the key of a caller that has the `revoke` scope
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// The CA certificates to trust instead of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate chain
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// The private key of that certificate [default: within the file of --cert]
    #[arg(long, value_name = "FILE", requires = "cert")]
    cert_key: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let (client, revocation) = (args.client()?, args.revocation().context("nothing is named")?);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = if args.lift {
        runtime.block_on(client.lift_revocation(&revocation)).map(|()| "lifted")
    } else {
        runtime.block_on(client.revoke(&revocation)).map(|()| "revoked")
    };
    let done = result.map_err(|error| match (error.kind(), error.status()) {
        (ErrorKind::Unreachable, _) if error.to_string().contains("peer certificate") => {
            anyhow!(
                "{error}; --ca must name the authority that signed the server's certificate for this host"
            )
        }
        (ErrorKind::Unreachable, _) => anyhow!("{error}; check --url ({}) and its scheme", args.url),
        (_, Some(401)) => anyhow!("{error}; give a caller's key with --key-file"),
        _ => error.into(),
    })?;
    writeln!(io::stdout(), "{done}")?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn revocation(&self) -> Option<Revocation> {
        let revocation = match (&self.subject, &self.subject_type, &self.session) {
            (Some(id), Some(kind), _) => Revocation::subject(&Entity::new(kind, id)),
            (Some(id), None, _) => Revocation::subject_id(id),
            (None, _, Some(sid)) => Revocation::session(sid),
            (None, _, None) => Revocation::token_id(self.token_id.as_ref()?),
        };
        Some(self.issuer.iter().fold(revocation, Revocation::with_issuer))
    }

    fn client(&self) -> Result<Client> {
        let read = |path: &Path| std::fs::read(path).with_context(|| path.display().to_string());
        let mut builder = Client::builder(&self.url).timeout(TIMEOUT);
        if let Some(path) = &self.key_file {
            builder = builder.key(read_key_file(path)?);
        }
        if let Some(path) = &self.ca {
            builder = builder.tls_roots(read(path)?);
        }
        if let Some(path) = &self.cert {
            let key = self.cert_key.as_deref().map(read).transpose()?;
            builder = builder.client_certificate(read(path)?, key.unwrap_or_default());
        }
        Ok(builder.build()?)
    }
}
