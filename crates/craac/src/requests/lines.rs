//! Splits bytes into lines as they arrive, however the text was saved.

use std::io::{self, BufRead, Bytes, Chain, Cursor, Read};

use super::{InputError, MAX_REQUEST_BYTES};

/// The lines of UTF-8, or of UTF-16 with a byte-order mark. A line may end in LF, CR or both.
pub(super) struct Lines<R> {
    bytes: Bytes<Chain<Cursor<Vec<u8>>, R>>,
    /// How two bytes make a unit, in UTF-16.
    utf16: Option<fn([u8; 2]) -> u16>,
    follows_return: bool,
}

/// A line's text, or why it has none.
pub(super) type Line = Result<String, InputError>;

impl<R: BufRead> Lines<R> {
    pub(super) fn new(mut input: R) -> io::Result<Self> {
        let mut head = Vec::new();
        input.by_ref().take(4).read_to_end(&mut head)?;
        let refuse = |what| Err(io::Error::other(format!("it {what}; save it as UTF-8")));
        let utf16: Option<fn([u8; 2]) -> u16> = match head[..] {
            [0xFF, 0xFE, 0, 0] | [0, 0, 0xFE, 0xFF] => return refuse("is UTF-32"),
            [0xFF, 0xFE, ..] => Some(u16::from_le_bytes),
            [0xFE, 0xFF, ..] => Some(u16::from_be_bytes),
            [0, ..] | [_, 0, ..] => return refuse("looks like UTF-16 without a byte-order mark"),
            _ => None,
        };
        Ok(Self { bytes: Cursor::new(head).chain(input).bytes(), utf16, follows_return: false })
    }

    /// Returns `None` at the end of the input.
    pub(super) fn next_line(&mut self) -> io::Result<Option<Line>> {
        let mut units = Vec::new();
        loop {
            let unit = self.next_unit()?;
            let follows_return = std::mem::replace(&mut self.follows_return, unit == Some(0x0D));
            match unit {
                None if units.is_empty() => return Ok(None),
                Some(0x0A) if follows_return => {}
                None | Some(0x0A | 0x0D) => return Ok(Some(self.decode(&units))),
                Some(unit) if units.len() <= MAX_REQUEST_BYTES => units.push(unit),
                Some(_) => {}
            }
        }
    }

    fn next_unit(&mut self) -> io::Result<Option<u16>> {
        // A final odd byte is read as a lone surrogate, so that decoding fails.
        const CUT_SHORT: u16 = 0xD800;
        let Some(first) = self.bytes.next().transpose()? else { return Ok(None) };
        Ok(Some(match self.utf16 {
            None => first.into(),
            Some(unit) => self.bytes.next().transpose()?.map_or(CUT_SHORT, |second| unit([first, second])),
        }))
    }

    fn decode(&self, units: &[u16]) -> Line {
        let text = match self.utf16 {
            _ if units.len() > MAX_REQUEST_BYTES => return Err(InputError::TooLarge),
            Some(_) => String::from_utf16(units).map_err(|_| InputError::NotUtf16)?,
            None => String::from_utf8(units.iter().map(|byte| *byte as u8).collect())
                .map_err(|_| InputError::NotUtf8)?,
        };
        // Any line may start with a byte-order mark, because joined files each bring their own.
        Ok(text.trim_start_matches('\u{FEFF}').into())
    }
}
