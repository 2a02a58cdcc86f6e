//! Where an issuer's keys are, and how they are fetched from there.

use std::path::{Path, PathBuf};

use craac_core::internal::{excerpt, parse_object};
use serde_json::Value;

use crate::fetch::{self, FetchError, FetchErrorKind, JSON, trusted_url};
use crate::file::read_limited;

const MAX_DOCUMENT_BYTES: usize = 1 << 20;
/// The `Accept` header for a key set. Kubernetes serves only the first type, and most issuers the second.
const KEY_SET_MEDIA_TYPES: &str = "application/jwk-set+json, application/json";

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum KeyLocation {
    File(PathBuf),
    Url(String),
    Discovery { issuer: String, allow_http: bool },
}

impl KeyLocation {
    pub(super) async fn fetch(&self) -> Result<Vec<u8>, FetchError> {
        let url = match self {
            Self::File(path) => {
                let path = path.clone();
                let read = tokio::task::spawn_blocking(move || read_file(&path)).await;
                return read
                    .unwrap_or_else(|error| Err(FetchError::new(FetchErrorKind::FileUnreadable, error)));
            }
            Self::Url(url) => url,
            // Discovery runs on every fetch, because an issuer that moves its keys may leave revoked ones at
            // the old URL.
            Self::Discovery { issuer, allow_http } => &discover(issuer, *allow_http).await?,
        };
        fetch::get_following_redirects(url, KEY_SET_MEDIA_TYPES, MAX_DOCUMENT_BYTES).await
    }

    /// Returns the location for a log message, without any password or query.
    pub(super) fn redacted(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Url(url) | Self::Discovery { issuer: url, .. } => trusted_url(url, true)
                .map(|url| format!("{}{}", url.origin().ascii_serialization(), url.path()))
                .unwrap_or_default(),
        }
    }
}

pub(super) fn read_file(path: &Path) -> Result<Vec<u8>, FetchError> {
    let document = read_limited(path, MAX_DOCUMENT_BYTES)
        .map_err(|error| FetchError::new(FetchErrorKind::FileUnreadable, error))?;
    if document.len() > MAX_DOCUMENT_BYTES {
        return Err(FetchError::new(FetchErrorKind::FileTooLarge, "the limit is 1 MiB"));
    }
    Ok(document)
}

/// Fetches the issuer's OpenID Connect discovery document, and returns its `jwks_uri`.
async fn discover(issuer: &str, allow_http: bool) -> Result<String, FetchError> {
    let unusable = |detail: String| FetchError::new(FetchErrorKind::Discovery, detail);
    let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let document = parse_object(&fetch::get_following_redirects(&url, JSON, MAX_DOCUMENT_BYTES).await?);
    let document = document.map_err(|error| unusable(error.to_string()))?;
    let text = |key| document.get(key).and_then(Value::as_str).unwrap_or_default();
    if text("issuer") != issuer {
        return Err(unusable(format!("it is for the issuer `{}`", excerpt(text("issuer")))));
    }
    let keys = trusted_url(text("jwks_uri"), allow_http);
    keys.map(Into::into).map_err(|problem| unusable(format!("its jwks_uri {problem}")))
}
