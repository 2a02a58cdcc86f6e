//! Connects to the store, over TLS if its URL says so.

use std::path::PathBuf;

use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, ClientTlsConfig, ConnectionAddr, IntoConnectionInfo, RedisError,
    TlsCertificates,
};

use super::TIMEOUT;
use crate::pem::{self, read_pem};

/// Where the shared store is. It has no `Debug`, since the URL can hold a password.
#[derive(Clone, Default)]
pub struct RedisSettings {
    /// Such as `redis://host:6379` or `rediss://host`.
    pub url: String,
    /// The authorities to trust in place of the system's.
    pub ca: Option<PathBuf>,
    /// A certificate chain to show the store, and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The library's own message could quote the URL, and so its password.
    #[error(
        "signals.redis_url: is not a URL such as redis://host:6379 or rediss://host; percent-encode any password"
    )]
    Url,
    /// Certificates are set for a connection without TLS.
    #[error("signals.redis_url: must start with rediss:// if `redis_ca` or `redis_cert` is set")]
    NoTls,
    /// A file cannot be read, or does not hold what it should.
    #[error("signals.{setting}: {}: {problem}", path.display())]
    File {
        /// The setting that names it.
        setting: &'static str,
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// The library's own message could quote a line of the key.
    #[error("signals.redis_ca, redis_cert or redis_key: a file is not valid PEM")]
    Pem,
    /// Its signals may be out of date, and it takes no withdrawal.
    #[error("it is a replica, not the primary")]
    Replica,
    /// It did not answer, or answered with an error.
    #[error(transparent)]
    Redis(RedisError),
}

impl From<RedisError> for StoreError {
    fn from(error: RedisError) -> Self {
        if error.code() == Some("READONLY") { Self::Replica } else { Self::Redis(error) }
    }
}

impl RedisSettings {
    /// Reads the files each time, so that a renewed certificate needs no restart.
    pub(super) async fn connect(&self) -> Result<MultiplexedConnection, StoreError> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        Ok(self.client()?.get_multiplexed_async_connection_with_config(&config).await?)
    }

    pub(super) fn client(&self) -> Result<Client, StoreError> {
        let target = self.url.as_str().into_connection_info().map_err(|_| StoreError::Url)?;
        // To tell the store the library's name takes a permission that not every version knows.
        let unnamed = target.redis_settings().clone().set_skip_set_lib_name();
        let target = target.set_redis_settings(unnamed);
        if !matches!(target.addr(), ConnectionAddr::TcpTls { .. }) {
            let has_files = self.ca.is_some() || self.identity.is_some();
            return if has_files {
                Err(StoreError::NoTls)
            } else {
                Client::open(target).map_err(|_| StoreError::Url)
            };
        }
        let identity = self.identity.as_ref().map(|(cert, key)| {
            Ok::<_, StoreError>(ClientTlsConfig {
                client_cert: read("redis_cert", cert, "CERTIFICATE")?,
                client_key: read("redis_key", key, "PRIVATE KEY")?,
            })
        });
        let client_tls = identity.transpose()?;
        let build = |root_cert| {
            let certificates = TlsCertificates { client_tls: client_tls.clone(), root_cert };
            Client::build_with_tls(target.clone(), certificates).map_err(|_| StoreError::Pem)
        };
        match &self.ca {
            Some(path) => build(Some(read("redis_ca", path, "CERTIFICATE")?)),
            // With `SSL_CERT_DIR` too, the library must join the two.
            None if std::env::var_os("SSL_CERT_DIR").is_some() => build(None),
            None => build(pem::ssl_cert_file()).or_else(|_| build(None)),
        }
    }
}

fn read(setting: &'static str, path: &PathBuf, label: &str) -> Result<Vec<u8>, StoreError> {
    let refuse = |problem: String| StoreError::File { setting, path: path.clone(), problem };
    let bytes = std::fs::read(path).map_err(|error| refuse(error.to_string()))?;
    let pem = read_pem(&bytes).map_err(|error| refuse(error.to_string()))?;
    if String::from_utf8_lossy(&pem).contains(&format!("{label}-----")) {
        Ok(pem)
    } else {
        Err(refuse(format!("it holds no {} in PEM form", label.to_lowercase())))
    }
}
