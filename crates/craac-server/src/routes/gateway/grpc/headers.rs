//! Reads the client's headers from a check.

use craac_context::RouteError;
use hyper::header::{COOKIE, HeaderMap, HeaderName, HeaderValue};
use prost::bytes::Bytes;

use super::messages::{Header, HttpRequest};
use crate::headers::check_lines;
use crate::routes::gateway::request::HEADERS_TOO_LARGE;

const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
const MALFORMED: RouteError = RouteError::BadRequest("a header's name or value is not valid");

pub(super) fn read(http: &HttpRequest, headers: &mut HeaderMap) -> Result<(), RouteError> {
    let (lines, joined) = (without_pseudo(&http.header_map.headers), without_pseudo(&http.headers));
    let sizes =
        lines.clone().chain(joined.clone()).map(|it| it.key.len() + it.value.len() + it.raw_value.len());
    check_lines(http.path.len(), sizes).map_err(|_| HEADERS_TOO_LARGE)?;

    let name = |header: &Header| HeaderName::from_bytes(&header.key).map_err(|_| MALFORMED);
    let value = |bytes: Bytes| HeaderValue::from_maybe_shared(bytes).map_err(|_| MALFORMED);
    for line in lines {
        let bytes = if line.raw_value.is_empty() { &line.value } else { &line.raw_value };
        headers.append(name(line)?, value(bytes.clone())?);
    }
    for header in joined {
        let name = name(header)?;
        for line in split(&name, &header.value).into_iter().flatten() {
            headers.append(&name, value(line)?);
        }
    }
    // The scheme is Envoy's word, and the header could be the client's.
    let scheme = if http.scheme == "http" { "http" } else { "https" };
    headers.insert(FORWARDED_PROTO, HeaderValue::from_static(scheme));
    Ok(())
}

fn without_pseudo(headers: &[Header]) -> impl Iterator<Item = &Header> + Clone {
    headers.iter().filter(|header| !header.key.starts_with(b":"))
}

/// Envoy joins a header's lines with a comma and no space, but the application gets them apart and may read only one.
/// So a value that could have been joined counts as repeated, and two lines are enough to show that.
fn split(name: &HeaderName, value: &Bytes) -> [Option<Bytes>; 2] {
    let is_joint = |index: &usize| value.get(*index) == Some(&b',') && value.get(index + 1) != Some(&b' ');
    match (0..value.len()).find(is_joint) {
        None => [Some(value.clone()), None],
        // Each cookie of each line must be found.
        Some(_) if name == COOKIE => {
            [Some(value.iter().map(|byte| if *byte == b',' { b';' } else { *byte }).collect()), None]
        }
        Some(index) => [Some(value.slice(..index)), Some(value.slice(index + 1..))],
    }
}
