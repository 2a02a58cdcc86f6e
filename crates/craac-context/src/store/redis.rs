//! Connects to the Redis primary, over TLS if its URL says so.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, ClientTlsConfig, ConnectionAddr, ConnectionInfo, IntoConnectionInfo,
    TlsCertificates,
};
use tokio::sync::watch;

use super::StoreError;
use super::sentinel::{self, Address};
use crate::pem::{self, normalize_pem};

pub(crate) const REDIS_TIMEOUT: Duration = Duration::from_secs(2);

/// The connection settings of the shared store. They have no `Debug`, since a URL can hold a password.
#[derive(Clone, Default)]
pub struct RedisSettings {
    /// The store's URL, such as `redis://host:6379` or `rediss://host`. With Sentinels, its host is their name for
    /// the primary.
    pub url: String,
    /// The URLs of the Sentinels that know where the primary is.
    pub sentinel_urls: Vec<String>,
    /// A file of CA certificates to trust instead of the system's.
    pub ca: Option<PathBuf>,
    /// The files of a client certificate chain and of its private key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// Opens connections to the primary.
pub(crate) struct Connector {
    settings: RedisSettings,
    target: ConnectionInfo,
    /// Where the Sentinels say that the primary is, if there are any.
    primary: Option<watch::Receiver<Option<Address>>>,
}

/// A connection to a server that was the primary when it was opened.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) redis: MultiplexedConnection,
    address: Option<Address>,
}

/// Says once that the store has failed, and once that it is back.
pub(crate) struct OutageLog {
    store: String,
    last_error: Option<String>,
}

impl Connector {
    pub(super) async fn start(settings: RedisSettings) -> Result<Arc<Self>, StoreError> {
        let target = settings.check("redis_url", &settings.url)?;
        let sentinels = settings.sentinel_urls.iter().map(|url| settings.check("sentinel_urls", url));
        let sentinels = sentinels.collect::<Result<Vec<_>, _>>()?;
        let primary = match target.addr() {
            _ if sentinels.is_empty() => None,
            ConnectionAddr::Tcp(name, _) | ConnectionAddr::TcpTls { host: name, .. } => {
                Some(sentinel::follow(name, sentinels, &settings).await)
            }
            _ => return Err(StoreError::Url("redis_url")),
        };
        Ok(Arc::new(Self { settings, target, primary }))
    }

    pub(crate) async fn connect(&self) -> Result<Connection, StoreError> {
        let (address, mut place) = (self.named_primary(), self.target.addr().clone());
        if let (Some(_), ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. }) =
            (&self.primary, &mut place)
        {
            (*host, *port) = address.clone().ok_or(StoreError::NoPrimary)?;
        }
        Ok(Connection { redis: self.settings.connect(self.target.clone().set_addr(place)).await?, address })
    }

    /// Fails if the server is no longer the primary. One that the Sentinels have replaced may not know that yet.
    ///
    /// Unlike `ROLE` and `INFO`, `HELLO` needs no ACL permission. It also reveals a writable replica. Before Redis
    /// 6.2 it fails, and the write in each poll script detects a read-only replica instead.
    pub(crate) async fn check_primary(&self, connection: &mut Connection) -> Result<(), StoreError> {
        if connection.address != self.named_primary() {
            return Err(StoreError::Replica);
        }
        let hello = redis::cmd("HELLO");
        match hello.query_async::<HashMap<String, redis::Value>>(&mut connection.redis).await {
            Ok(fields) if fields.get("role") == Some(&redis::Value::BulkString(b"replica".into())) => {
                Err(StoreError::Replica)
            }
            Err(error) if error.code().is_none() => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn named_primary(&self) -> Option<Address> {
        self.primary.as_ref()?.borrow().clone()
    }
}

impl OutageLog {
    pub(crate) fn new(store: &str) -> Self {
        Self { store: store.into(), last_error: None }
    }

    pub(crate) fn failed(&mut self, error: &StoreError) {
        if self.last_error.replace(error.to_string()) != self.last_error {
            tracing::warn!(%error, "{} is out of reach, or refuses craac; see the `signals` settings", self.store);
        }
    }

    pub(crate) fn succeeded(&mut self) {
        if self.last_error.take().is_some() {
            tracing::info!("{} is back", self.store);
        }
    }
}

/// Returns a random epoch. The store keeps it only if this is the first write since the store was empty.
pub(crate) fn new_epoch() -> u64 {
    RandomState::new().hash_one(())
}

impl RedisSettings {
    /// Opens a connection. It reads the TLS files each time, so that a renewed certificate needs no restart.
    pub(super) async fn connect(&self, target: ConnectionInfo) -> Result<MultiplexedConnection, StoreError> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(REDIS_TIMEOUT))
            .set_response_timeout(Some(REDIS_TIMEOUT));
        Ok(self.client(target)?.get_multiplexed_async_connection_with_config(&config).await?)
    }

    /// Parses the URL in a setting, and checks that the TLS files go with it.
    fn check(&self, setting: &'static str, url: &str) -> Result<ConnectionInfo, StoreError> {
        let target = url.into_connection_info().map_err(|_| StoreError::Url(setting))?;
        let has_files = self.ca.is_some() || self.identity.is_some();
        if has_files && !matches!(target.addr(), ConnectionAddr::TcpTls { .. }) {
            return Err(StoreError::NoTls(setting));
        }
        self.client(target.clone()).map(|_| target)
    }

    fn client(&self, target: ConnectionInfo) -> Result<Client, StoreError> {
        // Sending the library's name (`CLIENT SETINFO`) needs an ACL permission that older versions of Redis
        // do not have.
        let without_lib_name = target.redis_settings().clone().set_skip_set_lib_name();
        let target = target.set_redis_settings(without_lib_name);
        if !matches!(target.addr(), ConnectionAddr::TcpTls { .. }) {
            return Ok(Client::open(target)?);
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
