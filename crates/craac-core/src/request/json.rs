//! A strict JSON reader. It refuses a repeated key, since two parsers could each choose a different value.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::map::Entry;

use super::{FieldError, Object};
use crate::document::decode;
use crate::spelling::excerpt;

const MAX_DEPTH: usize = 64;

/// Reads a JSON object in UTF-8, or in UTF-16 with a byte-order mark.
pub fn parse_object(bytes: &[u8]) -> Result<Object, FieldError> {
    match parse(bytes)? {
        Value::Object(object) => Ok(object),
        _ => Err(not_an_object()),
    }
}

pub(super) fn not_an_object() -> FieldError {
    FieldError::new("body", "must be a JSON object")
}

pub(super) fn parse<T: FromJson>(bytes: &[u8]) -> Result<T, FieldError> {
    let decoded;
    let text = match std::str::from_utf8(bytes) {
        Ok(text) => text.strip_prefix('\u{FEFF}').unwrap_or(text),
        Err(_) => {
            decoded = decode(bytes).map_err(|_| FieldError::new("body", "is not UTF-8"))?;
            &decoded
        }
    };
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = StrictReader::<T>::at(Position { path: None, depth: 0 }).deserialize(&mut reader);
    match value.and_then(|value| reader.end().map(|()| value)) {
        Ok(value) => Ok(value),
        Err(_) if text.trim().is_empty() => {
            Err(FieldError::new("body", "is empty").with_help("send a JSON object"))
        }
        Err(error) => Err(FieldError::from_json(&error)),
    }
}

/// A type that can be built from any JSON value. Implementations differ only in how they read an object.
pub(super) trait FromJson: From<Value> {
    fn read_object<'de, A: MapAccess<'de>>(entries: A, position: Position<'_>) -> Result<Self, A::Error>;
}

/// The path and depth of a value in the document.
#[derive(Clone, Copy)]
pub(super) struct Position<'a> {
    path: Option<&'a JsonPath<'a>>,
    depth: usize,
}

struct StrictReader<'a, T>(Position<'a>, PhantomData<T>);

/// The keys that lead to a value.
struct JsonPath<'a> {
    parent: Option<&'a JsonPath<'a>>,
    key: &'a str,
}

impl fmt::Display for JsonPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parent.iter().try_for_each(|parent| write!(f, "{parent}."))?;
        f.write_str(&excerpt(self.key))
    }
}

impl FromJson for Value {
    fn read_object<'de, A: MapAccess<'de>>(mut entries: A, position: Position<'_>) -> Result<Self, A::Error> {
        let mut object = Object::new();
        while let Some(key) = entries.next_key()? {
            position.read_into(&mut object, key, &mut entries)?;
        }
        Ok(Self::Object(object))
    }
}

impl Position<'_> {
    fn nested<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            let path = self.path.map(JsonPath::to_string).unwrap_or_default();
            return Err(E::custom(format_args!(
                "`{}` nests deeper than the limit of {MAX_DEPTH}",
                excerpt(&path)
            )));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    fn read_value<'de, T: FromJson, A: MapAccess<'de>>(
        self,
        key: &str,
        entries: &mut A,
    ) -> Result<T, A::Error> {
        let path = JsonPath { parent: self.path, key };
        entries.next_value_seed(StrictReader::at(Position { path: Some(&path), ..self }))
    }

    pub(super) fn read_once<'de, T: FromJson, A: MapAccess<'de>>(
        self,
        slot: &mut Option<T>,
        key: &str,
        entries: &mut A,
    ) -> Result<(), A::Error> {
        if slot.is_some() {
            return Err(self.repeated_key_error(key));
        }
        *slot = Some(self.read_value(key, entries)?);
        Ok(())
    }

    pub(super) fn read_into<'de, A: MapAccess<'de>>(
        self,
        object: &mut Object,
        key: String,
        entries: &mut A,
    ) -> Result<(), A::Error> {
        match object.entry(key) {
            Entry::Vacant(slot) => {
                let value = self.read_value(slot.key(), entries)?;
                slot.insert(value);
                Ok(())
            }
            Entry::Occupied(slot) => Err(self.repeated_key_error(slot.key())),
        }
    }

    fn repeated_key_error<E: de::Error>(self, key: &str) -> E {
        E::custom(format_args!("the key `{}` is repeated", JsonPath { parent: self.path, key }))
    }
}

impl<'a, T> StrictReader<'a, T> {
    fn at(position: Position<'a>) -> Self {
        Self(position, PhantomData)
    }
}

impl<'de, T: FromJson> DeserializeSeed<'de> for StrictReader<'_, T> {
    type Value = T;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<T, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, T: FromJson> Visitor<'de> for StrictReader<'_, T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<T, E> {
        Ok(Value::Null.into())
    }

    fn visit_bool<E>(self, value: bool) -> Result<T, E> {
        Ok(Value::from(value).into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<T, E> {
        Ok(Value::from(value).into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<T, E> {
        Ok(Value::from(value).into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<T, E> {
        Ok(Value::from(value).into())
    }

    fn visit_str<E>(self, value: &str) -> Result<T, E> {
        Ok(Value::from(value).into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<T, A::Error> {
        let position = self.0.nested()?;
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(StrictReader::at(position))? {
            list.push(item);
        }
        Ok(Value::Array(list).into())
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<T, A::Error> {
        T::read_object(entries, self.0.nested()?)
    }
}
