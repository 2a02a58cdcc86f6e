//! Host matching, which ignores letter case, the port and a final dot.

use std::borrow::Cow;
use std::net::Ipv6Addr;

use craac_core::internal::{Node, Report, excerpt};

const MAX_HOST_BYTES: usize = 255;

/// Compiles a route's host to its key in the route table. The key is the host, or `.example` for `*.example`.
pub(super) fn compile(node: &Node, report: &mut Report<'_>) -> Option<String> {
    let text = node.text()?;
    let (dot, name) = text.strip_prefix("*.").map_or(("", text), |domain| (".", domain));
    let key = normalize(name).map(|name| format!("{dot}{name}"));
    if key.is_none() {
        let help = "write it like `records.example` or `*.example`, in ASCII; leave `host` out for any";
        report.error(node.span, format!("`{}` is not a host", excerpt(text)), help);
    }
    key
}

/// The keys that can match a host, most specific first.
pub(super) fn keys(host: &str) -> impl Iterator<Item = &str> {
    std::iter::once(host).chain(host.match_indices('.').filter_map(|(index, _)| host.get(index..)))
}

/// Returns the host in lower case, without a port or a final dot. Returns `None` unless the text is exactly
/// one host: given a list, the application might choose a different entry than craac does.
pub(super) fn normalize(text: &str) -> Option<Cow<'_, str>> {
    let name = match text.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => text,
    };
    if let Some(address) = name.strip_prefix('[') {
        return Some(format!("[{}]", address.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?).into());
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_label = |label: &[u8]| {
        !label.is_empty()
            && label.iter().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
    };
    let is_host = name.len() <= MAX_HOST_BYTES && name.as_bytes().split(|byte| *byte == b'.').all(is_label);
    is_host.then(|| super::path::fold_case(name))
}
