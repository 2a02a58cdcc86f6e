//! A request's JSON form, in craac's dialect and in AuthZEN's.

use serde_json::Value;

use super::body::{Fields, RawBody, RawPart};
use super::json::{not_an_object, parse};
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
        Self::check(parse(bytes)?, dialect)
    }

    /// Reads the parts of a body that is already parsed. `null` counts as missing.
    pub fn read(body: Object, dialect: Dialect) -> Result<Self, FieldError> {
        Self::check(Value::Object(body).into(), dialect)
    }

    #[inline]
    fn check(body: RawBody, dialect: Dialect) -> Result<Self, FieldError> {
        if !body.is_object {
            return Err(not_an_object());
        }
        dialect.refuse_unknown("", first_key(&body.others), &["subject", "action", "resource", "context"])?;
        let is_given = |part: &RawPart| !matches!(part, RawPart::NotAnObject(Value::Null));
        Ok(Self {
            subject: body.subject.filter(is_given).map(|part| dialect.subject(part)),
            action: body.action.filter(is_given).map(|part| dialect.action(part)),
            resource: body.resource.filter(is_given).map(|part| dialect.resource(part)),
            context: body
                .context
                .filter(|context| !context.is_null())
                .map(|context| object("context", context)),
        })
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

impl Dialect {
    fn subject(self, part: RawPart) -> Result<Entity, FieldError> {
        let subject = match part {
            RawPart::NotAnObject(Value::String(id)) if self == Self::Craac => Entity::new("user", id),
            part => self.entity("subject", part)?,
        };
        refuse_empty("subject.type", &subject.kind)?;
        refuse_empty("subject.id", &subject.id)?;
        // Ignoring a malformed role would also skip the deny rules that name it.
        if !subject.claimed_roles().iter().all(Value::is_string) {
            return Err(FieldError::new("subject.properties.roles", "must be a string or a list of strings"));
        }
        Ok(subject)
    }

    fn resource(self, part: RawPart) -> Result<Entity, FieldError> {
        let resource = match part {
            RawPart::NotAnObject(Value::String(text)) if self == Self::Craac => match text.split_once('/') {
                Some((kind, id)) => Entity::new(kind, id),
                None => Entity::new(text, ""),
            },
            part => self.entity("resource", part)?,
        };
        refuse_empty("resource.type", &resource.kind)?;
        Ok(resource)
    }

    fn action(self, part: RawPart) -> Result<Action, FieldError> {
        let action = match part {
            RawPart::NotAnObject(Value::String(name)) if self == Self::Craac => Action::new(name),
            RawPart::NotAnObject(_) => return Err(FieldError::new("action", "must be an object")),
            RawPart::Fields(fields) => {
                let Fields { kind, id, name, properties, others } = *fields;
                let unknown_key = kind.map(|_| "type").or(id.map(|_| "id")).or(first_key(&others));
                self.refuse_unknown("action", unknown_key, &["name", "properties"])?;
                Action {
                    name: text("action", "name", name)?,
                    properties: read_properties("action", properties)?,
                }
            }
        };
        refuse_empty("action.name", &action.name)?;
        Ok(action)
    }

    fn entity(self, field: &str, part: RawPart) -> Result<Entity, FieldError> {
        let RawPart::Fields(fields) = part else { return Err(FieldError::new(field, "must be an object")) };
        let Fields { kind, id, name, properties, others } = *fields;
        self.refuse_unknown(
            field,
            name.map(|_| "name").or(first_key(&others)),
            &["type", "id", "properties"],
        )?;
        let (kind, id) = (text(field, "type", kind)?, text(field, "id", id)?);
        Ok(Entity { kind, id, properties: read_properties(field, properties)? })
    }

    #[inline]
    fn refuse_unknown(self, parent: &str, key: Option<&str>, known: &[&str]) -> Result<(), FieldError> {
        let (Self::Craac, Some(key)) = (self, key) else { return Ok(()) };
        Err(FieldError::unknown_field(parent, key, known))
    }
}

#[inline]
fn first_key(object: &Object) -> Option<&str> {
    if object.is_empty() { None } else { object.keys().next().map(String::as_str) }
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
    match value {
        None | Some(Value::Null) => Ok(Object::new()),
        Some(value) => object(format_args!("{parent}.properties"), value),
    }
}

fn object(field: impl std::fmt::Display, value: Value) -> Result<Object, FieldError> {
    match value {
        Value::Object(object) => Ok(object),
        _ => Err(FieldError::new(field, "must be an object")),
    }
}

fn refuse_empty(field: &str, text: &str) -> Result<(), FieldError> {
    if text.is_empty() { Err(FieldError::new(field, "is empty")) } else { Ok(()) }
}
