//! The one form of an address, a method and a host, which routes, sources and conditions all see.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use crate::bytes::all_bytes;

const MAX_HOST_BYTES: usize = 255;

/// The actions of a route that names none. The request's method chooses among them.
pub const METHOD_ACTIONS: [&str; 3] = ["read", "write", "delete"];

/// Parses an address, with or without a port. An IPv4-mapped IPv6 address becomes IPv4.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim_ascii();
    let with_port = || text.parse::<SocketAddr>().ok().map(|socket| socket.ip());
    let bracketed = || text.strip_prefix('[')?.strip_suffix(']')?.parse::<Ipv6Addr>().ok().map(IpAddr::V6);
    text.parse().ok().or_else(with_port).or_else(bracketed).map(|address| address.to_canonical())
}

/// Whether the text is a method in upper case. Some frameworks treat `delete` as `DELETE`, and some do not.
#[inline]
pub fn is_method(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-' || byte == b'_')
}

/// Whether the text is the name of a header, in lower case.
pub(crate) fn is_header_name(text: &str) -> bool {
    is_token(text) && !text.bytes().any(|byte| byte.is_ascii_uppercase())
}

/// Whether the text is a token of RFC 9110, as the name of a header is.
#[inline]
pub fn is_token(text: &str) -> bool {
    let is_common = |byte: u8| byte.is_ascii_alphanumeric() | (byte == b'-');
    let is_allowed = |byte| is_common(byte) || b"!#$%&'*+.^_`|~".contains(&byte);
    !text.is_empty() && (all_bytes(text.as_bytes(), is_common) || text.bytes().all(is_allowed))
}

/// Returns the host in lower case, without a port or a final dot. Returns `None` unless the text is exactly
/// one host: given a list, the application might choose a different entry than craac does.
pub fn normalize_host(text: &str) -> Option<Cow<'_, str>> {
    let without_digits = text.trim_end_matches(|c: char| c.is_ascii_digit());
    let name = without_digits.strip_suffix(':').unwrap_or(text);
    if let Some(address) = name.strip_prefix('[') {
        return Some(format!("[{}]", address.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?).into());
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    let bytes = name.as_bytes();
    let is_in_name =
        |byte: u8| byte.is_ascii_alphanumeric() | (byte == b'-') | (byte == b'_') | (byte == b'.');
    let has_empty_label =
        matches!(bytes, [] | [b'.', ..] | [.., b'.']) || bytes.array_windows().any(|pair| pair == b"..");
    let is_host = bytes.len() <= MAX_HOST_BYTES && all_bytes(bytes, is_in_name) && !has_empty_label;
    is_host.then(|| {
        if all_bytes(bytes, |byte| !byte.is_ascii_uppercase()) {
            name.into()
        } else {
            name.to_ascii_lowercase().into()
        }
    })
}
