//! Reads a request's headers, within limits.

use craac_context::{Headers, Repeated, strip_scheme};
use craac_core::internal::all_bytes;

use crate::request::Head;

pub(crate) const MAX_HEADER_BYTES: usize = 64 << 10;
pub(crate) const MAX_HEADER_LINES: usize = 256;
pub(crate) const REQUEST_ID: &str = "x-request-id";
pub(crate) const TRACE_PARENT: &str = "traceparent";
pub(crate) const TRACE_STATE: &str = "tracestate";

/// The limit that a request's headers exceed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HeadersTooLarge {
    #[error("headers: over the limit of 256 lines")]
    Lines,
    #[error("headers: over the limit of 64 KiB")]
    Bytes,
}

#[inline]
pub(crate) fn check_size(head: &Head<'_>) -> Result<(), HeadersTooLarge> {
    check_lines(head.target.len(), head.headers.lines().map(|line| line.name.len() + line.value.len()))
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

/// Whether a header can have this value.
#[inline]
pub(crate) fn is_header_value(bytes: &[u8]) -> bool {
    all_bytes(bytes, |byte| ((byte >= b' ') & (byte != 0x7F)) | (byte == b'\t'))
}

/// The credential in `Authorization`, if it has this scheme.
#[inline]
pub(crate) fn authorization<'h>(headers: Headers<'h>, scheme: &str) -> Result<Option<&'h [u8]>, Repeated> {
    Ok(headers.only("authorization")?.and_then(|line| strip_scheme(line, scheme)))
}
