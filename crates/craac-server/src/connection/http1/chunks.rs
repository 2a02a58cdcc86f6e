//! Separates a body's bytes from its framing, and finds its end.

use super::head::Framing;

/// The longest line of a chunk's size, or of a trailer.
const MAX_LINE_BYTES: usize = 16 << 10;

/// What comes next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Decoder {
    /// This many bytes, which end the body.
    Last(usize),
    Size,
    /// This many bytes, and then the line break that ends a chunk.
    Chunk(usize),
    Trailer,
}

/// What the start of the input is.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Piece {
    /// This many bytes of the body.
    Data(usize),
    /// This many bytes to skip.
    Framing(usize),
    /// It is too short to say.
    Partial,
    /// The next request.
    End,
    Malformed,
}

impl Decoder {
    pub(super) fn new(framing: Framing) -> Self {
        match framing {
            Framing::Length(length) => Self::Last(length),
            Framing::Chunked => Self::Size,
        }
    }

    /// The caller must remove the piece's bytes from the input.
    pub(super) fn next(&mut self, input: &[u8]) -> Piece {
        match self {
            Self::Last(0) => Piece::End,
            _ if input.is_empty() => Piece::Partial,
            Self::Last(left) | Self::Chunk(left @ 1..) => {
                let count = input.len().min(*left);
                *left -= count;
                Piece::Data(count)
            }
            _ => match memchr::memchr(b'\n', input).and_then(|end| input.get(..=end)) {
                None if input.len() < MAX_LINE_BYTES => Piece::Partial,
                line => line.and_then(|line| self.read_line(line)).map_or(Piece::Malformed, Piece::Framing),
            },
        }
    }

    /// Programs differ on whether a lone CR or LF ends a line here, so either is refused.
    fn read_line(&mut self, line: &[u8]) -> Option<usize> {
        let text = line
            .strip_suffix(b"\r\n")
            .filter(|text| !text.contains(&b'\r') && line.len() <= MAX_LINE_BYTES)?;
        *self = match (*self, text) {
            (Self::Size, _) => {
                Some(parse_size(text)?).filter(|size| *size > 0).map_or(Self::Trailer, Self::Chunk)
            }
            (Self::Chunk(_), []) => Self::Size,
            (Self::Trailer, []) => Self::Last(0),
            (Self::Trailer, _) => is_trailer(text).then_some(Self::Trailer)?,
            (Self::Chunk(_) | Self::Last(_), _) => return None,
        };
        Some(line.len())
    }
}

/// Reads the hex digits, and ignores any extension after a `;`.
fn parse_size(line: &[u8]) -> Option<usize> {
    let digits = str::from_utf8(line.split(|byte| *byte == b';').next()?).ok()?.trim_end_matches([' ', '\t']);
    usize::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

/// Trailers are ignored, but a request line in their place means that the sender sees another end.
fn is_trailer(line: &[u8]) -> bool {
    let lines = [line, b"\r\n\r\n"].concat();
    httparse::parse_headers(&lines, &mut [httparse::EMPTY_HEADER]).is_ok_and(|status| status.is_complete())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the body and what follows it, with the input growing by `size` bytes at a time.
    fn decode(text: &str, size: usize) -> Option<(String, &str)> {
        let (mut decoder, mut body, mut start, mut end) = (Decoder::Size, String::new(), 0, 0);
        loop {
            match decoder.next(&text.as_bytes()[start..end]) {
                Piece::Data(count) => {
                    body.push_str(text.get(start..start + count).inspect(|_| start += count)?)
                }
                Piece::Framing(count) => start += count,
                Piece::Partial if end < text.len() => end = text.len().min(end + size),
                Piece::Partial => panic!("{text:?} is cut short"),
                Piece::End => return Some((body, text.get(start..)?)),
                Piece::Malformed => return None,
            }
        }
    }

    #[test]
    fn chunks_are_joined_however_the_bytes_arrive() {
        let text = "2\r\na\n\r\n00A \t;x=\"1\"\r\n0\r\n\r\nbcdef\r\n0\r\nA: b\r\n\r\nGET";
        for size in 1..=text.len() {
            assert_eq!(decode(text, size), Some(("a\n0\r\n\r\nbcdef".into(), "GET")));
        }
    }

    #[test]
    fn framing_that_programs_read_differently_is_refused() {
        let long = format!("1;{}\r\n", "x".repeat(MAX_LINE_BYTES));
        let sizes = [
            "\r\n",
            " 1\r\n",
            "+1\r\n",
            "-0\r\n",
            "0x1\r\n",
            "1 1\r\n",
            "1\n",
            "1;a\nb\r\n",
            "1;a\rb\r\n",
            &long,
        ];
        let ends = ["10000000000000001\r\n", "1\r\nab\r\n", "1\r\na\n", "0\r\n\n", "0\r\nGET / HTTP/1.1\r\n"];
        for text in sizes.into_iter().chain(ends) {
            assert_eq!([1, 100_000].map(|size| decode(text, size)), [None, None], "{text:?}");
        }
    }
}
