//! Reads a request's first line on its way to the HTTP parser.
//!
//! The parser silently drops a fragment, so that is noted here. It also refuses a target with a raw `"`, `<`,
//! `>` or backtick, which clients do send and Envoy passes on. Those are percent-encoded, which keeps their meaning.

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum RequestLine {
    #[default]
    Awaited,
    Method,
    BeforeTarget,
    Path,
    Query,
    /// The rest of the line, which is left as it is.
    Rest,
    Complete,
    HasFragment,
}

impl RequestLine {
    /// Takes the next bytes of a request's head. If any had to be encoded, returns what to pass on instead.
    pub(super) fn read(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let (mut encoded, mut copied) = (Vec::new(), 0);
        let mut state = *self;
        for (index, &byte) in bytes.iter().enumerate() {
            // Most of a line is such bytes, and the match below is slow to say that they change nothing.
            if matches!(state, Self::Path | Self::Rest)
                && matches!(byte, b'-'..=b'9' | b'A'..=b'Z' | b'a'..=b'z')
            {
                continue;
            }
            state = match (state, byte) {
                (Self::Complete | Self::HasFragment, _) => break,
                (Self::Awaited, b'\r' | b'\n' | b' ' | b'\t') => Self::Awaited,
                (_, b'\n') => Self::Complete,
                (_, b'#') => Self::HasFragment,
                (Self::Awaited | Self::Method, b'A'..=b'Z' | b'-' | b'_') => Self::Method,
                (Self::Method, b' ') => Self::BeforeTarget,
                (Self::BeforeTarget, b'/') => Self::Path,
                (Self::Path, b'?') => Self::Query,
                // A query may also be in a legacy encoding, which the parser refuses as not UTF-8.
                (part @ Self::Path, b'<' | b'>' | b'`')
                | (part @ Self::Query, b'"' | b'<' | b'>' | 0x80..) => {
                    encoded.extend(bytes.get(copied..index).unwrap_or_default());
                    encoded.extend(percent_encoding::percent_encode_byte(byte).bytes());
                    copied = index + 1;
                    part
                }
                (part @ (Self::Path | Self::Query), b'!'..) => part,
                _ => Self::Rest,
            };
        }
        *self = state;
        (copied > 0).then(|| [&encoded, bytes.get(copied..).unwrap_or_default()].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_target_is_encoded_however_the_bytes_arrive() {
        let sent = "\r\nGET /a<\"?f={\"é\":`} HTTP/1.1\r\nIf-Match: \"#\"\r\n\r\nGET /<".as_bytes();
        let wanted = "\r\nGET /a%3C\"?f={%22%C3%A9%22:`} HTTP/1.1\r\nIf-Match: \"#\"\r\n\r\nGET /<";
        for size in 1..=sent.len() {
            let mut line = RequestLine::default();
            let read: Vec<u8> =
                sent.chunks(size).flat_map(|piece| line.read(piece).unwrap_or(piece.into())).collect();
            assert_eq!((str::from_utf8(&read), line), (Ok(wanted), RequestLine::Complete));
        }
    }
}
