//! What an operator can set.

mod error;
mod layers;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use craac_context::{DURATION_HELP, RedisSettings, StoreSettings, parse_duration};
use craac_engine::{LogConfig, OnFailure};
use ipnet::IpNet;
use serde::de::{DeserializeOwned, Error, IntoDeserializer};
use serde::{Deserialize, Deserializer};

pub use error::SettingsError;
pub use layers::Flags;

pub(crate) use layers::SettingsFile;

/// A healthy replica hears from Redis every 100 ms, so a limit close to that would refuse tokens for nothing.
const MIN_STALENESS: Duration = Duration::from_millis(500);

/// The settings of a server. They have no `Debug`, since a Redis URL can hold a password.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub(crate) listen: String,
    /// The policy file.
    pub policy: Option<PathBuf>,
    pub(crate) shadow_policy: Option<PathBuf>,
    #[serde(deserialize_with = "public_url")]
    pub(crate) public_url: Option<String>,
    pub(crate) allow_anonymous: bool,
    pub(crate) shutdown_delay_seconds: u16,
    /// The least severe of the server's own messages to show.
    #[serde(deserialize_with = "log_level")]
    pub log_level: tracing::Level,
    /// The form of those messages.
    #[serde(deserialize_with = "choice")]
    pub log_format: LogFormat,
    pub(crate) tls: TlsSettings,
    pub(crate) callers: Vec<CallerSettings>,
    pub(crate) decision_log: LogSettings,
    pub(crate) gateway: GatewaySettings,
    state_dir: Option<PathBuf>,
    signals: SignalSettings,
    revocations: RevocationSettings,
    #[serde(skip)]
    pub(crate) file: Option<SettingsFile>,
}

