//! Reads a request's headers and cookies.

use cookie::Cookie;
use http::HeaderMap;
use http::header::{AsHeaderName, COOKIE};

/// A header came twice. Two readers could each take a different line, so neither counts.
pub struct Repeated;

/// The value of a header that may come only once.
#[inline]
pub fn only_value(headers: &HeaderMap, name: impl AsHeaderName) -> Result<Option<&[u8]>, Repeated> {
    let mut lines = headers.get_all(name).into_iter();
    match (lines.next(), lines.next()) {
        (line, None) => Ok(line.map(|line| line.as_bytes())),
        _ => Err(Repeated),
    }
}

/// The text of a header. One that came twice counts as missing.
#[inline]
pub fn header_text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    str::from_utf8(only_value(headers, name).ok()??).ok()
}

/// The credential in a value such as `Bearer abc`, if the value has this scheme.
#[inline]
pub fn strip_scheme<'v>(value: &'v [u8], scheme: &str) -> Option<&'v [u8]> {
    let (named, rest) = value.split_at_checked(scheme.len())?;
    (named.eq_ignore_ascii_case(scheme.as_bytes()) && rest.starts_with(b" ")).then(|| rest.trim_ascii())
}

/// The value of each cookie that has this name, without any quotes around it.
pub(crate) fn cookie_values<'h>(headers: &'h HeaderMap, name: &str) -> impl Iterator<Item = &'h str> {
    // The lines are split as bytes, so that another cookie which is not UTF-8 cannot hide this one.
    let pairs =
        headers.get_all(COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.filter_map(move |pair| {
        let value =
            Cookie::parse(str::from_utf8(pair).ok()?).ok().filter(|it| it.name() == name)?.value_raw()?;
        Some(value.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(value))
    })
}
