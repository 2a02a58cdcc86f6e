//! Reads a request's line and headers, and from them where its body ends.
//!
//! A gateway sends the checks of many people over one connection. If it and craac disagreed on where a request ends,
//! one person could get another's answer. So a request whose end is unclear is refused, or is the last on its
//! connection. A fuzz target compares this with hyper.

use craac_core::internal::all_bytes;
use httparse::{EMPTY_HEADER, Header, Status};
use smallvec::SmallVec;

/// The longest target that the `http` crate can hold.
const MAX_TARGET_BYTES: usize = u16::MAX as usize - 1;
const INLINE_LINES: usize = 32;

/// Room for the lines of a head.
pub(super) struct Lines<'i>(SmallVec<[Header<'i>; INLINE_LINES]>);

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) bytes: usize,
    pub(super) lines: usize,
}

pub(super) struct ParsedHead<'i> {
    pub(super) method: &'i str,
    /// It is without any fragment.
    pub(super) target: &'i str,
    pub(super) has_fragment: bool,
    pub(super) is_http_1_0: bool,
    pub(super) lines: &'i [Header<'i>],
    /// The number of bytes in the head.
    pub(super) length: usize,
    pub(super) framing: Framing,
    pub(super) keeps_alive: bool,
    pub(super) expects_continue: bool,
}

/// Where a body ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    Length(usize),
    Chunked,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum HeadError {
    Malformed,
    UnclearLength,
    TooLarge,
    TargetTooLong,
}

impl Lines<'_> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(SmallVec::from_buf([EMPTY_HEADER; INLINE_LINES]))
    }
}

/// Drops empty lines before a request, and percent-encodes the bytes of its target that a URL may not have.
///
/// Clients do send a raw `"`, `<`, `>` or backtick, or a query in a legacy encoding, and Envoy passes those on.
/// Encoding them keeps their meaning. `searched` is as for [`parse`].
#[inline]
pub(super) fn prepare(input: &mut Vec<u8>, searched: usize) {
    drop_empty_lines(input);
    if !is_worth_parsing(input, searched) {
        return;
    }
    let line = input.get(..memchr::memchr(b'\n', input).unwrap_or(input.len())).unwrap_or_default();
    if !all_bytes(line, |byte| {
        byte.is_ascii() & (byte != b'"') & (byte != b'<') & (byte != b'>') & (byte != b'`')
    }) {
        let (encoded, length) = (encode_target(line), line.len());
        input.splice(..length, encoded);
    }
}

/// Some clients send an empty line after a body.
#[inline]
pub(super) fn drop_empty_lines(input: &mut Vec<u8>) {
    if matches!(input.first(), Some(b'\r' | b'\n')) {
        let is_blank = |line: &&[u8]| matches!(*line, b"\n" | b"\r\n");
        let blank: usize =
            input.split_inclusive(|byte| *byte == b'\n').take_while(is_blank).map(<[u8]>::len).sum();
        input.drain(..blank);
    }
}

#[cold]
fn encode_target(line: &[u8]) -> Vec<u8> {
    let (mut encoded, mut spaces, mut is_query) = (Vec::new(), 0, false);
    for &byte in line {
        spaces += usize::from(byte == b' ');
        is_query |= byte == b'?';
        match (spaces, is_query, byte) {
            (1, false, b'<' | b'>' | b'`') | (1, true, b'"' | b'<' | b'>' | 0x80..) => {
                encoded.extend(percent_encoding::percent_encode_byte(byte).bytes());
            }
            _ => encoded.push(byte),
        }
    }
    encoded
}

/// Returns `None` if the head is not yet whole.
///
/// `searched` is the input's length when this last returned `None`.
#[inline]
pub(super) fn parse<'i: 'l, 'l>(
    input: &'i [u8],
    searched: usize,
    Lines(lines): &'l mut Lines<'i>,
    limits: Limits,
) -> Result<Option<ParsedHead<'l>>, HeadError> {
    let partial = || if input.len() < limits.bytes { Ok(None) } else { Err(HeadError::TooLarge) };
    if !is_worth_parsing(input, searched) {
        return partial();
    }
    let (length, count, line) = loop {
        let has_room = lines.len() < limits.lines;
        let mut request = httparse::Request::new(lines);
        match request.parse(input) {
            Ok(Status::Complete(length)) if length <= limits.bytes => {
                break (length, request.headers.len(), request.method.zip(request.path).zip(request.version));
            }
            Ok(Status::Partial) => return partial(),
            Err(httparse::Error::TooManyHeaders) if has_room => lines.resize(limits.lines, EMPTY_HEADER),
            Ok(Status::Complete(_)) | Err(httparse::Error::TooManyHeaders) => {
                return Err(HeadError::TooLarge);
            }
            Err(_) => return Err(HeadError::Malformed),
        }
    };
    let ((method, whole_target), minor_version) = line.ok_or(HeadError::Malformed)?;
    if whole_target.len() > MAX_TARGET_BYTES {
        return Err(HeadError::TargetTooLong);
    }
    let fragment = memchr::memchr(b'#', whole_target.as_bytes());
    let mut head = ParsedHead {
        method,
        target: fragment.and_then(|at| whole_target.get(..at)).unwrap_or(whole_target),
        has_fragment: fragment.is_some(),
        is_http_1_0: minor_version == 0,
        lines: lines.get(..count).unwrap_or_default(),
        length,
        framing: Framing::Length(0),
        keeps_alive: true,
        expects_continue: false,
    };
    head.read_lines()?;
    Ok(Some(head))
}

