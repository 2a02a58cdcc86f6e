//! The address at which a login starts, and what a redirect adds to it.

use craac_core::internal::{Node, Report, excerpt};
use percent_encoding::{CONTROLS, percent_encode, utf8_percent_encode};
use reqwest::Url;

use crate::fetch::RESERVED;
use crate::route::ForwardedRequest;

const RETURN_TO: &str = "{return_to}";
const HELP: &str =
    "write it like `https://app.example/oauth2/start?rd={return_to}`, or as a path that starts with `/`";

/// A login proxy sends the URL on to the provider, which may refuse a long one. So a longer path and query become
/// the site's root.
const MAX_RETURN_BYTES: usize = 4 << 10;

pub(crate) struct LoginUrl {
    /// The URL without its query. If it is only a path, it is on the request's own host.
    base: String,
    /// The query's `name=value` pairs, as written.
    pairs: Vec<String>,
}

/// Why a text is not a `login_url`.
#[derive(Debug, thiserror::Error)]
enum LoginUrlError {
    #[error("is not a web address")]
    NotWeb,
    #[error("has a space or a backslash")]
    Space,
    #[error("has a user name or a `#`")]
    UserOrFragment,
    #[error("has `{{return_to}}` outside its query")]
    MisplacedPlaceholder,
    #[error("has a placeholder other than `{{return_to}}`")]
    UnknownPlaceholder,
}

impl LoginUrl {
    pub(super) fn compile(node: &Node, root: &Node, report: &mut Report<'_>) -> Option<Self> {
        let text = node.text().map(str::trim).filter(|text| !text.is_empty())?;
        if root.items_of("issuers").is_empty() {
            report.error(node.span, "no token from this login can be verified", "add an entry to `issuers`");
        }
        let uses_host = text.contains(RETURN_TO) || text.starts_with('/');
        let on_any_host = |route: &&Node| route.get("host").is_none() && route.get("resource").is_some();
        if let Some(route) = root.items_of("routes").iter().find(on_any_host).filter(|_| uses_host) {
            let message = "this route is for any host, so a login can lead to any host that a request names";
            let help = "give each protected route a `host`";
            report.warn(route.span, "return_to_any_host", None, message.into(), help.into());
        }
        Self::parse(text)
            .map_err(|error| report.error(node.span, format!("`{}` {error}", excerpt(text)), HELP))
            .ok()
    }

    fn parse(text: &str) -> Result<Self, LoginUrlError> {
        let (base, query) = text.split_once('?').unwrap_or((text, ""));
        if base.contains(RETURN_TO) {
            return Err(LoginUrlError::MisplacedPlaceholder);
        } else if text.replace(RETURN_TO, "").contains(['{', '}']) {
            return Err(LoginUrlError::UnknownPlaceholder);
        } else if text.contains(|c: char| c.is_whitespace() || c == '\\') {
            return Err(LoginUrlError::Space);
        } else if text.contains('#') {
            return Err(LoginUrlError::UserOrFragment);
        }
        let ascii = |text| utf8_percent_encode(text, CONTROLS).to_string();
        let base = match Url::parse(base) {
            _ if base.starts_with('/') && !base.starts_with("//") => ascii(base),
            Ok(url) if !url.username().is_empty() || url.password().is_some() => {
                return Err(LoginUrlError::UserOrFragment);
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") => url.into(),
            _ => return Err(LoginUrlError::NotWeb),
        };
        Ok(Self { base, pairs: query.split('&').filter(|pair| !pair.is_empty()).map(ascii).collect() })
    }

    /// The URL for a request that a route has matched, which vouches for its host and its leading slash.
    /// `parameters` replace any of the same name.
    pub(crate) fn for_request(
        &self,
        request: &ForwardedRequest<'_>,
        parameters: &[(&str, String)],
    ) -> String {
        let encode = |bytes: &[u8]| percent_encode(bytes, RESERVED).to_string();
        let origin = request.origin();
        let target = Some(request.target.uri).filter(|it| it.len() <= MAX_RETURN_BYTES).unwrap_or(b"/");
        let return_to = encode(origin.as_bytes()) + &encode(target);

        let is_replaced =
            |pair: &str| parameters.iter().any(|(name, _)| pair.split('=').next() == Some(name));
        let kept =
            self.pairs.iter().filter(|pair| !is_replaced(pair)).map(|it| it.replace(RETURN_TO, &return_to));
        let added = parameters.iter().map(|(name, value)| format!("{name}={}", encode(value.as_bytes())));
        let query = Vec::from_iter(kept.chain(added)).join("&");
        // Traefik would resolve a relative URL against craac's address.
        let origin = if self.base.starts_with('/') { origin.as_str() } else { "" };
        [origin, &self.base, if query.is_empty() { "" } else { "?" }, &query].concat()
    }
}
