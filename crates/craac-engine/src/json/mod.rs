//! Writes JSON to memory.
//!
//! It writes what `serde_json` would, in less than half the time. That tests each byte of each key for escapes, and
//! most of an answer or a line of the log is keys.

mod text;

use std::fmt::{Error, Result};

use serde::ser::{self, Impossible, Serialize, Serializer};

/// Appends a value as JSON, on one line. It cannot fail for our types, which have no bytes, no variants with fields,
/// and only maps whose keys are strings.
#[inline]
pub fn write_json(bytes: &mut Vec<u8>, value: &impl Serialize) {
    let result = value.serialize(Writer(bytes));
    debug_assert!(result.is_ok(), "a type has a form that is not written");
}

/// Each item of a list or an object is followed by a comma. The closing bracket then replaces the last one.
struct Writer<'b>(&'b mut Vec<u8>);

impl Writer<'_> {
    #[inline]
    fn add(&mut self, text: &str) -> Result {
        self.0.extend_from_slice(text.as_bytes());
        Ok(())
    }

    #[inline]
    fn open(self, bracket: u8) -> Opened<Self> {
        self.0.push(bracket);
        Ok(self)
    }

    #[inline]
    fn item(&mut self, value: &(impl Serialize + ?Sized)) -> Result {
        value.serialize(Writer(self.0))?;
        self.add(",")
    }

    #[inline]
    fn close(self, bracket: u8) -> Result {
        match self.0.last_mut() {
            Some(last @ b',') => *last = bracket,
            _ => self.0.push(bracket),
        }
        Ok(())
    }
}

macro_rules! integers {
    ($($method:ident: $kind:ty),+) => {$(
        #[inline]
        fn $method(mut self, number: $kind) -> Result {
            self.add(itoa::Buffer::new().format(number))
        }
    )+};
}

type Opened<T> = std::result::Result<T, Error>;
type Unwritten = Impossible<(), Error>;

impl Serializer for Writer<'_> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeTupleStruct = Unwritten;
    type SerializeTupleVariant = Unwritten;
    type SerializeStructVariant = Unwritten;

    integers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    integers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);

    #[inline]
    fn serialize_bool(mut self, flag: bool) -> Result {
        if flag { self.add("true") } else { self.add("false") }
    }

    fn serialize_f32(self, number: f32) -> Result {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(mut self, number: f64) -> Result {
        if number.is_finite() {
            self.add(zmij::Buffer::new().format_finite(number))
        } else {
            self.add("null")
        }
    }

    fn serialize_char(self, c: char) -> Result {
        self.serialize_str(c.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Result {
        text::write(self.0, value);
        Ok(())
    }

    #[inline]
    fn serialize_none(mut self) -> Result {
        self.add("null")
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result {
        self.serialize_none()
    }

    #[inline]
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result {
        self.serialize_str(variant)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Result {
        value.serialize(self)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Opened<Self> {
        self.open(b'[')
    }

    fn serialize_tuple(self, _: usize) -> Opened<Self> {
        self.open(b'[')
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Opened<Self> {
        self.open(b'{')
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Opened<Self> {
        self.open(b'{')
    }

    fn serialize_bytes(self, _: &[u8]) -> Result {
        Err(Error)
    }

    fn serialize_newtype_variant<T: ?Sized>(self, _: &'static str, _: u32, _: &'static str, _: &T) -> Result {
        Err(Error)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Opened<Unwritten> {
        Err(Error)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Opened<Unwritten> {
        Err(Error)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Opened<Unwritten> {
        Err(Error)
    }
}

macro_rules! lists {
    ($($kind:ident),+) => {$(
        impl ser::$kind for Writer<'_> {
            type Ok = ();
            type Error = Error;

            #[inline]
            fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
                self.item(value)
            }

            #[inline]
            fn end(self) -> Result {
                self.close(b']')
            }
        }
    )+};
}

lists!(SerializeSeq, SerializeTuple);

impl ser::SerializeMap for Writer<'_> {
    type Ok = ();
    type Error = Error;

    #[inline]
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result {
        key.serialize(Writer(self.0))?;
        debug_assert!(self.0.ends_with(b"\""), "a key is not a string");
        self.add(":")
    }

    #[inline]
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
        self.item(value)
    }

    #[inline]
    fn end(self) -> Result {
        self.close(b'}')
    }
}

impl ser::SerializeStruct for Writer<'_> {
    type Ok = ();
    type Error = Error;

    /// A field's name is ours, and needs no escape. Inlined, it is copied as a constant.
    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Result {
        self.0.reserve(name.len() + 3);
        self.add("\"")?;
        self.add(name)?;
        self.add("\":")?;
        self.item(value)
    }

    #[inline]
    fn end(self) -> Result {
        self.close(b'}')
    }
}

#[cfg(test)]
mod tests;
