//! Reads a request's headers and cookies.

use http::HeaderMap;

pub use httparse::Header as HeaderLine;

/// A request's headers, in the order in which they came. A request has few, so a scan is faster than a hash map.
///
/// It has no `Debug`, because they hold a token.
#[derive(Clone, Copy, Default)]
pub struct Headers<'h>(&'h [HeaderLine<'h>]);

/// A header came twice. Two readers could each take a different line, so neither counts.
pub struct Repeated;

impl<'h> Headers<'h> {
    /// The names may be in any case.
    #[inline]
    pub fn new(lines: &'h [HeaderLine<'h>]) -> Self {
        Self(lines)
    }

    /// Every line.
    #[inline]
    pub fn lines(self) -> impl Iterator<Item = &'h HeaderLine<'h>> {
        self.0.iter()
    }

    /// The value of each line that has this name.
    #[inline]
    pub fn all(self, name: &str) -> impl DoubleEndedIterator<Item = &'h [u8]> {
        self.0.iter().filter(move |line| line.name.eq_ignore_ascii_case(name)).map(|line| line.value)
    }

    /// Whether some line has this name.
    #[inline]
    pub fn contains(self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// The value of a header that may come only once.
    #[inline]
    pub fn only(self, name: &str) -> Result<Option<&'h [u8]>, Repeated> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Repeated),
        }
    }

    /// The text of a header. One that came twice counts as missing.
    #[inline]
    pub fn text(self, name: &str) -> Option<&'h str> {
        str::from_utf8(self.only(name).ok()??).ok()
    }
}

/// The lines for [`Headers::new`].
pub fn lines_of(headers: &HeaderMap) -> Vec<HeaderLine<'_>> {
    headers.iter().map(|(name, value)| HeaderLine { name: name.as_str(), value: value.as_bytes() }).collect()
}

/// The credential in a value such as `Bearer abc`, if the value has this scheme.
#[inline]
pub fn strip_scheme<'v>(value: &'v [u8], scheme: &str) -> Option<&'v [u8]> {
    let (named, rest) = value.split_at_checked(scheme.len())?;
    (named.eq_ignore_ascii_case(scheme.as_bytes()) && rest.starts_with(b" ")).then(|| rest.trim_ascii())
}

/// The value of each cookie that has this name, without any quotes around it.
///
/// Some applications strip other bytes than spaces from a name. Such a cookie is returned whole, so that it differs
/// from every good value and is never taken for one.
pub(crate) fn cookie_values<'h>(headers: Headers<'h>, name: &str) -> impl Iterator<Item = &'h [u8]> {
    let pairs = headers.all("cookie").flat_map(|line| line.split(|byte| *byte == b';'));
    pairs.filter_map(move |pair| {
        let (own, rest) = pair.split_at(memchr::memchr(b'=', pair)?);
        if own.trim_ascii() != name.as_bytes() {
            return own.iter().filter(|byte| byte.is_ascii_graphic()).eq(name.as_bytes()).then_some(pair);
        }
        let value = rest.get(1..)?.trim_ascii();
        Some(value.strip_prefix(b"\"").and_then(|inner| inner.strip_suffix(b"\"")).unwrap_or(value))
    })
}
