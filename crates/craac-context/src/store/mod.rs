//! Where signals and records outlast the process: in a folder, or in Redis. No decision reads either.

mod disk;
mod redis;
mod sentinel;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use ::redis::RedisError;

pub use self::redis::RedisSettings;

pub(crate) use self::redis::{Connection, Connector, OutageLog, REDIS_TIMEOUT, new_epoch};
pub(crate) use disk::{Disk, RECORDS, Rows, SIGNALS};

/// The largest id, type or value that is stored. With the limits on their numbers, it bounds memory.
pub(crate) const MAX_FIELD_BYTES: usize = 1024;

/// Which store a server has.
#[derive(Default)]
pub enum StoreSettings {
    /// None. Signals end with the process, and nothing can be revoked.
    #[default]
    Memory,
    /// A folder that belongs to this process alone.
    Folder(PathBuf),
    /// A Redis that replicas share.
    Redis(RedisSettings),
}

#[derive(Clone)]
pub(crate) enum Store {
    Memory,
    Disk(Disk),
    Redis(Arc<Connector>),
}

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The URL in this setting is malformed. The library's message is left out, because it could quote the password.
    #[error(
        "signals.{0}: is not a URL such as redis://host:6379 or rediss://host; percent-encode any password"
    )]
    Url(&'static str),
    /// Certificates are set, and the URL in this setting is without TLS.
    #[error("signals.{0}: must start with rediss:// if `redis_ca` or `redis_cert` is set")]
    NoTls(&'static str),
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
    /// No Sentinel has named a primary yet.
    #[error("no Sentinel has named a primary for the host in `redis_url`")]
    NoPrimary,
    /// The store holds a revocation or an event that this release cannot read.
    #[error("the record {0:?} cannot be read")]
    UnreadableRecord(String),
    /// The store did not answer, or answered with an error.
    #[error(transparent)]
    Redis(RedisError),
    /// The folder, or the file in it, cannot be used.
    #[error("state_dir: {}: {}", .0.display(), .1)]
    Disk(PathBuf, String),
}

/// Why the store did not take a write, or did not confirm it. The sender should try again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NotStored(pub &'static str);

impl Store {
    /// An unreachable Redis is no error here, but a folder that cannot be used is.
    pub(crate) async fn open(settings: StoreSettings) -> Result<Self, StoreError> {
        Ok(match settings {
            StoreSettings::Memory => Self::Memory,
            StoreSettings::Folder(folder) => Self::Disk(Disk::open(&folder)?),
            StoreSettings::Redis(settings) => Self::Redis(Connector::start(settings).await?),
        })
    }
}

impl From<RedisError> for StoreError {
    fn from(error: RedisError) -> Self {
        if error.code() == Some("READONLY") { Self::Replica } else { Self::Redis(error) }
    }
}

pub(crate) fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

pub(crate) fn now_millis() -> u64 {
    unix_millis(SystemTime::now())
}

/// A time as the stores hold it: in milliseconds since 1970.
pub(crate) fn unix_millis(time: SystemTime) -> u64 {
    millis(time.duration_since(UNIX_EPOCH).unwrap_or_default())
}
