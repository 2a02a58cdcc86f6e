//! Reads a request's cookies.

use cookie::Cookie;
use http::HeaderMap;
use http::header::COOKIE;

/// The value of each cookie that has this name, without any quotes around it.
pub(crate) fn values<'h>(headers: &'h HeaderMap, name: &str) -> impl Iterator<Item = &'h str> {
    // The lines are split as bytes, so that another cookie which is not UTF-8 cannot hide this one.
    let pairs =
        headers.get_all(COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.filter_map(move |pair| {
        let value =
            Cookie::parse(str::from_utf8(pair).ok()?).ok().filter(|it| it.name() == name)?.value_raw()?;
        Some(value.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(value))
    })
}
