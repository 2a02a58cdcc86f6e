//! Separates a body's bytes from its framing, and finds its end.

use super::head::Framing;

/// The limit on all of a body's trailers and chunk extensions, which the limit on the body does not count.
const MAX_EXTRA_BYTES: usize = 16 << 10;
/// No size has more digits than this.
const MAX_SIZE_BYTES: usize = 16;

pub(super) struct Decoder {
    state: State,
    extra_bytes: usize,
}

/// What comes next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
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
        let state = match framing {
            Framing::Length(length) => State::Last(length),
            Framing::Chunked => State::Size,
        };
        Self { state, extra_bytes: 0 }
    }

    /// How many bytes of the body are left, if that is known.
    pub(super) fn remaining(&self) -> Option<usize> {
        if let State::Last(left) = self.state { Some(left) } else { None }
    }

    /// The caller must remove the piece's bytes from the input.
    pub(super) fn next(&mut self, input: &[u8]) -> Piece {
        match &mut self.state {
            State::Last(0) => Piece::End,
            _ if input.is_empty() => Piece::Partial,
            State::Last(left) | State::Chunk(left @ 1..) => {
                let count = input.len().min(*left);
                *left -= count;
                Piece::Data(count)
            }
            _ => match memchr::memchr(b'\n', input).and_then(|end| input.get(..=end)) {
                None if input.len() < 2 * MAX_EXTRA_BYTES => Piece::Partial,
                line => line.and_then(|line| self.read_line(line)).map_or(Piece::Malformed, Piece::Framing),
            },
        }
    }

    /// Programs differ on whether a lone CR or LF ends a line here, so either is refused.
    fn read_line(&mut self, line: &[u8]) -> Option<usize> {
        let text = line.strip_suffix(b"\r\n").filter(|text| !text.contains(&b'\r'))?;
        self.extra_bytes +=
            text.len().saturating_sub(if self.state == State::Size { MAX_SIZE_BYTES } else { 0 });
        self.state = match (self.state, text) {
            _ if self.extra_bytes > MAX_EXTRA_BYTES => return None,
            (State::Size, _) => {
                Some(parse_size(text)?).filter(|size| *size > 0).map_or(State::Trailer, State::Chunk)
            }
            (State::Chunk(_), []) => State::Size,
            (State::Trailer, []) => State::Last(0),
            (State::Trailer, _) => is_trailer(text).then_some(State::Trailer)?,
            (State::Chunk(_) | State::Last(_), _) => return None,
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
        let (mut decoder, mut body, mut start, mut end) =
            (Decoder::new(Framing::Chunked), String::new(), 0, 0);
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
    fn trailers_and_extensions_share_one_limit_and_sizes_do_not_count() {
        let body = |chunks: usize, trailers: usize| {
            let extended = format!("1;{}\r\na\r\n", "x".repeat(MAX_SIZE_BYTES + 6)).repeat(chunks);
            format!("{}{extended}0\r\n{}\r\n", "1\r\na\r\n".repeat(20_000), "A: bcdef\r\n".repeat(trailers))
        };
        let fits = |chunks, trailers| decode(&body(chunks, trailers), 1000).is_some();
        assert_eq!([fits(1024, 1024), fits(1025, 1024), fits(1024, 1025)], [true, false, false]);
    }

    #[test]
    fn framing_that_programs_read_differently_is_refused() {
        let long = format!("1;{}\r\n", "x".repeat(2 * MAX_EXTRA_BYTES));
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
