//! Reads a request's headers, within limits.

use craac_context::{Repeated, only_value, strip_scheme};
use hyper::Uri;
use hyper::header::{AUTHORIZATION, HeaderMap, HeaderName};

pub(crate) const MAX_HEADER_BYTES: usize = 64 << 10;
pub(crate) const MAX_HEADER_LINES: usize = 256;
pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// The limit that a request's headers exceed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HeadersTooLarge {
    #[error("headers: over the limit of 256 lines")]
    Lines,
    #[error("headers: over the limit of 64 KiB")]
    Bytes,
}

/// It counts the bytes of the target, and of each line as `name: value` with its line end.
pub(crate) fn check_size(uri: &Uri, headers: &HeaderMap) -> Result<(), HeadersTooLarge> {
    let bytes: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    if headers.len() > MAX_HEADER_LINES {
        Err(HeadersTooLarge::Lines)
    } else if bytes + uri.path_and_query().map_or(0, |target| target.as_str().len()) > MAX_HEADER_BYTES {
        Err(HeadersTooLarge::Bytes)
    } else {
        Ok(())
    }
}

/// The credential in `Authorization`, if it has this scheme.
pub(crate) fn authorization<'h>(headers: &'h HeaderMap, scheme: &str) -> Result<Option<&'h [u8]>, Repeated> {
    Ok(only_value(headers, AUTHORIZATION)?.and_then(|line| strip_scheme(line, scheme)))
}
