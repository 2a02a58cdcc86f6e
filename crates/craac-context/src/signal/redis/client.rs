//! Connects to the store, over TLS if its URL says so.

use std::path::PathBuf;

use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, ClientTlsConfig, ConnectionAddr, IntoConnectionInfo, RedisError,
    TlsCertificates,
};

use super::STORE_TIMEOUT;
use crate::pem::{self, normalize_pem};

/// The connection settings of the shared store. They have no `Debug`, since the URL can hold a password.
#[derive(Clone, Default)]
pub struct RedisSettings {
    /// The store's URL, such as `redis://host:6379` or `rediss://host`.
    pub url: String,
    /// A file of CA certificates to trust instead of the system's.
    pub ca: Option<PathBuf>,
    /// The files of a client certificate chain and of its private key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The URL is malformed. The library's message is left out, because it could quote the password.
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
        /// The setting that names the file.
        setting: &'static str,
        /// The file.
        path: PathBuf,
        /// What is wrong with the file.
        problem: String,
    },
    /// A file is not valid PEM. The library's message is left out, because it could quote a line of the key.
    #[error("signals.redis_ca, redis_cert or redis_key: a file is not valid PEM")]
    Pem,
    /// The store is a Redis replica, so its signals may be stale and it cannot record a withdrawal.
    #[error("it is a replica, not the primary")]
    Replica,
    /// The store did not answer, or answered with an error.
    #[error(transparent)]
    Redis(RedisError),
}

impl From<RedisError> for StoreError {
    fn from(error: RedisError) -> Self {
        if error.code() == Some("READONLY") { Self::Replica } else { Self::Redis(error) }
    }
}

impl RedisSettings {
    /// Opens a connection. It reads the TLS files each time, so that a renewed certificate needs no restart.
    pub(super) async fn connect(&self) -> Result<MultiplexedConnection, StoreError> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(STORE_TIMEOUT))
            .set_response_timeout(Some(STORE_TIMEOUT));
        Ok(self.client()?.get_multiplexed_async_connection_with_config(&config).await?)
    }

    pub(super) fn client(&self) -> Result<Client, StoreError> {
        let target = self.url.as_str().into_connection_info().map_err(|_| StoreError::Url)?;
        // Sending the library's name (`CLIENT SETINFO`) needs an ACL permission that older versions of Redis
        // do not have.
        let without_lib_name = target.redis_settings().clone().set_skip_set_lib_name();
        let target = target.set_redis_settings(without_lib_name);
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
                client_cert: read_pem_file("redis_cert", cert, "CERTIFICATE")?,
                client_key: read_pem_file("redis_key", key, "PRIVATE KEY")?,
            })
        });
        let client_tls = identity.transpose()?;
        let build = |root_cert| {
            let certificates = TlsCertificates { client_tls: client_tls.clone(), root_cert };
            Client::build_with_tls(target.clone(), certificates).map_err(|_| StoreError::Pem)
        };
        match &self.ca {
            Some(path) => build(Some(read_pem_file("redis_ca", path, "CERTIFICATE")?)),
            // If `SSL_CERT_DIR` is set, leave it to the library to merge that folder with `SSL_CERT_FILE`.
            None if std::env::var_os("SSL_CERT_DIR").is_some() => build(None),
            None => build(pem::ssl_cert_file()).or_else(|_| build(None)),
        }
    }
}

fn read_pem_file(setting: &'static str, path: &PathBuf, label: &str) -> Result<Vec<u8>, StoreError> {
    let file_error = |problem: String| StoreError::File { setting, path: path.clone(), problem };
    let bytes = std::fs::read(path).map_err(|error| file_error(error.to_string()))?;
    let pem = normalize_pem(&bytes).map_err(|error| file_error(error.to_string()))?;
    if String::from_utf8_lossy(&pem).contains(&format!("{label}-----")) {
        Ok(pem)
    } else {
        Err(file_error(format!("it holds no {} in PEM form", label.to_lowercase())))
    }
}
