//! Decodes a path, refusing any that two programs could read differently.

use std::borrow::Cow;

use craac_core::internal::all_bytes;
use percent_encoding::{percent_decode, percent_decode_str};

/// The marker that replaces `%2F` in a literal path, to keep it distinct from the slashes between segments.
/// It is a control character, so no accepted path contains it otherwise.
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
    OtherRouteNotLiteral,
    TooManyInterpretations,
    NoLiteralRoute,
}

/// Appends advice to set `literal_path`, for the errors that this setting can resolve.
macro_rules! with_help {
    ($why:literal) => {
        concat!($why, "; if the application takes it as it stands, give its route `literal_path: true`")
    };
}

impl PathError {
    pub(super) fn message(self) -> &'static str {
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
            Self::OtherRouteNotLiteral => {
                "read in another way, the path matches a route without `literal_path`"
            }
            Self::NoLiteralRoute => "the path is ambiguous, and taken as it stands it matches no route",
            Self::TooManyInterpretations => "the path can be read in too many ways to check them all",
        }
    }
}

/// Whether each `%` starts an escape.
pub(super) fn has_valid_escapes(raw: &[u8]) -> bool {
    after_percent_signs(raw).all(|escape| starts_with_hex(escape, 2))
}

/// Decodes the path once, checks it, and removes a final slash. The root becomes the empty string.
pub(super) fn decode(raw: &[u8]) -> Result<Cow<'_, str>, PathError> {
    if all_bytes(raw, |byte| byte != b'%') {
        return check(str::from_utf8(raw).map_err(|_| PathError::NotUtf8)?).map(Cow::Borrowed);
    }
    for escape in after_percent_signs(raw) {
        match escape {
            [b'2', b'f' | b'F', ..] => return Err(PathError::EncodedSlash),
            _ if !starts_with_hex(escape, 2) => return Err(PathError::BadEscape),
            _ => {}
        }
    }
    let path = percent_decode(raw).decode_utf8().map_err(|_| PathError::NotUtf8)?;
    Ok(check(&path)?.to_owned().into())
}

/// Decodes the path for a route with `literal_path`, with fewer checks than [`decode`]. Each `%2F` becomes
/// [`ENCODED_SLASH`].
pub(super) fn decode_literally(raw: &str) -> Result<String, PathError> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8().map(Cow::into_owned);
    let decode = |text: &str| decode(text).map_err(|_| PathError::NotUtf8);
    if !raw.starts_with('/') {
        Err(PathError::NoLeadingSlash)
    } else if raw.contains('#') {
        Err(PathError::Fragment)
    } else if !has_valid_escapes(raw.as_bytes()) {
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

/// Turns each [`ENCODED_SLASH`] into the slash that the application sees.
pub(super) fn with_slashes(path: &str) -> String {
    if all_bytes(path.as_bytes(), |byte| byte != ENCODED_SLASH as u8) {
        path.into()
    } else {
        path.replace(ENCODED_SLASH, "/")
    }
}

/// Checks a decoded path, and removes one final slash.
pub(super) fn check(path: &str) -> Result<&str, PathError> {
    if !path.starts_with('/') {
        return Err(PathError::NoLeadingSlash);
    }
    // Most paths have only these, which need no closer look.
    if !all_bytes(path.as_bytes(), |byte| {
        byte.is_ascii_alphabetic() | (b'-'..=b'9').contains(&byte) | (byte == b'_')
    }) {
        check_characters(path)?;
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

fn check_characters(path: &str) -> Result<(), PathError> {
    // Some servers also decode escapes of the form `%u002e`.
    let is_escape = |text: &[u8]| match text {
        [b'u' | b'U', digits @ ..] => starts_with_hex(digits, 4),
        digits => starts_with_hex(digits, 2),
    };
    match path.chars().find(|c| matches!(c, ';' | '\\' | '#') || c.is_control()) {
        Some(found) if found.is_control() => Err(PathError::ControlCharacter),
        Some(_) => Err(PathError::ReservedCharacter),
        None if after_percent_signs(path.as_bytes()).any(is_escape) => Err(PathError::EscapeAfterDecoding),
        None => Ok(()),
    }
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

/// Folds case broadly enough to cover any program's case-insensitive comparison. For example, some programs
/// treat `ſ` as `s`, and `İ` as `i`.
pub(super) fn fold_case(text: &str) -> Cow<'_, str> {
    if all_bytes(text.as_bytes(), |byte| byte.is_ascii() & !byte.is_ascii_uppercase()) {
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