/// The form of the server's own messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Lines for people to read.
    Text,
    /// One JSON object on each line.
    Json,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TlsSettings {
    pub(crate) cert: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    pub(crate) client_ca: Option<PathBuf>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CallerSettings {
    pub(crate) name: String,
    pub(crate) key_sha256: Option<String>,
    pub(crate) key_file: Option<PathBuf>,
    pub(crate) certificate_name: Option<String>,
    #[serde(default, deserialize_with = "networks")]
    pub(crate) networks: Vec<IpNet>,
    #[serde(default, deserialize_with = "choices")]
    pub(crate) scopes: Vec<Scope>,
    #[serde(default)]
    pub(crate) signals: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scope {
    Decide,
    Admin,
    Revoke,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LogSettings {
    path: Option<PathBuf>,
    #[serde(deserialize_with = "choice")]
    on_failure: OnFailure,
    mask: Vec<String>,
}

impl From<LogSettings> for LogConfig {
    fn from(LogSettings { path, on_failure, mask }: LogSettings) -> Self {
        Self { path, on_failure, mask }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GatewaySettings {
    #[serde(deserialize_with = "networks")]
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) trust_tls_headers: bool,
    pub(crate) show_advice: bool,
    pub(crate) denial_page: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SignalSettings {
    redis_url: Option<String>,
    sentinel_urls: Vec<String>,
    redis_ca: Option<PathBuf>,
    redis_cert: Option<PathBuf>,
    redis_key: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RevocationSettings {
    #[serde(deserialize_with = "duration")]
    keep: Option<Duration>,
    #[serde(deserialize_with = "duration")]
    max_staleness: Option<Duration>,
}

impl SignalSettings {
    /// Returns `None` if there is no Redis.
    fn redis(&self) -> Result<Option<RedisSettings>, SettingsError> {
        if self.redis_cert.is_some() != self.redis_key.is_some() {
            return Err(SettingsError::IncompleteRedisIdentity);
        }
        let (ca, identity) = (self.redis_ca.clone(), self.redis_cert.clone().zip(self.redis_key.clone()));
        let sentinel_urls = self.sentinel_urls.clone();
        match self.redis_url.clone() {
            None if ca.is_some() || identity.is_some() || !sentinel_urls.is_empty() => {
                Err(SettingsError::NoRedisUrl)
            }
            url => Ok(url.map(|url| RedisSettings { url, sentinel_urls, ca, identity })),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8420".into(),
            policy: None,
            shadow_policy: None,
            public_url: None,
            allow_anonymous: false,
            shutdown_delay_seconds: 1,
            log_level: tracing::Level::INFO,
            log_format: LogFormat::Text,
            tls: TlsSettings::default(),
            callers: Vec::new(),
            decision_log: LogSettings::default(),
            gateway: GatewaySettings::default(),
            state_dir: None,
            signals: SignalSettings::default(),
            revocations: RevocationSettings::default(),
            file: None,
        }
    }
}

impl Settings {
    /// The address to listen on. If a name has several addresses, IPv4 is preferred.
    pub fn address(&self) -> Result<SocketAddr, SettingsError> {
        let found =
            self.listen.trim().to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
        found.ok_or_else(|| SettingsError::Listen(self.listen.clone()))
    }

    pub(crate) fn store(&self) -> Result<StoreSettings, SettingsError> {
        match (self.signals.redis()?, &self.state_dir) {
            (Some(_), Some(_)) => Err(SettingsError::TwoStores),
            (Some(redis), None) => Ok(StoreSettings::Redis(redis)),
            (None, Some(folder)) => Ok(StoreSettings::Folder(folder.clone())),
            (None, None) => Ok(StoreSettings::Memory),
        }
    }

    pub(crate) fn revocations(&self) -> Result<craac_context::RevocationSettings, SettingsError> {
        let (RevocationSettings { keep, max_staleness }, usual) =
            (&self.revocations, craac_context::RevocationSettings::default());
        if max_staleness.is_some_and(|limit| limit < MIN_STALENESS) {
            return Err(SettingsError::ShortStaleness);
        }
        let can_revoke = self.callers.iter().any(|caller| caller.scopes.contains(&Scope::Revoke));
        Ok(craac_context::RevocationSettings {
            keep: keep.unwrap_or(usual.keep),
            max_staleness: max_staleness.unwrap_or(usual.max_staleness),
            are_expected: can_revoke || keep.or(*max_staleness).is_some(),
        })
    }

    /// `https` or `http`.
    pub fn scheme(&self) -> &'static str {
        if self.tls.cert.is_some() { "https" } else { "http" }
    }
}

fn choice<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
    chosen(&String::deserialize(deserializer)?)
}

fn choices<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<Vec<T>, D::Error> {
    Vec::<String>::deserialize(deserializer)?.iter().map(|word| chosen(word)).collect()
}

/// Unlike `config`'s own reading of an enum, this ignores case, and its error lists the choices.
fn chosen<T: DeserializeOwned, E: Error>(word: &str) -> Result<T, E> {
    T::deserialize(word.trim().to_ascii_lowercase().into_deserializer())
}

fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let texts = Vec::<String>::deserialize(deserializer)?;
    texts.iter().map(|text| craac_context::parse_network(text).map_err(D::Error::custom)).collect()
}

fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    parse_duration(&String::deserialize(deserializer)?)
        .map(Some)
        .ok_or_else(|| D::Error::custom(DURATION_HELP))
}

fn log_level<'de, D: Deserializer<'de>>(deserializer: D) -> Result<tracing::Level, D::Error> {
    let level = String::deserialize(deserializer)?.trim().parse();
    level.map_err(|_| D::Error::custom("expected error, warn, info, debug or trace"))
}

fn public_url<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let url = String::deserialize(deserializer)?;
    let is_web =
        url.parse::<hyper::Uri>().is_ok_and(|url| matches!(url.scheme_str(), Some("http" | "https")));
    if !is_web || url.contains(['?', '#', '@']) {
        return Err(D::Error::custom("expected a URL such as https://pdp.example, with no query"));
    }
    Ok(Some(url.trim_end_matches('/').into()))
}
