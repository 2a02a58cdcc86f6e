//! Tells a browser's navigations and preflights from other requests.

use craac_core::internal::is_method;

use super::origins;
use crate::route::ForwardedRequest;

const MAX_METHOD_BYTES: usize = 32;

/// A browser's question whether a script on another origin may send a request.
#[derive(Debug, Clone, Copy)]
pub struct Preflight<'r> {
    /// The script's origin.
    pub origin: &'r str,
    /// The method that the script would use.
    pub method: &'r str,
}

impl<'r> Preflight<'r> {
    /// Returns `None` unless both headers are well formed, so that they are fit for the log.
    pub(crate) fn read(request: &ForwardedRequest<'r>) -> Option<Self> {
        // An application that ignores the method could open a WebSocket for it.
        if request.target.method != "OPTIONS" || request.headers.contains("sec-websocket-key") {
            return None;
        }
        let (origin, method) =
            (request.headers.text("origin")?, request.headers.text("access-control-request-method")?);
        let is_well_formed =
            origins::normalize(origin)? == origin && is_method(method) && method.len() <= MAX_METHOD_BYTES;
        is_well_formed.then_some(Self { origin, method })
    }
}

/// Whether a person is opening a page. Browsers send `Sec-Fetch-Mode` only to HTTPS and to localhost.
pub(crate) fn is_navigation(request: &ForwardedRequest<'_>) -> bool {
    const MODE: &str = "sec-fetch-mode";
    let lines = request.headers.all("accept").filter_map(|line| str::from_utf8(line).ok());
    request.target.method == "GET"
        && if request.headers.contains(MODE) {
            request.headers.text(MODE).is_some_and(|mode| mode.eq_ignore_ascii_case("navigate"))
        } else {
            lines.flat_map(|line| line.split(',')).any(accepts_html)
        }
}

/// A weight of 0 names a type only to refuse it.
fn accepts_html(media_range: &str) -> bool {
    let mut parts = media_range.split(';').map(str::trim);
    let is_refusal = |part: &str| {
        part.strip_prefix(['q', 'Q']).and_then(|it| it.strip_prefix('=')?.parse().ok()) == Some(0.0)
    };
    parts.next().is_some_and(|name| name.eq_ignore_ascii_case("text/html")) && !parts.any(is_refusal)
}
