//! Where the keys of an issuer or a transmitter are, and how they are fetched from there.

use std::path::{Path, PathBuf};

use craac_core::internal::{Node, Report, excerpt, parse_object};
use serde_json::Value;

use crate::fetch::{self, FetchError, FetchErrorKind, JSON, URL_HELP, allows_http, trusted_url};
use crate::file::read_limited;

const MAX_DOCUMENT_BYTES: usize = 1 << 20;
/// The `Accept` header for a key set. Kubernetes serves only the first type, and most issuers the second.
const KEY_SET_MEDIA_TYPES: &str = "application/jwk-set+json, application/json";

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum KeyLocation {
    File(PathBuf),
    Url(String),
    Discovery {
        metadata: Metadata,
        issuer: String,
        allow_http: bool,
    },
    /// The issuer has only opaque tokens.
    Nowhere,
}

/// The kind of document in which a party says where its endpoints are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Metadata {
    OpenId,
    SharedSignals,
}

impl KeyLocation {
    /// Reads the `jwks` of an entry whose `issuer` is this.
    pub(crate) fn compile(node: &Node, issuer: &str, metadata: Metadata, report: &mut Report<'_>) -> Self {
        let allow_http = allows_http(node);
        let mut check = |key, what, url| {
            if let (Err(problem), Some(node)) = (trusted_url(url, allow_http), node.get(key)) {
                report.error(node.span, format!("{what} {problem}"), URL_HELP);
            }
        };
        let needs_no_keys = node.get("introspection").is_some() && node.get("logout_audience").is_none();
        match node.text_of("jwks") {
            Some(url) if url.contains("://") => {
                check("jwks", "`jwks`", url);
                Self::Url(url.into())
            }
            Some(path) => Self::File(path.into()),
            None if needs_no_keys && trusted_url(issuer, allow_http).is_err() => Self::Nowhere,
            None => {
                check("issuer", "without `jwks`, keys are discovered at the issuer, but it", issuer);
                Self::Discovery { metadata, issuer: issuer.into(), allow_http }
            }
        }
    }

    /// Makes a relative path start at `folder`, which holds the policy.
    pub(crate) fn in_folder(&self, folder: &Path) -> Self {
        match self {
            Self::File(path) => Self::File(folder.join(path)),
            other => other.clone(),
        }
    }

    pub(super) async fn fetch(&self) -> Result<Vec<u8>, FetchError> {
        let url = match self {
            Self::File(path) => {
                let path = path.clone();
                let read = tokio::task::spawn_blocking(move || read_file(&path)).await;
                return read
                    .unwrap_or_else(|error| Err(FetchError::new(FetchErrorKind::FileUnreadable, error)));
            }
            Self::Nowhere => return Ok(br#"{"keys": []}"#.into()),
            Self::Url(url) => url,
            // Discovery runs on every fetch, because an issuer that moves its keys may leave revoked ones at
            // the old URL.
            Self::Discovery { metadata, issuer, allow_http } => {
                &discover(*metadata, issuer, "jwks_uri", *allow_http).await?
            }
        };
        fetch::get_following_redirects(url, KEY_SET_MEDIA_TYPES, MAX_DOCUMENT_BYTES).await
    }

    /// Returns the location for a log message, without any password or query.
    pub(super) fn redacted(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Nowhere => String::new(),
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

/// Fetches the issuer's discovery document, and returns the URL in one of its fields.
pub(super) async fn discover(
    metadata: Metadata,
    issuer: &str,
    field: &str,
    allow_http: bool,
) -> Result<String, FetchError> {
    let unusable = |detail: String| FetchError::new(FetchErrorKind::Discovery, detail);
    let url = match metadata {
        Metadata::OpenId => format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')),
        // Unlike OpenID Connect, Shared Signals puts the issuer's path last.
        Metadata::SharedSignals => {
            let mut url = trusted_url(issuer, allow_http).map_err(|problem| unusable(problem.to_string()))?;
            url.set_path(&format!("/.well-known/ssf-configuration{}", url.path().trim_end_matches('/')));
            url.into()
        }
    };
    let document = parse_object(&fetch::get_following_redirects(&url, JSON, MAX_DOCUMENT_BYTES).await?);
    let document = document.map_err(|error| unusable(error.to_string()))?;
    let text = |key| document.get(key).and_then(Value::as_str).unwrap_or_default();
    if text("issuer") != issuer {
        return Err(unusable(format!("it is for the issuer `{}`", excerpt(text("issuer")))));
    }
    let found = trusted_url(text(field), allow_http);
    found.map(Into::into).map_err(|problem| unusable(format!("its {field} {problem}")))
}
