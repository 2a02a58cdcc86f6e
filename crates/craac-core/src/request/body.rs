//! A request's JSON, split by key and not yet validated. Reading the known keys straight into fields saves
//! building and dropping four maps for each request.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::MapAccess;
use serde_json::Value;

use super::Object;
use super::json::{FromJson, Position};

#[derive(Default)]
pub(super) struct RawBody {
    pub(super) is_object: bool,
    pub(super) subject: Option<RawPart>,
    pub(super) action: Option<RawPart>,
    pub(super) resource: Option<RawPart>,
    pub(super) context: Option<Value>,
    pub(super) others: Object,
}

/// A subject, an action or a resource that is not yet validated.
pub(super) enum RawPart {
    /// The box keeps a request small, as it is moved several times while it is read.
    Fields(Box<Fields>),
    NotAnObject(Value),
}

#[derive(Default)]
pub(super) struct Fields {
    pub(super) kind: Option<Value>,
    pub(super) id: Option<Value>,
    pub(super) name: Option<Value>,
    pub(super) properties: Option<Value>,
    pub(super) others: Object,
}

#[derive(Deserialize)]
struct Key<'k>(#[serde(borrow)] Cow<'k, str>);

impl FromJson for RawBody {
    fn read_object<'de, A: MapAccess<'de>>(mut entries: A, position: Position<'_>) -> Result<Self, A::Error> {
        let mut body = Self { is_object: true, ..Self::default() };
        while let Some(Key(key)) = entries.next_key()? {
            match &*key {
                "subject" => position.read_once(&mut body.subject, &key, &mut entries)?,
                "action" => position.read_once(&mut body.action, &key, &mut entries)?,
                "resource" => position.read_once(&mut body.resource, &key, &mut entries)?,
                "context" => position.read_once(&mut body.context, &key, &mut entries)?,
                _ => position.read_into(&mut body.others, key.into_owned(), &mut entries)?,
            }
        }
        Ok(body)
    }
}

impl From<Value> for RawBody {
    fn from(value: Value) -> Self {
        let Value::Object(mut others) = value else { return Self::default() };
        let [subject, action, resource] =
            ["subject", "action", "resource"].map(|key| others.remove(key).map(RawPart::from));
        Self { is_object: true, subject, action, resource, context: others.remove("context"), others }
    }
}

impl FromJson for RawPart {
    fn read_object<'de, A: MapAccess<'de>>(mut entries: A, position: Position<'_>) -> Result<Self, A::Error> {
        let mut fields = Box::<Fields>::default();
        while let Some(Key(key)) = entries.next_key()? {
            match fields.slot(&key) {
                Some(slot) => position.read_once(slot, &key, &mut entries)?,
                None => position.read_into(&mut fields.others, key.into_owned(), &mut entries)?,
            }
        }
        Ok(Self::Fields(fields))
    }
}

impl From<Value> for RawPart {
    fn from(value: Value) -> Self {
        let Value::Object(object) = value else { return Self::NotAnObject(value) };
        let mut fields = Box::<Fields>::default();
        for (key, value) in object {
            match fields.slot(&key) {
                Some(slot) => *slot = Some(value),
                None => drop(fields.others.insert(key, value)),
            }
        }
        Self::Fields(fields)
    }
}

impl Fields {
    fn slot(&mut self, key: &str) -> Option<&mut Option<Value>> {
        match key {
            "type" => Some(&mut self.kind),
            "id" => Some(&mut self.id),
            "name" => Some(&mut self.name),
            "properties" => Some(&mut self.properties),
            _ => None,
        }
    }
}
