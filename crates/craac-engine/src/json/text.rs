//! Writes a string of JSON.

use std::io::Write;

use craac_core::internal::all_bytes;

/// JSON allows these in a string, but some readers of a log or a stream end a line at them.
const LINE_BREAKS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];

#[inline]
pub(super) fn write(bytes: &mut Vec<u8>, text: &str) {
    bytes.push(b'"');
    // As a signed number, a byte beyond ASCII is below a space too.
    if all_bytes(text.as_bytes(), |byte| (byte.cast_signed() >= 0x20) & (byte != b'"') & (byte != b'\\')) {
        bytes.extend_from_slice(text.as_bytes())
    } else {
        escape(bytes, text)
    }
    bytes.push(b'"');
}

#[cold]
fn escape(bytes: &mut Vec<u8>, text: &str) {
    for c in text.chars() {
        match c {
            '"' | '\\' => bytes.extend([b'\\', c as u8]),
            '\u{8}' => bytes.extend(b"\\b"),
            '\u{c}' => bytes.extend(b"\\f"),
            '\n' => bytes.extend(b"\\n"),
            '\r' => bytes.extend(b"\\r"),
            '\t' => bytes.extend(b"\\t"),
            _ if c < ' ' || LINE_BREAKS.contains(&c) => drop(write!(bytes, "\\u{:04x}", u32::from(c))),
            _ => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
}
