//! A request's JSON form, in craac's dialect and in AuthZEN's.

use serde_json::Value;

use super::json::{self, JsonError, Reader};
use super::{Action, Entity, FieldError, Object, Request};

/// How to read a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// A string is accepted as shorthand for an entity or an action, and an unknown field is an error.
    Craac,
    /// There is no shorthand, and unknown fields are ignored, as the standard requires.
    AuthZen,
}

/// A request's four parts. Each is `None` if it is missing, and an error if it is invalid. A batch fills in
/// an item's missing parts from the batch's defaults.
#[derive(Debug, Default)]
#[expect(missing_docs, reason = "the fields are those of Request")]
pub struct RequestParts {
    pub subject: Option<Result<Entity, FieldError>>,
    pub action: Option<Result<Action, FieldError>>,
    pub resource: Option<Result<Entity, FieldError>>,
    pub context: Option<Result<Object, FieldError>>,
}

impl RequestParts {
    /// Reads the parts that a body has. `null` counts as missing.
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Result<Self, FieldError> {
        let mut parts = Self::default();
        let others = json::parse(bytes, |reader| {
            dialect.read_parts(reader, &mut parts, |reader, key, others| reader.unknown_value(others, key))
        })?;
        dialect.refuse_unknown("", others.as_ref(), &["subject", "action", "resource", "context"])?;
        Ok(parts)
    }

    /// Works like [`Self::parse`], for a body that has been parsed to take other fields out of it.
    pub fn read(body: Object, dialect: Dialect) -> Result<Self, FieldError> {
        Self::parse(Value::Object(body).to_string().as_bytes(), dialect)
    }

    /// Builds the request. It fails if any part is invalid, or if a part other than the context is missing.
    pub fn into_request(self) -> Result<Request, FieldError> {
        Ok(Request {
            subject: Self::required("subject", self.subject)??,
            action: Self::required("action", self.action)??,
            resource: Self::required("resource", self.resource)??,
            context: self.context.transpose()?.unwrap_or_default(),
        })
    }

    /// Works like [`Self::into_request`], but the subject may be missing if the context has a token. The subject then
    /// has an empty id, which no request can state, until the verified token names it.
    pub fn into_request_for_token(mut self) -> Result<Request, FieldError> {
        if self.subject.is_none() {
            let context = self.context.as_ref().and_then(|context| context.as_ref().ok());
            let token = context.and_then(|context| context.get("evidence")?.get("token"));
            self.subject = token.filter(|token| !token.is_null()).map(|_| Ok(Entity::new("", "")));
        }
        self.into_request()
    }

    /// Returns the part, or an error that says it is missing.
    pub fn required<T>(name: &str, part: Option<T>) -> Result<T, FieldError> {
        part.ok_or_else(|| FieldError::new(name, "is missing"))
    }
}

/// A part that is `null`, invalid or read.
type Part<T> = Option<Result<T, FieldError>>;

impl Dialect {
    /// Reads an object's four parts. `read_other` reads the value of any other key, and may add it to the object that is
    /// returned.
    #[inline]
    pub(super) fn read_parts<'t>(
        self,
        reader: &mut Reader<'t>,
        parts: &mut RequestParts,
        mut read_other: impl FnMut(&mut Reader<'t>, &str, &mut Option<Object>) -> Result<(), JsonError>,
    ) -> Result<Option<Object>, JsonError> {
        let (mut others, [mut subject, mut action, mut resource, mut context]) = (None, [None; 4]);
        reader.entries(|reader, key| match key {
            "subject" => reader.once(&mut subject, |it| self.subject(it).map(|part| parts.subject = part)),
            "action" => reader.once(&mut action, |it| self.action(it).map(|part| parts.action = part)),
            "resource" => {
                reader.once(&mut resource, |it| self.resource(it).map(|part| parts.resource = part))
            }
            "context" => {
                reader.once(&mut context, |it| it.value().map(|part| parts.context = object("context", part)))
            }
            _ => read_other(reader, key, &mut others),
        })?;
        Ok(others)
    }

    fn subject(self, reader: &mut Reader<'_>) -> Result<Part<Entity>, JsonError> {
        let subject = self.entity(reader, "subject", |id| Entity::new("user", id))?;
        Ok(subject.map(|subject| {
            let subject = subject?;
            refuse_empty("subject.type", &subject.kind)?;
            refuse_empty("subject.id", &subject.id)?;
            // Ignoring a malformed role would also skip the deny rules that name it.
            if !subject.claimed_roles().iter().all(Value::is_string) {
                return Err(FieldError::new(
                    "subject.properties.roles",
                    "must be a string or a list of strings",
                ));
            }
            Ok(subject)
        }))
    }

