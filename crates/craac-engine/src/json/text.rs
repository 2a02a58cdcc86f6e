//! Writes a string of JSON.

use std::io::Write;

/// JSON allows these in a string, but some readers of a log or a stream end a line at them.
const LINE_BREAKS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];

#[inline]
pub(super) fn write(bytes: &mut Vec<u8>, text: &str) {
    bytes.reserve(text.len() + 2);
    bytes.push(b'"');
    if is_plain(text.as_bytes()) {
        bytes.extend_from_slice(text.as_bytes())
    } else {
        escape(bytes, text)
    }
    bytes.push(b'"');
}

/// Whether it is all ASCII that needs no escape. It is tested in blocks, which compile to vector instructions. The
/// last block may overlap the one before.
#[inline]
fn is_plain(text: &[u8]) -> bool {
    #[inline]
    fn block<const N: usize>(bytes: &[u8; N]) -> bool {
        // As a signed number, a byte beyond ASCII is below a space too.
        !bytes
            .iter()
            .fold(false, |any, &byte| any | (byte.cast_signed() < 0x20) | (byte == b'"') | (byte == b'\\'))
    }
    #[inline]
    fn ends<const N: usize>(text: &[u8]) -> Option<bool> {
        Some(block::<N>(text.first_chunk()?) & block::<N>(text.last_chunk()?))
    }
    match text.last_chunk::<16>() {
        Some(last) => text.as_chunks::<16>().0.iter().all(block) && block(last),
        None => ends::<8>(text)
            .or_else(|| ends::<4>(text))
            .unwrap_or_else(|| text.iter().all(|byte| block(&[*byte]))),
    }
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
