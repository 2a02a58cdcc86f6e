//! The lines of one log, gzipped or not, in UTF-8 or UTF-16, in bounded memory.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// A request has at most 1 MiB, and no line that the server writes is several times its request.
const MAX_LINE_BYTES: usize = 8 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];

pub(crate) struct Log<'r> {
    /// It is `None` after damaged data, when nothing more can be read.
    text: Option<BufReader<Box<dyn Read + 'r>>>,
    is_gzipped: bool,
    line: Vec<u8>,
}

pub(crate) enum Entry<'l> {
    Line(&'l [u8]),
    TooLong,
    /// The compressed data is cut short or damaged, and nothing after it can be read.
    Damaged(io::Error),
}

impl<'r> Log<'r> {
    pub(crate) fn open(mut input: impl Read + 'r) -> io::Result<Self> {
        let mut head = Vec::new();
        input.by_ref().take(2).read_to_end(&mut head)?;
        let is_gzipped = head == GZIP_MAGIC;
        let input = Cursor::new(head).chain(input);
        let text: Box<dyn Read> =
            if is_gzipped { Box::new(MultiGzDecoder::new(input)) } else { Box::new(input) };
        // PowerShell's `>` writes UTF-16 with a byte-order mark. Anything else is left as it is.
        let text: Box<dyn Read> = Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).build(text));
        Ok(Self { text: Some(BufReader::with_capacity(64 << 10, text)), is_gzipped, line: Vec::new() })
    }

    /// Returns `None` at the end.
    pub(crate) fn next_entry(&mut self) -> io::Result<Option<Entry<'_>>> {
        let Some(text) = &mut self.text else { return Ok(None) };
        self.line.clear();
        let mut read = || -> io::Result<bool> {
            text.by_ref().take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut self.line)?;
            let is_too_long = self.line.len() == MAX_LINE_BYTES && !self.line.ends_with(b"\n");
            if is_too_long {
                text.skip_until(b'\n')?;
            }
            Ok(is_too_long)
        };
        match read() {
            Ok(true) => Ok(Some(Entry::TooLong)),
            Ok(false) => Ok((!self.line.is_empty()).then_some(Entry::Line(&self.line))),
            Err(error) if self.is_gzipped && is_damage(&error) => {
                self.text = None;
                Ok(Some(Entry::Damaged(error)))
            }
            Err(error) => Err(error),
        }
    }
}

fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidInput | ErrorKind::InvalidData)
}
