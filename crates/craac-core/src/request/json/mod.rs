//! A strict JSON reader. It refuses a repeated key, since two parsers could each choose a different value.
//!
//! It reads the structure itself, so that a request goes straight into its fields. Escapes, fractions and the wording
//! of syntax errors are left to `serde_json`, and a fuzz target holds the two against each other.

mod error;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::map::Entry;

pub(super) use error::JsonError;

use super::{FieldError, Object};
use crate::document::decode;
use error::Cause;

const MAX_DEPTH: usize = 64;
/// A whole number of this many digits always fits in an `i64`.
const MAX_PLAIN_DIGITS: usize = 18;

pub(super) struct Reader<'t> {
    text: &'t str,
    position: usize,
    depth: usize,
}

/// Reads a JSON object in UTF-8, or in UTF-16 with a byte-order mark.
pub fn parse_object(bytes: &[u8]) -> Result<Object, FieldError> {
    parse(bytes, |reader| reader.object())
}

/// Reads a body, which must be an object. `read` is called at its start.
#[inline]
pub(super) fn parse<T>(
    bytes: &[u8],
    read: impl FnOnce(&mut Reader<'_>) -> Result<T, JsonError>,
) -> Result<T, FieldError> {
    let decoded;
    let text = match std::str::from_utf8(bytes) {
        Ok(text) => text.strip_prefix('\u{FEFF}').unwrap_or(text),
        Err(_) => {
            decoded = decode(bytes).map_err(|_| FieldError::new("body", "is not UTF-8"))?;
            &decoded
        }
    };
    let mut reader = Reader { text, position: 0, depth: 0 };
    let result =
        if reader.is_at_object() { read(&mut reader).map(Some) } else { reader.value().map(|_| None) };
    match result {
        Err(error) => Err(error.describe(text)),
        Ok(_) if reader.peek().is_some() => Err(reader.error(Cause::Syntax).describe(text)),
        Ok(body) => body.ok_or_else(|| FieldError::new("body", "must be a JSON object")),
    }
}

impl<'t> Reader<'t> {
    #[inline]
    pub(super) fn is_at_object(&mut self) -> bool {
        self.peek() == Some(b'{')
    }

    #[inline]
    pub(super) fn is_at_list(&mut self) -> bool {
        self.peek() == Some(b'[')
    }

    /// Reads any value.
    #[inline(always)]
    pub(super) fn value(&mut self) -> Result<Value, JsonError> {
        match self.peek() {
            Some(b'"') => Ok(Value::String(self.string()?.into())),
            Some(b'0'..=b'9' | b'-') => self.number(),
            _ => self.other_value(),
        }
    }

    pub(super) fn object(&mut self) -> Result<Object, JsonError> {
        let mut object = Object::new();
        self.entries(|reader, key| reader.value_into(&mut object, key))?;
        Ok(object)
    }

    /// Reads an object. `read` must read the value of each key, and refuse a key that is repeated.
    #[inline(always)]
    pub(super) fn entries(
        &mut self,
        mut read: impl FnMut(&mut Self, &str) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        self.container(
            b'{',
            b'}',
            #[inline(always)]
            |reader| {
                let key = reader.string()?;
                reader.expect(b':')?;
                read(reader, &key).map_err(|error| error.within(&key))
            },
        )
    }

    /// Reads a list. `read` must read each item.
    #[inline]
    pub(super) fn items(
        &mut self,
        read: impl FnMut(&mut Self) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        self.container(b'[', b']', read)
    }

    /// Fills the slot of a key, unless it has been filled.
    #[inline(always)]
    pub(super) fn once<T>(
        &mut self,
        slot: &mut Option<T>,
        read: impl FnOnce(&mut Self) -> Result<T, JsonError>,
    ) -> Result<(), JsonError> {
        if slot.is_some() {
            return Err(self.error(Cause::RepeatedKey));
        }
        *slot = Some(read(self)?);
        Ok(())
    }

    /// Keeps the value of a key that has no slot, so that a repetition is noticed.
    #[cold]
    pub(super) fn unknown_value(&mut self, others: &mut Option<Object>, key: &str) -> Result<(), JsonError> {
        self.value_into(others.get_or_insert_default(), key)
    }

    #[inline(always)]
    fn value_into(&mut self, object: &mut Object, key: &str) -> Result<(), JsonError> {
        let Entry::Vacant(slot) = object.entry(key) else { return Err(self.error(Cause::RepeatedKey)) };
        slot.insert(self.value()?);
        Ok(())
    }

    #[inline(always)]
    fn container(
        &mut self,
        open: u8,
        close: u8,
        mut read: impl FnMut(&mut Self) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        self.expect(open)?;
        if self.depth == MAX_DEPTH {
            return Err(self.error(Cause::TooDeep));
        }
        self.depth += 1;
        if !self.skip(close) {
            loop {
                read(self)?;
                if !self.skip(b',') {
                    break self.expect(close)?;
                }
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn other_value(&mut self) -> Result<Value, JsonError> {
        let (word, value) = match self.peek() {
            Some(b'{') => return self.object().map(Value::Object),
            Some(b'[') => {
                let mut list = Vec::new();
                return self.items(|reader| reader.value().map(|item| list.push(item))).map(|()| list.into());
            }
            Some(b't') => ("true", true.into()),
            Some(b'f') => ("false", false.into()),
            _ => ("null", Value::Null),
        };
        if !self.rest().starts_with(word.as_bytes()) {
            return Err(self.error(Cause::Syntax));
        }
        self.position += word.len();
        Ok(value)
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Cow<'t, str>, JsonError> {
        self.expect(b'"')?;
        let (start, end) = (self.position, self.position + plain_length(self.rest()));
        match (self.text.as_bytes().get(end), self.text.get(start..end)) {
            (Some(b'"'), Some(text)) => {
                self.position = end + 1;
                Ok(text.into())
            }
            _ => {
                self.position -= 1;
                self.leave_to_serde().map(Cow::Owned)
            }
        }
    }

    #[inline]
    fn number(&mut self) -> Result<Value, JsonError> {
        let rest = self.rest();
        let digits = rest.iter().take(MAX_PLAIN_DIGITS).take_while(|byte| byte.is_ascii_digit());
        let (count, number) =
            digits.fold((0, 0), |(count, number), digit| (count + 1, 10 * number + u64::from(digit - b'0')));
        let goes_on = matches!(rest.get(count), Some(b'0'..=b'9' | b'.' | b'e' | b'E' | b'-'));
        if goes_on || (count > 1 && rest.starts_with(b"0")) {
            return self.leave_to_serde();
        }
        self.position += count;
        Ok(number.into())
    }

    /// Reads one string or number.
    #[cold]
    fn leave_to_serde<T: DeserializeOwned>(&mut self) -> Result<T, JsonError> {
        let mut values =
            serde_json::Deserializer::from_str(self.text.get(self.position..).unwrap_or_default())
                .into_iter();
        let value = values.next().and_then(Result::ok).ok_or_else(|| self.error(Cause::Syntax))?;
        self.position += values.byte_offset();
        Ok(value)
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Result<(), JsonError> {
        if self.skip(byte) { Ok(()) } else { Err(self.error(Cause::Syntax)) }
    }

    /// Moves past the next byte that is not white space, if it is this one.
    #[inline(always)]
    fn skip(&mut self, byte: u8) -> bool {
        let is_next = self.text.as_bytes().get(self.position) == Some(&byte) || self.peek() == Some(byte);
        self.position += usize::from(is_next);
        is_next
    }

    /// Moves past white space, and returns the next byte.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.text.as_bytes().get(self.position) {
                Some(b' ' | b'\n' | b'\r' | b'\t') => self.position += 1,
                byte => return byte.copied(),
            }
        }
    }

    #[inline(always)]
    fn rest(&self) -> &'t [u8] {
        self.text.as_bytes().get(self.position..).unwrap_or_default()
    }

    #[cold]
    fn error(&self, cause: Cause) -> JsonError {
        JsonError::new(cause, self.position)
    }
}

/// The number of bytes before the first quote, backslash or control character. It tests eight at a time.
#[inline(always)]
fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 0xFF;
    // A byte below the limit borrows, which sets its top bit. That can also mark later bytes, but never earlier ones.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7);
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    let mut rest = bytes;
    while let Some((word, after)) = rest.split_first_chunk() {
        let word = u64::from_le_bytes(*word);
        let marks = below(word, b' ') | equal(word, b'"') | equal(word, b'\\');
        if marks != 0 {
            return bytes.len() - rest.len() + marks.trailing_zeros() as usize / 8;
        }
        rest = after;
    }
    bytes.len() - rest.len() + rest.iter().take_while(|byte| !matches!(byte, ..b' ' | b'"' | b'\\')).count()
}
