//! The request that a gateway asks about, and what conditions see of it.

use std::net::IpAddr;

use craac_core::internal::{HttpField, HttpRequest, HttpValue, Unreadable, normalize_host};

use super::{path, query};
use crate::headers::Headers;

/// The method, host and path that a gateway asks about, as the client sent them.
#[derive(Debug, Clone, Copy)]
pub struct Target<'t> {
    /// The HTTP method.
    pub method: &'t str,
    /// The host, perhaps with a port.
    pub host: &'t str,
    /// The path, not yet decoded, and perhaps with a query.
    pub uri: &'t [u8],
}

/// A target and its headers. It has no `Debug`, because the headers hold a token.
#[derive(Clone, Copy)]
pub struct ForwardedRequest<'r> {
    /// What the routes match.
    pub target: Target<'r>,
    /// The headers of the gateway's check, among which are the client's.
    pub headers: Headers<'r>,
}

impl<'t> Target<'t> {
    /// Whether a URL, or a path alone, names this same host and target.
    pub fn matches_url(&self, url: &[u8]) -> bool {
        let Some(origin) = url.strip_suffix(self.uri).and_then(|origin| str::from_utf8(origin).ok()) else {
            return false;
        };
        let host = origin.strip_prefix("https://").or_else(|| origin.strip_prefix("http://"));
        origin.is_empty()
            || host.and_then(normalize_host).is_some_and(|host| normalize_host(self.host) == Some(host))
    }

    /// The path without the query.
    pub fn path(&self) -> &'t [u8] {
        memchr::memchr(b'?', self.uri).and_then(|at| self.uri.get(..at)).unwrap_or(self.uri)
    }

    /// The method, the host or the path, in the form that routes match. Returns `None` for any other field.
    pub fn read(&self, field: &HttpField) -> Option<HttpValue> {
        Some(match field {
            HttpField::Method => HttpValue::of([self.method]),
            HttpField::Host => HttpValue::of(normalize_host(self.host).as_deref()),
            HttpField::Path => HttpValue::of(self.decoded_path()),
            _ => return None,
        })
    }

    /// Returns `None` for a path that no route can match.
    fn decoded_path(&self) -> Option<String> {
        let literally = || path::decode_literally(str::from_utf8(self.path()).ok()?).ok();
        let decoded = path::decode(self.path()).ok().or_else(|| literally().map(Into::into))?;
        Some(if decoded.is_empty() { "/".into() } else { path::with_slashes(&decoded) })
    }
}

impl<'r> ForwardedRequest<'r> {
    /// The scheme, the host and any port, as the client wrote them.
    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.target.host)
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.headers.text("x-forwarded-proto") == Some("http") { "http" } else { "https" }
    }

    /// Reads these fields for conditions. `ip` is the client's address.
    pub(crate) fn read(&self, fields: &[HttpField], ip: Option<IpAddr>) -> HttpRequest {
        let target = &self.target;
        let read = |field: &HttpField| match field {
            HttpField::Ip => HttpValue::address(ip),
            _ if field.is_of_connection() => HttpValue::Unreadable(Unreadable::NotForwarded),
            // The check's own `Host` names craac. A malformed host is left out, since it can hold a password.
            HttpField::Header(name) if name == "host" => {
                HttpValue::of(normalize_host(target.host).map(|_| target.host))
            }
            HttpField::Header(name) => HttpValue::of(self.headers.all(name)),
            HttpField::Query(name) => {
                query::read(target.uri.get(target.path().len() + 1..).unwrap_or_default(), name)
            }
            _ => target.read(field).unwrap_or(HttpValue::Absent),
        };
        fields.iter().map(|field| (field.clone(), read(field))).collect()
    }
}
