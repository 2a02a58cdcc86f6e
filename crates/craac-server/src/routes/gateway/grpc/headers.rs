//! Reads the client's headers from a check.

use craac_context::{HeaderLine, RouteError};
use craac_core::internal::is_token;

use super::messages::{Header, HttpRequest};
use crate::headers::{check_lines, is_header_value};
use crate::routes::gateway::request::HEADERS_TOO_LARGE;

const FORWARDED_PROTO: &str = "x-forwarded-proto";
const MALFORMED: RouteError = RouteError::BadRequest("a header's name or value is not valid");

/// Adds the headers to `lines`. Those that Envoy has joined are split again, and kept in `split`.
pub(super) fn read<'h>(
    http: &'h HttpRequest,
    split: &'h mut Vec<(&'h [u8], Vec<u8>)>,
    lines: &mut Vec<HeaderLine<'h>>,
) -> Result<(), RouteError> {
    let (raw, joined) = (without_pseudo(&http.header_map.headers), without_pseudo(&http.headers));
    let sizes = raw.clone().chain(joined.clone()).map(|it| it.key.len() + it.bytes().len());
    check_lines(http.path.len(), sizes).map_err(|_| HEADERS_TOO_LARGE)?;

    split.extend(joined.flat_map(|it| worst_case_lines(&it.key, it.bytes()).map(|line| (&*it.key, line))));
    lines.reserve(http.header_map.headers.len() + split.len());
    let split = split.iter().map(|(name, value)| (*name, &**value));
    for (name, value) in raw.map(|it| (&*it.key, it.bytes())).chain(split) {
        // HTTP/2 lets space around a value through, which an application's HTTP/1 parser drops.
        let value = Some(value.trim_ascii()).filter(|value| is_header_value(value)).ok_or(MALFORMED)?;
        let name = str::from_utf8(name).ok().filter(|name| is_token(name)).ok_or(MALFORMED)?;
        // The scheme is Envoy's word, and the header could be the client's.
        lines.extend((!name.eq_ignore_ascii_case(FORWARDED_PROTO)).then_some(HeaderLine { name, value }));
    }
    lines.push(HeaderLine {
        name: FORWARDED_PROTO,
        value: if http.scheme == "http" { b"http" } else { b"https" },
    });
    Ok(())
}

fn without_pseudo(headers: &[Header]) -> impl Iterator<Item = &Header> + Clone {
    headers.iter().filter(|header| !header.key.starts_with(b":"))
}

/// Envoy joins a header's lines with commas, and writes `!` for each byte that is not UTF-8. The application gets the
/// lines as they came. So this undoes both wherever they may have happened, and a condition then fails on the header.
fn worst_case_lines(name: &[u8], joined: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    const NOT_UTF8: u8 = 0xFF;
    let (is_cookie, is_agent) =
        (name.eq_ignore_ascii_case(b"cookie"), name.eq_ignore_ascii_case(b"user-agent"));
    let original = move |byte: &u8| match byte {
        b'!' => NOT_UTF8,
        // Each cookie of each line must be found.
        b',' if is_cookie => b';',
        other => *other,
    };
    // Two lines are enough to show a repetition. Envoy joins `User-Agent` for the application too.
    let count = if is_cookie || is_agent { 1 } else { 2 };
    joined.splitn(count, |byte| *byte == b',').map(move |line| line.iter().map(original).collect())
}
