//! The client's settings: the server's URL, timeouts, TLS and the caller's credentials.

use std::fmt;
use std::time::Duration;

use http::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Certificate, Identity, Url, redirect};

use crate::{Client, Error, ErrorKind};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

/// The settings of a [`Client`]. Create one with [`Client::builder`].
#[must_use]
pub struct ClientBuilder {
    url: String,
    key: Option<String>,
    timeout: Duration,
    connect_timeout: Option<Duration>,
    roots: Option<Vec<u8>>,
    identity: Option<Vec<u8>>,
}

impl Client {
    /// Returns a builder for the server at a URL such as `https://pdp.example`. The URL may have a path.
    pub fn builder(url: impl Into<String>) -> ClientBuilder {
        ClientBuilder::new(url.into())
    }
}

impl ClientBuilder {
    fn new(url: String) -> Self {
        Self { url, key: None, timeout: DEFAULT_TIMEOUT, connect_timeout: None, roots: None, identity: None }
    }

    /// Sets the caller's key. White space around it, such as a file's final newline, is removed.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Sets the timeout for a whole call, from connecting to the last byte. The default is 5 s. For a watch, it
    /// covers the call up to the first decision.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets a shorter timeout for connecting alone.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { connect_timeout: Some(timeout), ..self }
    }

    /// Sets the CA certificates to trust instead of the system's, as PEM.
    pub fn tls_roots(self, pem: impl AsRef<[u8]>) -> Self {
        Self { roots: Some(normalize_pem(pem.as_ref())), ..self }
    }

    /// Sets the client certificate chain and its private key, each as PEM.
    pub fn client_certificate(self, chain_pem: impl AsRef<[u8]>, key_pem: impl AsRef<[u8]>) -> Self {
        Self {
            identity: Some(normalize_pem(&[chain_pem.as_ref(), b"\n", key_pem.as_ref()].concat())),
            ..self
        }
    }

    /// Checks the settings and builds the client. Nothing is sent until the first call.
    pub fn build(self) -> Result<Client, Error> {
        let url = parse_url(&self.url)?;
        // A redirect, or a proxy named by the environment, would let a third party see tokens and forge
        // decisions.
        let mut http = reqwest::Client::builder()
            .redirect(redirect::Policy::none())
            .no_proxy()
            .user_agent(concat!("craac-client/", env!("CARGO_PKG_VERSION")))
            .default_headers(self.key.as_deref().map(authorization).transpose()?.unwrap_or_default())
            .connect_timeout(self.connect_timeout.unwrap_or(self.timeout))
            .timeout(self.timeout);
        if url.scheme() == "http" {
            if self.roots.is_some() || self.identity.is_some() {
                return Err(bad_setting("TLS roots and a client certificate need an https URL"));
            }
            // Plain HTTP must work on a system that has no certificates.
            http = http.tls_certs_only([]);
        }
        if let Some(pem) = &self.roots {
            let roots = Certificate::from_pem_bundle(pem).ok().filter(|roots| !roots.is_empty());
            http = http
                .tls_certs_only(roots.ok_or_else(|| bad_setting("the TLS roots are not PEM certificates"))?);
        }
        if let Some(pem) = &self.identity {
            let unreadable = |_| bad_setting("the client certificate and its key are not PEM");
            http = http.identity(Identity::from_pem(pem).map_err(unreadable)?);
        }
        let unusable = |error| Error::caused_by(ErrorKind::Settings, "TLS cannot be set up", error);
        Ok(Client::new(http.build().map_err(unusable)?, url, self.timeout))
    }
}

/// Moves each `BEGIN` marker to the start of a line. The parser skips any other block, such as one that
/// follows a byte-order mark in a concatenated file.
fn normalize_pem(pem: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(pem)
        .replace('\u{FEFF}', "")
        .replace("----------BEGIN ", "-----\n-----BEGIN ");
    text.lines().flat_map(|line| [line.trim(), "\n"]).collect::<String>().into()
}

/// Parses the server's URL. The error never quotes the URL, which may hold a password.
fn parse_url(text: &str) -> Result<Url, Error> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.password().or(url.query()).or(url.fragment()).is_none()
    };
    let url = Url::parse(text).ok().filter(is_plain);
    url.ok_or_else(|| {
        bad_setting("the URL must be such as https://pdp.example, with no user, query or fragment")
    })
}

fn authorization(key: &str) -> Result<HeaderMap, Error> {
    let key = Some(key.trim_start_matches('\u{FEFF}').trim()).filter(|key| !key.is_empty());
    let value = key.and_then(|key| HeaderValue::try_from(format!("Bearer {key}")).ok());
    let mut value = value.ok_or_else(|| bad_setting("the key must be one line of text"))?;
    value.set_sensitive(true);
    Ok(HeaderMap::from_iter([(AUTHORIZATION, value)]))
}

fn bad_setting(message: &str) -> Error {
    Error::new(ErrorKind::Settings, message)
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder").field("timeout", &self.timeout).finish_non_exhaustive()
    }
}
