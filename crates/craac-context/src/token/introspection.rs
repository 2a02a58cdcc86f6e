//! Asks an issuer about a token that is not a JWT (RFC 7662).

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use craac_core::internal::{Node, Report, decode, excerpt};
use serde_json::Value;
use sha2::{Digest, Sha256};
use tokio::sync::Mutex;

use super::key_location::{Metadata, discover};
use super::{InvalidToken, Issuer, TokenError, Unverifiable};
use crate::duration;
use crate::fetch::{self, FetchError, FetchErrorKind, URL_HELP, allows_http, trusted_url};
use crate::file::read_regular;
use crate::json_field::JsonField;
use crate::lookup::{LookupOptions, Lookups, MAX_REPLY_BYTES};

const DEFAULT_TTL: Duration = Duration::from_secs(30);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a discovered endpoint is used before discovery runs again.
const DISCOVERY_TTL: Duration = Duration::from_mins(5);
const MAX_SECRET_BYTES: usize = 4 << 10;

/// An issuer's `introspection`.
pub(crate) struct Introspection {
    endpoint: Endpoint,
    client_id: String,
    secret_file: PathBuf,
    options: LookupOptions,
}

/// What a verified token has if it is opaque.
pub(super) struct OpaqueToken {
    pub(super) text: Box<str>,
    /// When its issuer must be asked again.
    pub(super) until: Instant,
}

enum Endpoint {
    Url(String),
    Discovery { issuer: String, allow_http: bool, found: Mutex<Option<(String, Instant)>> },
}

impl Introspection {
    pub(super) fn compile(issuer: &Node, name: &str, report: &mut Report<'_>) -> Option<Arc<Self>> {
        let (node, allow_http) =
            (issuer.get("introspection").filter(|node| node.is_map())?, allows_http(issuer));
        let url = node.get("url").and_then(|url| Some((url.text()?, url.span)));
        let (what, (text, span)) = url
            .map_or(("without `url`, it is discovered at the issuer, but that", (name, node.span)), |url| {
                ("`url`", url)
            });
        if let Err(problem) = trusted_url(text, allow_http) {
            report.error(span, format!("{what} {problem}"), URL_HELP);
        }
        let mut duration = |key, default| duration::read(node, key, report).unwrap_or(default);
        Some(Arc::new(Self {
            options: LookupOptions::new(
                duration("ttl", DEFAULT_TTL),
                duration("timeout", DEFAULT_TIMEOUT),
                name,
            ),
            client_id: node.text_of("client_id")?.into(),
            secret_file: node.text_of("client_secret_file")?.into(),
            endpoint: match url {
                Some((url, _)) => Endpoint::Url(url.into()),
                None => Endpoint::Discovery { issuer: name.into(), allow_http, found: Mutex::default() },
            },
        }))
    }

    /// An opaque token does not say whose it is, so only the place that it came in can tell two issuers apart.
    pub(super) fn refuse_shared_places(root: &Node, issuers: &[Issuer], report: &mut Report<'_>) {
        let opaque: Vec<_> = issuers.iter().filter(|issuer| issuer.introspection.is_some()).collect();
        for (index, issuer) in opaque.iter().enumerate() {
            let is_confusable = |other: &&&Issuer| {
                other.token_from.is_none()
                    || issuer.token_from.is_none()
                    || other.token_from == issuer.token_from
            };
            let entry =
                root.items_of("issuers").iter().find(|node| node.text_of("issuer") == Some(issuer.name()));
            let node = entry.and_then(|entry| entry.get("introspection"));
            if let Some((other, node)) = opaque.iter().take(index).find(is_confusable).zip(node) {
                let message = format!("a token of `{}` could be sent to this issuer", excerpt(other.name()));
                report.error(
                    node.span,
                    message,
                    "give each issuer with `introspection` its own `token_from`",
                );
            }
        }
    }

    pub(super) fn has_url(&self) -> bool {
        matches!(self.endpoint, Endpoint::Url(_))
    }

