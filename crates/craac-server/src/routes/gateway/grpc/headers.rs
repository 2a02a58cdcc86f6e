//! Reads the client's headers from a check.

use craac_context::RouteError;
use hyper::header::{COOKIE, HeaderMap, HeaderName, HeaderValue, USER_AGENT};

use super::messages::{Header, HttpRequest};
use crate::headers::check_lines;
use crate::routes::gateway::request::HEADERS_TOO_LARGE;

const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
const MALFORMED: RouteError = RouteError::BadRequest("a header's name or value is not valid");

pub(super) fn read(http: &HttpRequest, headers: &mut HeaderMap) -> Result<(), RouteError> {
    let (lines, joined) = (without_pseudo(&http.header_map.headers), without_pseudo(&http.headers));
    let sizes = lines.clone().chain(joined.clone()).map(|it| it.key.len() + it.bytes().len());
    check_lines(http.path.len(), sizes).map_err(|_| HEADERS_TOO_LARGE)?;

    let name = |header: &Header| HeaderName::from_bytes(&header.key).map_err(|_| MALFORMED);
    // HTTP/2 lets space around a value through, which an application's HTTP/1 parser drops.
    let value = |bytes: &[u8]| HeaderValue::from_bytes(bytes.trim_ascii()).map_err(|_| MALFORMED);
    for line in lines {
        headers.append(name(line)?, value(line.bytes())?);
    }
    for header in joined {
        let name = name(header)?;
        for line in worst_case_lines(&name, header.bytes()) {
            headers.append(&name, value(&line)?);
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

/// Envoy joins a header's lines with commas, and writes `!` for each byte that is not UTF-8. The application gets the
/// lines as they came. So this undoes both wherever they may have happened, and a condition then fails on the header.
fn worst_case_lines(name: &HeaderName, joined: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    const NOT_UTF8: u8 = 0xFF;
    let original = move |byte: &u8| match byte {
        b'!' => NOT_UTF8,
        // Each cookie of each line must be found.
        b',' if name == COOKIE => b';',
        other => *other,
    };
    // Two lines are enough to show a repetition. Envoy joins `User-Agent` for the application too.
    let count = if name == COOKIE || name == USER_AGENT { 1 } else { 2 };
    joined.splitn(count, |byte| *byte == b',').map(move |line| line.iter().map(original).collect())
}
