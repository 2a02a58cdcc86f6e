//! The request for a decision: may this subject take this action on this resource, in this context?

mod batch;
mod error;
mod http;
mod json;
mod wire;

use serde::Serialize;
use serde_json::Value;

pub use batch::BatchParts;
pub use error::FieldError;
pub use http::{
    HttpField, HttpRequest, HttpValue, METHOD_ACTIONS, Unreadable, evidence_in, is_method, is_token,
    normalize_host, parse_address,
};
pub use json::parse_object;
pub use wire::{Dialect, RequestParts};

pub(crate) use http::is_header_name;

/// A JSON object.
pub type Object = serde_json::Map<String, Value>;

/// A request for a decision.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The user or service that asks for access.
    pub subject: Entity,
    /// The action that the subject wants to take.
    pub action: Action,
    /// The resource that the action applies to.
    pub resource: Entity,
    /// The attributes' levels by name, and any other facts that conditions read.
    pub context: serde_json::Map<String, Value>,
}

/// A subject or a resource.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entity {
    /// Its type, such as `user`.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its id within that type.
    pub id: String,
    /// Properties, which override stored ones with the same key. A subject's `roles` add to its stored roles.
    #[serde(skip_serializing_if = "Object::is_empty")]
    pub properties: serde_json::Map<String, Value>,
}

/// The action that a subject wants to take.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Action {
    /// Its name, such as `read`.
    pub name: String,
    /// Properties for conditions to read.
    #[serde(skip_serializing_if = "Object::is_empty")]
    pub properties: serde_json::Map<String, Value>,
}

/// A request whose parts are borrowed, so that the items of a batch can share them.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "the fields are those of Request")]
pub struct Query<'q> {
    pub subject: &'q Entity,
    pub action: &'q Action,
    pub resource: &'q Entity,
    pub context: &'q Object,
    /// Roles that a verified token gives.
    pub token_roles: &'q [String],
    /// What conditions see as `request`.
    pub http: &'q HttpRequest,
    pub step_limits: StepLimits,
}

/// Limits on the steps of each condition. One is set, and lower than usual, if a call has used up its budget.
///
/// There are two, so that a trace, the log and a report-only requirement can never change a decision.
#[derive(Debug, Clone, Copy, Default)]
pub struct StepLimits {
    /// The limit for a condition that could change the decision.
    pub deciding: Option<usize>,
    /// The limit for any other.
    pub reporting: Option<usize>,
}

impl Request {
    /// A request with an empty context.
    pub fn new(subject: Entity, action: Action, resource: Entity) -> Self {
        Self { subject, action, resource, context: Object::new() }
    }

    /// Adds an attribute's level, or another fact, to the context.
    #[must_use]
    pub fn with_context(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.context.insert(key.into(), value.into());
        self
    }
}

impl<'q> From<&'q Request> for Query<'q> {
    #[inline]
    fn from(request: &'q Request) -> Self {
        let Request { subject, action, resource, context } = request;
        Self {
            subject,
            action,
            resource,
            context,
            token_roles: &[],
            http: HttpRequest::empty(),
            step_limits: StepLimits::default(),
        }
    }
}

impl Entity {
    /// An entity with no properties.
    pub fn new(kind: impl Into<String>, id: impl Into<String>) -> Self {
        Self { kind: kind.into(), id: id.into(), properties: Object::new() }
    }

    /// Adds a property.
    #[must_use]
    pub fn with_property(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.properties.insert(key.into(), value.into());
        self
    }

    /// The items of the `roles` property, which is a list or one name.
    #[inline]
    pub(crate) fn claimed_roles(&self) -> &[Value] {
        match crate::lookup::in_object(&self.properties, "roles") {
            None | Some(Value::Null) => &[],
            Some(Value::Array(roles)) => roles,
            Some(role) => std::slice::from_ref(role),
        }
    }
}

impl Action {
    /// An action with no properties.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), properties: Object::new() }
    }
}
