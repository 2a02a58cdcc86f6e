//! Where the server is, and how to prove who is calling.

use std::fmt;
use std::time::Duration;

use http::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Certificate, Identity, Url, redirect};

use crate::{Client, Error, ErrorKind};

const USUAL_TIMEOUT: Duration = Duration::from_secs(5);

/// The settings of a [`Client`]. [`Client::builder`] gives one.
#[must_use]
pub struct ClientBuilder {
    url: String,
    key: Option<String>,
    timeout: Duration,
    connect_timeout: Option<Duration>,
    roots: Option<Vec<u8>>,
    identity: Option<Vec<u8>>,
}

impl ClientBuilder {
    pub(crate) fn new(url: String) -> Self {
        Self { url, key: None, timeout: USUAL_TIMEOUT, connect_timeout: None, roots: None, identity: None }
    }

    /// The caller's key. White space around it, such as a file's last line end, is dropped.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// The longest that a call may take, from connecting to the last byte. It is 5 s unless set.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// A shorter limit for connecting alone.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { connect_timeout: Some(timeout), ..self }
    }

    /// The authorities to trust instead of the system's, as PEM.
    pub fn tls_roots(self, pem: impl AsRef<[u8]>) -> Self {
        Self { roots: Some(tidy_pem(pem.as_ref())), ..self }
    }

    /// A certificate chain to show the server, and its private key, each as PEM.
    pub fn client_certificate(self, chain_pem: impl AsRef<[u8]>, key_pem: impl AsRef<[u8]>) -> Self {
        Self { identity: Some(tidy_pem(&[chain_pem.as_ref(), b"\n", key_pem.as_ref()].concat())), ..self }
    }

    /// Checks the settings. Nothing is sent until the first call.
    pub fn build(self) -> Result<Client, Error> {
        let url = read_url(&self.url)?;
        // A redirect, or a proxy named by the environment, would let a third party see tokens and answer.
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
        Ok(Client::new(http.build().map_err(unusable)?, url))
    }
}

/// The parser passes over a block that does not start its line, as after a byte-order mark in a joined file.
fn tidy_pem(pem: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(pem)
        .replace('\u{FEFF}', "")
        .replace("----------BEGIN ", "-----\n-----BEGIN ");
    text.lines().flat_map(|line| [line.trim(), "\n"]).collect::<String>().into()
}

/// The error never quotes the URL, which may hold a password.
fn read_url(text: &str) -> Result<Url, Error> {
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