    /// Returns the claims of an active token, and until when they count. The secret's path starts at `folder`.
    pub(super) async fn claims(
        self: &Arc<Self>,
        issuer: &Issuer,
        token: &str,
        folder: &Path,
        replies: &Arc<Lookups>,
    ) -> Result<(Value, Instant), TokenError> {
        let key = format!("{:x}", Sha256::new().chain_update(issuer.digest).chain_update(token).finalize());
        let reply = match replies.cached(&key, &self.options) {
            Some(reply) => reply,
            None => {
                let ask = self.clone().ask(token.into(), folder.join(&self.secret_file));
                replies.get("craac introspection", key, &self.options, ask).await
            }
        };
        let mut claims = reply.body.clone().map_err(|_| Unverifiable::IntrospectionFailed)?;
        match claims.get("active") {
            Some(Value::Bool(true)) => {}
            Some(Value::Bool(false)) => return Err(InvalidToken::Inactive.into()),
            _ => return Err(Unverifiable::IntrospectionFailed.into()),
        }
        check_kind(&claims, issuer)?;
        JsonField::named("iss").set_if_missing(&mut claims, issuer.name().into());
        if claims.get("iss").and_then(Value::as_str) != Some(issuer.name()) {
            return Err(InvalidToken::UntrustedIssuer.into());
        }
        Ok((claims, reply.expires_at(&self.options)))
    }

    /// The secret is read for each call, so that a new one needs no reload.
    async fn ask(self: Arc<Self>, token: String, secret_file: PathBuf) -> Result<Vec<u8>, FetchError> {
        let unreadable = |cause: String| FetchError::new(FetchErrorKind::NoSecret, cause);
        let secret = tokio::task::spawn_blocking(move || read_secret(&secret_file)).await;
        let secret = secret.unwrap_or_else(|error| Err(error.to_string())).map_err(unreadable)?;
        let form = [("token", token.as_str()), ("token_type_hint", "access_token")];
        let reply =
            fetch::post_form(&self.url().await?, (&self.client_id, &secret), &form, MAX_REPLY_BYTES).await;
        let help = "check the issuer's `introspection`, and its client's secret";
        reply.map_err(|error| FetchError::new(error.kind, format!("{}; {help}", error.detail)))
    }

    async fn url(&self) -> Result<String, FetchError> {
        let (issuer, allow_http, mut found) = match &self.endpoint {
            Endpoint::Url(url) => return Ok(url.clone()),
            Endpoint::Discovery { issuer, allow_http, found } => (issuer, *allow_http, found.lock().await),
        };
        if let Some((url, _)) = found.as_ref().filter(|(_, at)| at.elapsed() < DISCOVERY_TTL) {
            return Ok(url.clone());
        }
        let url = discover(Metadata::OpenId, issuer, "introspection_endpoint", allow_http).await?;
        Ok(found.insert((url, Instant::now())).0.clone())
    }
}

/// It leaves the token out, so that it cannot reach a log.
impl fmt::Debug for OpaqueToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpaqueToken").finish_non_exhaustive()
    }
}

/// A refresh token is active too. It is not meant for a resource server, so an `aud` tells it apart. Another claim,
/// such as `client_id`, does not, and then the reply must state its kind.
fn check_kind(claims: &Value, issuer: &Issuer) -> Result<(), InvalidToken> {
    let is_access = |kind: &Value| {
        let known = ["bearer", "dpop", "access_token", "access"];
        kind.as_str().is_some_and(|kind| known.iter().any(|known| kind.eq_ignore_ascii_case(known)))
    };
    let mut kinds =
        ["token_type", "token_use"].iter().filter_map(|name| claims.get(name).filter(|it| !it.is_null()));
    let is_stated = kinds.clone().next().is_some();
    let is_access_token = kinds.all(is_access) && (is_stated || issuer.audience_claim.is("aud"));
    is_access_token.then_some(()).ok_or(InvalidToken::OtherType)
}

fn read_secret(path: &Path) -> Result<String, String> {
    let bytes =
        read_regular(path, MAX_SECRET_BYTES).map_err(|error| format!("{}: {error}", path.display()))?;
    let secret = decode(&bytes).map(|text| text.trim().to_owned()).unwrap_or_default();
    let is_secret = bytes.len() <= MAX_SECRET_BYTES && secret.lines().count() == 1;
    is_secret.then_some(secret).ok_or_else(|| format!("{} must hold the secret on one line", path.display()))
}
