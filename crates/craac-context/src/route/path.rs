//! Decodes a path, refusing any that two programs could read differently.

use std::borrow::Cow;

use percent_encoding::{percent_decode, percent_decode_str};

/// Stands for `%2F` in a literal path, to keep it apart from the slashes between segments. A path cannot
/// hold it otherwise, as it is a control character.
pub(super) const ENCODED_SLASH: char = '\u{1F}';

/// Why a path is ambiguous.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PathError {
    NoLeadingSlash,
    BadEscape,
    NotUtf8,
    ControlCharacter,
    Fragment,
    DotSegment,
    OtherRouteByCase,
    EncodedSlash,
    ReservedCharacter,
    EscapeAfterDecoding,
    DoubledSlash,
    OtherRouteBeforeQuery,
    OtherRouteWithoutKey,
    TooManyReadings,
    NoRouteAsItStands,
}

/// Adds the way out to a cause that `literal_path` can lift.
macro_rules! with_help {
    ($why:literal) => {
        concat!($why, "; if the application takes it as it stands, give its route `literal_path: true`")
    };
}

impl PathError {
    pub(super) fn why(self) -> &'static str {
        match self {
            Self::NoLeadingSlash => "the path does not start with a slash",
            Self::BadEscape => "the path has a bad escape",
            Self::NotUtf8 => "the path is not UTF-8",
            Self::ControlCharacter => "the path has a control character",
            Self::Fragment => "the path has a `#` that is not encoded",
            Self::DotSegment => "the path has a dot segment",
            Self::OtherRouteByCase => "the path matches another route if letter case is ignored",
            Self::EncodedSlash => with_help!("the path has an encoded slash"),
            Self::ReservedCharacter => with_help!("the path has a semicolon, a backslash or a hash"),
            Self::EscapeAfterDecoding => with_help!("the path still has an escape after decoding"),
            Self::DoubledSlash => with_help!("the path has a doubled slash"),
            Self::OtherRouteBeforeQuery => with_help!("the path matches another route up to its encoded `?`"),
            Self::OtherRouteWithoutKey => {
                "read in another way, the path matches a route without `literal_path`"
            }
            Self::NoRouteAsItStands => "the path is ambiguous, and taken as it stands it matches no route",
            Self::TooManyReadings => "the path can be read in too many ways to check them all",
        }
    }
}

/// The path decoded once and without a final slash, so the root is empty.
pub(super) fn decode(raw: &[u8]) -> Result<Cow<'_, str>, PathError> {
    for escape in after_percent_signs(raw) {
        match escape {
            [b'2', b'f' | b'F', ..] => return Err(PathError::EncodedSlash),
            _ if !starts_with_hex(escape, 2) => return Err(PathError::BadEscape),
            _ => {}
        }
    }
    let path = percent_decode(raw).decode_utf8().map_err(|_| PathError::NotUtf8)?;
    let length = check(&path)?.len();
    Ok(match path {
        Cow::Borrowed(path) => Cow::Borrowed(path.get(..length).unwrap_or(path)),
        Cow::Owned(mut path) => {
            path.truncate(length);
            Cow::Owned(path)
        }
    })
}

/// The same for an application that takes the decoded path as it stands. It may hold [`ENCODED_SLASH`].
pub(super) fn decode_literally(raw: &str) -> Result<String, PathError> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8().map(Cow::into_owned);
    let decode = |text: &str| decode(text).map_err(|_| PathError::NotUtf8);
    if !raw.starts_with('/') {
        Err(PathError::NoLeadingSlash)
    } else if raw.contains('#') {
        Err(PathError::Fragment)
    } else if !after_percent_signs(raw.as_bytes()).all(|escape| starts_with_hex(escape, 2)) {
        Err(PathError::BadEscape)
    } else if decode(raw)?.contains(char::is_control) {
        Err(PathError::ControlCharacter)
    } else {
        decode(&mark_encoded_slashes(without_final_slash(raw)))
    }
}

pub(super) fn mark_encoded_slashes(raw: &str) -> String {
    let mark = ENCODED_SLASH.to_string();
    raw.replace("%2F", &mark).replace("%2f", &mark)
}

/// Checks a decoded path, and takes off one final slash.
pub(super) fn check(path: &str) -> Result<&str, PathError> {
    // `%u002e` is an escape to some servers.
    let is_escape = |text: &[u8]| match text {
        [b'u' | b'U', digits @ ..] => starts_with_hex(digits, 4),
        digits => starts_with_hex(digits, 2),
    };
    if !path.starts_with('/') {
        return Err(PathError::NoLeadingSlash);
    }
    if let Some(found) = path.chars().find(|c| matches!(c, ';' | '\\' | '#') || c.is_control()) {
        return Err(if found.is_control() {
            PathError::ControlCharacter
        } else {
            PathError::ReservedCharacter
        });
    }
    if after_percent_signs(path.as_bytes()).any(is_escape) {
        return Err(PathError::EscapeAfterDecoding);
    }
    let path = without_final_slash(path);
    for segment in path.as_bytes().split(|byte| *byte == b'/').skip(1) {
        if segment.is_empty() {
            return Err(PathError::DoubledSlash);
        } else if is_dot_segment(segment) {
            return Err(PathError::DotSegment);
        }
    }
    Ok(path)
}

pub(super) fn is_dot_segment(segment: &[u8]) -> bool {
    matches!(segment, b"." | b"..")
}

pub(super) fn without_final_slash(path: &str) -> &str {
    path.strip_suffix('/').unwrap_or(path)
}

fn after_percent_signs(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| *byte == b'%').skip(1)
}

fn starts_with_hex(text: &[u8], digits: usize) -> bool {
    text.get(..digits).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}

/// Makes alike whatever any program takes to differ only in case: `ſ` is `s` to some, and `İ` is `i`.
pub(super) fn fold_case(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    const DOT_ABOVE: char = '\u{307}';
    let folded =
        text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    folded.filter(|c| *c != DOT_ABOVE).collect()
}

/// The first segment of a checked path, and the path after it.
pub(super) fn split_first(path: &str) -> Option<(&str, &str)> {
    let path = path.strip_prefix('/')?;
    path.split_at_checked(path.bytes().position(|byte| byte == b'/').unwrap_or(path.len()))
}
