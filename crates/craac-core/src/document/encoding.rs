//! Decodes a file's bytes to text, whichever encoding and line ends it was saved with.

use std::borrow::Cow;

use super::{Report, Span};
use crate::diagnostic::LoadError;

/// Decodes UTF-8, or UTF-16 with a byte-order mark. Every line end becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, LoadError> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(encoding_error("", "the file is UTF-32"));
        }
        [0xFF, 0xFE, rest @ ..] => Cow::Owned(utf16(rest, u16::from_le_bytes)?),
        [0xFE, 0xFF, rest @ ..] => Cow::Owned(utf16(rest, u16::from_be_bytes)?),
        [0, ..] | [_, 0, ..] => {
            return Err(encoding_error("", "the file looks like UTF-16 without a byte-order mark"));
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => Cow::Borrowed(utf8(rest)?),
    };
    // A YAML scanner may take NUL for the end, and a file cut short by a crash is often padded with it.
    if let Some((before, _)) = text.split_once('\0') {
        return Err(encoding_error(before, "the file holds a NUL character"));
    }
    Ok(if text.contains('\r') { Cow::Owned(unix_line_ends(&text)) } else { text })
}

fn utf8(bytes: &[u8]) -> Result<&str, LoadError> {
    std::str::from_utf8(bytes).map_err(|_| {
        let before = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        encoding_error(before, "the file's encoding is not UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, LoadError> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| encoding_error(&text, "the file's encoding is not valid UTF-16"))?);
    }
    if odd.is_empty() {
        Ok(text)
    } else {
        Err(encoding_error(&text, "the file ends within a UTF-16 character"))
    }
}

fn unix_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Builds an error that points at the end of the text that could be decoded.
fn encoding_error(decoded: &str, message: &str) -> LoadError {
    let decoded = unix_line_ends(decoded);
    let mut report = Report::new(&decoded);
    report.error(Span::new(decoded.len(), decoded.len()), message, "save the file as UTF-8");
    report.into_error()
}
