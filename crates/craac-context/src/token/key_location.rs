//! Where an issuer's keys are, and how they are fetched from there.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use craac_core::internal::{excerpt, parse_object};
use serde_json::Value;

use crate::fetch::{self, FetchError, JSON, trusted_url};

const MAX_DOCUMENT_BYTES: usize = 1 << 20;
/// Kubernetes serves its keys under the first type alone, and most issuers under the second.
const KEY_SET: &str = "application/jwk-set+json, application/json";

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
                return read.unwrap_or_else(|error| Err(FetchError::new("it cannot be read", error)));
            }
            Self::Url(url) => url,
            // Afresh each time: an issuer that moves its keys may leave withdrawn ones at the old URL.
            Self::Discovery { issuer, allow_http } => &discover(issuer, *allow_http).await?,
        };
        fetch::get_following_redirects(url, KEY_SET, MAX_DOCUMENT_BYTES).await
    }

    /// Without any password or query.
    pub(super) fn shown(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Url(url) | Self::Discovery { issuer: url, .. } => trusted_url(url, true)
                .map(|url| format!("{}{}", url.origin().ascii_serialization(), url.path()))
                .unwrap_or_default(),
        }
    }
}

pub(super) fn read_file(path: &Path) -> Result<Vec<u8>, FetchError> {
    let mut document = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_DOCUMENT_BYTES as u64 + 1).read_to_end(&mut document));
    if read.map_err(|error| FetchError::new("it cannot be read", error))? > MAX_DOCUMENT_BYTES {
        return Err(FetchError::new("it is too large", "the limit is 1 MiB"));
    }
    Ok(document)
}

/// The `jwks_uri` of OpenID Connect Discovery.
async fn discover(issuer: &str, allow_http: bool) -> Result<String, FetchError> {
    let refuse = |detail: String| FetchError::new("its discovery document is not usable", detail);
    let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let document = parse_object(&fetch::get_following_redirects(&url, JSON, MAX_DOCUMENT_BYTES).await?);
    let document = document.map_err(|error| refuse(error.to_string()))?;
    let text = |key| document.get(key).and_then(Value::as_str).unwrap_or_default();
    if text("issuer") != issuer {
        return Err(refuse(format!("it is for the issuer `{}`", excerpt(text("issuer")))));
    }
    let keys = trusted_url(text("jwks_uri"), allow_http);
    keys.map(Into::into).map_err(|problem| refuse(format!("its jwks_uri {problem}")))
}