/// A head that comes a byte at a time is parsed only at its start, after its first line and at its end. Otherwise the
/// time would be quadratic.
#[inline]
fn is_worth_parsing(input: &[u8], searched: usize) -> bool {
    let (old, new) = input.split_at_checked(searched.saturating_sub(3)).unwrap_or_default();
    let ends_head = |at: usize| matches!(new.get(at + 1..), Some([b'\n', ..] | [b'\r', b'\n', ..]));
    searched <= 3
        || memchr::memchr_iter(b'\n', new).any(|at| ends_head(at) || memchr::memrchr(b'\n', old).is_none())
}

impl ParsedHead<'_> {
    /// Follows sections 6.3 and 9.3 of RFC 9112.
    #[inline]
    fn read_lines(&mut self) -> Result<(), HeadError> {
        let (mut length, mut is_chunked, mut closes, mut asks_to_stay) = (None, None, false, false);
        for Header { name, value } in self.lines {
            let items = || value.split(|byte| *byte == b',').map(<[u8]>::trim_ascii);
            if name.eq_ignore_ascii_case("content-length") {
                let stated = parse_length(value).ok_or(HeadError::UnclearLength)?;
                if length.replace(stated).is_some_and(|earlier| earlier != stated) {
                    return Err(HeadError::UnclearLength);
                }
            } else if name.eq_ignore_ascii_case("transfer-encoding") {
                is_chunked = Some(
                    value.is_ascii()
                        && items().next_back().is_some_and(|it| it.eq_ignore_ascii_case(b"chunked")),
                );
            } else if name.eq_ignore_ascii_case("connection") {
                closes |= items().any(|item| item.eq_ignore_ascii_case(b"close"));
                asks_to_stay |=
                    value.is_ascii() && items().any(|item| item.eq_ignore_ascii_case(b"keep-alive"));
            } else if name.eq_ignore_ascii_case("expect") {
                self.expects_continue = !self.is_http_1_0 && value.eq_ignore_ascii_case(b"100-continue");
            }
        }
        self.framing = match is_chunked {
            None => Framing::Length(length.unwrap_or(0)),
            Some(true) if !self.is_http_1_0 => Framing::Chunked,
            Some(_) => return Err(HeadError::UnclearLength),
        };
        // A proxy on the way may have gone by the other of the two.
        let has_both = length.is_some() && is_chunked.is_some();
        self.keeps_alive = !closes && !has_both && (asks_to_stay || !self.is_http_1_0);
        Ok(())
    }
}

/// `str::parse` would take a sign too.
fn parse_length(digits: &[u8]) -> Option<usize> {
    let add = |length: usize, digit: &u8| {
        length.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)? as usize)
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits { bytes: 1000, lines: 40 };

    /// Feeds the text in pieces, as a connection does, and returns the target and the input that is left.
    fn read_in_pieces(text: &[u8], size: usize) -> Option<(String, Vec<u8>)> {
        let (mut input, mut searched, mut pieces) = (Vec::new(), 0, text.chunks(size));
        loop {
            input.extend(pieces.next()?);
            prepare(&mut input, searched);
            if let Some(head) = parse(&input, searched, &mut Lines::new(), LIMITS).unwrap() {
                return Some((
                    head.target.into(),
                    [&input[head.length..], &pieces.collect::<Vec<_>>().concat()].concat(),
                ));
            }
            searched = input.len();
        }
    }

    #[test]
    fn only_the_target_is_encoded_however_the_bytes_arrive() {
        let sent = "\r\n\r\n\nGET /a<\"?f={\"é\":`} HTTP/1.1\r\nIf-Match: \"#\"\r\n\r\nGET /<".as_bytes();
        for size in 1..=sent.len() {
            let wanted = ("/a%3C\"?f={%22%C3%A9%22:`}".into(), "GET /<".into());
            assert_eq!(read_in_pieces(sent, size), Some(wanted), "{size}");
        }
    }

    #[test]
    fn an_unclear_end_is_refused_or_ends_the_connection() {
        use Framing::{Chunked, Length};
        for (version, lines, wanted) in [
            ("1.1", "", Some((Length(0), true))),
            ("1.1", "Content-Length: 5\ncontent-length: 05\n", Some((Length(5), true))),
            ("1.1", "Content-Length: 5\nContent-Length: 6\n", None),
            ("1.1", "Content-Length: 5, 5\n", None),
            ("1.1", "Content-Length: +5\n", None),
            ("1.1", "Content-Length:\n", None),
            ("1.1", "Content-Length: 99999999999999999999\n", None),
            ("1.1", "Content-Length : 5\n", None),
            ("1.1", "A: b\n Content-Length: 5\n", None),
            ("1.1", "Transfer-Encoding: Chunked\n", Some((Chunked, true))),
            ("1.1", "Transfer-Encoding: chunked\nContent-Length: 5\n", Some((Chunked, false))),
            ("1.1", "Transfer-Encoding: chunked, gzip\n", None),
            ("1.1", "Transfer-Encoding: chunked\nTransfer-Encoding: identity\n", None),
            ("1.0", "Transfer-Encoding: chunked\n", None),
            ("1.0", "", Some((Length(0), false))),
            ("1.0", "Connection: Keep-Alive\n", Some((Length(0), true))),
            ("1.0", "Connection: é, keep-alive\n", Some((Length(0), false))),
            ("1.1", "Connection: a, Close\nConnection: keep-alive\n", Some((Length(0), false))),
        ] {
            let (text, mut room) =
                (format!("POST / HTTP/{version}\n{lines}\n").replace('\n', "\r\n"), Lines::new());
            let head = parse(text.as_bytes(), 0, &mut room, LIMITS).map(Option::unwrap);
            assert_eq!(head.map(|head| (head.framing, head.keeps_alive)).ok(), wanted, "{text}");
            drop(room);
        }
    }
}
