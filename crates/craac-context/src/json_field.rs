//! Finds a field in external JSON, such as a token's claims or a look-up's reply.

use std::borrow::Cow;
use std::fmt;

use craac_core::internal::{Node, Report, excerpt};
use jsonptr::Pointer;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A field, given as a top-level name or a JSON Pointer. Names may contain dots and slashes, as Auth0's do.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct JsonField {
    keys: Vec<String>,
}

impl JsonField {
    pub(crate) fn named(name: &str) -> Self {
        Self { keys: vec![name.into()] }
    }

    /// Compiles the field named under `key`. Reports an error for a malformed pointer.
    pub(crate) fn compile(node: &Node, key: &str, report: &mut Report<'_>) -> Option<Self> {
        Self::read(node.get(key)?, report)
    }

    /// Compiles the field that a scalar node names. Reports an error for a malformed pointer.
    pub(crate) fn read(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let text = node.text()?;
        Self::parse(text).or_else(|| {
            let message = format!("`{}` is not a JSON Pointer", excerpt(text));
            report.error(node.span, message, "within a key, write `~0` for `~` and `~1` for `/`");
            Some(Self::named(text))
        })
    }

    /// Returns `None` for a malformed pointer.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if !text.starts_with('/') {
            return Some(Self::named(text));
        }
        Some(Self { keys: Pointer::parse(text).ok()?.tokens().map(|token| token.decoded().into()).collect() })
    }

    pub(crate) fn keys(&self) -> &[String] {
        &self.keys
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.keys == [name]
    }

    /// Whether the field's value is a space-separated list of OAuth scopes.
    pub(crate) fn holds_scopes(&self) -> bool {
        self.keys.last().is_some_and(|key| key == "scope" || key == "scp")
    }

    /// Whether a token only says where to fetch this claim, as OpenID Connect lets it.
    pub(crate) fn is_by_reference(&self, claims: &Value) -> bool {
        let names = claims.get("_claim_names");
        self.keys
            .first()
            .zip(names)
            .is_some_and(|(key, names)| names.get(key).is_some_and(|it| !it.is_null()))
    }

    /// Whether the way to the field leads through a value that cannot hold it. Some providers write an empty object
    /// as an empty list.
    pub(crate) fn has_bad_parent(&self, document: &Value) -> bool {
        let mut parent = Some(document);
        self.keys.iter().any(|key| match (parent, key.parse::<usize>()) {
            (Some(Value::Array(items)), Err(_)) => !items.is_empty(),
            (Some(Value::Bool(_) | Value::Number(_) | Value::String(_)), _) => true,
            (value, _) => {
                parent = value.and_then(|value| child(value, key));
                false
            }
        })
    }

    /// Sets the field if it is missing, unless the way to it leads through something other than an object.
    pub(crate) fn set_if_missing(&self, document: &mut Value, value: Value) {
        let place = self.keys.iter().try_fold(document, |parent, key| {
            if parent.is_null() {
                *parent = Value::Object(Default::default());
            }
            Some(parent.as_object_mut()?.entry(key).or_insert(Value::Null))
        });
        if let Some(place @ Value::Null) = place {
            *place = value;
        }
    }

    /// Returns the field's value. A `null` counts as missing.
    pub(crate) fn find<'v>(&self, document: &'v Value) -> Option<&'v Value> {
        self.keys.iter().try_fold(document, |value, key| child(value, key)).filter(|value| !value.is_null())
    }
}

/// The text of a value that names something, such as a session or a device.
pub(crate) fn as_id(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.into()),
        Value::Number(number) => Some(number.to_string().into()),
        _ => None,
    }
}

fn child<'v>(value: &'v Value, key: &str) -> Option<&'v Value> {
    match value {
        Value::Array(items) => items.get(key.parse::<usize>().ok()?),
        _ => value.get(key),
    }
}

impl fmt::Display for JsonField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.keys.join("."))
    }
}

/// Estimates the memory that a value takes, so that caches can limit their size.
pub(crate) fn estimated_bytes(value: &Value) -> usize {
    const MAP_OVERHEAD_BYTES: usize = 640;
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(estimated_bytes).sum(),
            Value::Object(map) => {
                MAP_OVERHEAD_BYTES
                    + map.iter().map(|(key, item)| key.len() + estimated_bytes(item)).sum::<usize>()
            }
            _ => 0,
        }
}