    fn resource(self, reader: &mut Reader<'_>) -> Result<Part<Entity>, JsonError> {
        let resource = self.entity(reader, "resource", |text| match text.split_once('/') {
            Some((kind, id)) => Entity::new(kind, id),
            None => Entity::new(text, ""),
        })?;
        Ok(resource
            .map(|resource| resource.and_then(|it| refuse_empty("resource.type", &it.kind).map(|()| it))))
    }

    fn action(self, reader: &mut Reader<'_>) -> Result<Part<Action>, JsonError> {
        let action = if reader.is_at_object() {
            let (mut name, mut properties, mut others) = (None, None, None);
            reader.entries(|reader, key| match key {
                "name" => reader.once(&mut name, Reader::value),
                "properties" => reader.once(&mut properties, Reader::value),
                _ => reader.unknown_value(&mut others, key),
            })?;
            Some(self.refuse_unknown("action", others.as_ref(), &["name", "properties"]).and_then(|()| {
                Ok(Action {
                    name: text("action", "name", name)?,
                    properties: read_properties("action", properties)?,
                })
            }))
        } else {
            self.shorthand("action", reader.value()?, Action::new)
        };
        Ok(action.map(|action| action.and_then(|it| refuse_empty("action.name", &it.name).map(|()| it))))
    }

    #[inline]
    fn entity(
        self,
        reader: &mut Reader<'_>,
        field: &str,
        expand: fn(String) -> Entity,
    ) -> Result<Part<Entity>, JsonError> {
        if !reader.is_at_object() {
            return Ok(self.shorthand(field, reader.value()?, expand));
        }
        let (mut kind, mut id, mut properties, mut others) = (None, None, None, None);
        reader.entries(|reader, key| match key {
            "type" => reader.once(&mut kind, Reader::value),
            "id" => reader.once(&mut id, Reader::value),
            "properties" => reader.once(&mut properties, Reader::value),
            _ => reader.unknown_value(&mut others, key),
        })?;
        Ok(Some(self.refuse_unknown(field, others.as_ref(), &["type", "id", "properties"]).and_then(|()| {
            let (kind, id) = (text(field, "type", kind)?, text(field, "id", id)?);
            Ok(Entity { kind, id, properties: read_properties(field, properties)? })
        })))
    }

    /// Reads a part that is not an object.
    fn shorthand<T>(self, field: &str, value: Value, expand: fn(String) -> T) -> Part<T> {
        match value {
            Value::Null => None,
            Value::String(text) if self == Self::Craac => Some(Ok(expand(text))),
            _ => Some(Err(FieldError::new(field, "must be an object"))),
        }
    }

    #[inline]
    fn refuse_unknown(self, parent: &str, others: Option<&Object>, known: &[&str]) -> Result<(), FieldError> {
        let key = others.filter(|_| self == Self::Craac).and_then(|others| others.keys().next());
        key.map_or(Ok(()), |key| Err(FieldError::unknown_field(parent, key, known)))
    }
}

#[inline]
fn text(parent: &str, key: &str, value: Option<Value>) -> Result<String, FieldError> {
    match value {
        Some(Value::String(text)) => Ok(text),
        Some(_) => Err(FieldError::new(format_args!("{parent}.{key}"), "must be a string")),
        None => Err(FieldError::new(format_args!("{parent}.{key}"), "is missing")),
    }
}

#[inline]
fn read_properties(parent: &str, value: Option<Value>) -> Result<Object, FieldError> {
    value
        .and_then(|value| object(format_args!("{parent}.properties"), value))
        .unwrap_or_else(|| Ok(Object::new()))
}

#[inline]
fn object(field: impl std::fmt::Display, value: Value) -> Part<Object> {
    match value {
        Value::Null => None,
        Value::Object(object) => Some(Ok(object)),
        _ => Some(Err(FieldError::new(field, "must be an object"))),
    }
}

#[inline]
fn refuse_empty(field: &str, text: &str) -> Result<(), FieldError> {
    if text.is_empty() { Err(FieldError::new(field, "is empty")) } else { Ok(()) }
}
