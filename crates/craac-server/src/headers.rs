//! Reads a request's headers, within limits.

use craac_context::{Repeated, only_value, strip_scheme};
use hyper::Uri;
use hyper::header::{AUTHORIZATION, HeaderMap, HeaderName};

pub(crate) const MAX_HEADER_BYTES: usize = 64 << 10;
pub(crate) const MAX_HEADER_LINES: usize = 256;
pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
pub(crate) const TRACE_PARENT: HeaderName = HeaderName::from_static("traceparent");
pub(crate) const TRACE_STATE: HeaderName = HeaderName::from_static("tracestate");

/// The limit that a request's headers exceed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HeadersTooLarge {
    #[error("headers: over the limit of 256 lines")]
    Lines,
    #[error("headers: over the limit of 64 KiB")]
    Bytes,
}

pub(crate) fn check_size(uri: &Uri, headers: &HeaderMap) -> Result<(), HeadersTooLarge> {
    let target_bytes = uri.path_and_query().map_or(0, |target| target.as_str().len());
    check_lines(target_bytes, headers.iter().map(|(name, value)| name.as_str().len() + value.len()))
}

/// `lines` has the bytes of each name and value. A line counts as `name: value` with its line end.
#[inline]
pub(crate) fn check_lines(
    target_bytes: usize,
    lines: impl Iterator<Item = usize>,
) -> Result<(), HeadersTooLarge> {
    let (count, bytes) = lines.fold((0, target_bytes), |(count, bytes), line| (count + 1, bytes + line + 4));
    if count > MAX_HEADER_LINES {
        Err(HeadersTooLarge::Lines)
    } else if bytes > MAX_HEADER_BYTES {
        Err(HeadersTooLarge::Bytes)
    } else {
        Ok(())
    }
}

/// The credential in `Authorization`, if it has this scheme.
pub(crate) fn authorization<'h>(headers: &'h HeaderMap, scheme: &str) -> Result<Option<&'h [u8]>, Repeated> {
    Ok(only_value(headers, AUTHORIZATION)?.and_then(|line| strip_scheme(line, scheme)))
}
