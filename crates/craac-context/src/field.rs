//! JSON from outside: a token's claims, or a reply.

use craac_core::internal::{Node, Report, excerpt};
use serde_json::Value;

/// A top-level name, or a JSON Pointer. Names may hold dots and slashes, as Auth0's do.
#[derive(Debug, Clone)]
pub(crate) struct JsonField {
    keys: Vec<String>,
}

impl JsonField {
    pub(crate) fn named(name: &str) -> Self {
        Self { keys: vec![name.into()] }
    }

    /// The field under `key`, reporting a malformed pointer.
    pub(crate) fn compile(node: &Node, key: &str, report: &mut Report<'_>) -> Option<Self> {
        Self::read(node.get(key)?, report)
    }

    /// The field that a scalar names, reporting a malformed pointer.
    pub(crate) fn read(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let text = node.text()?;
        let Some(pointer) = text.strip_prefix('/') else { return Some(Self::named(text)) };
        if pointer.split('~').skip(1).any(|escape| !escape.starts_with(['0', '1'])) {
            let message = format!("`{}` is not a JSON Pointer", excerpt(text));
            report.error(node.span, message, "within a key, write `~0` for `~` and `~1` for `/`");
        }
        Some(Self { keys: pointer.split('/').map(|key| key.replace("~1", "/").replace("~0", "~")).collect() })
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.keys == [name]
    }

    /// Whether its text is a list of OAuth scopes, with spaces between them.
    pub(crate) fn holds_scopes(&self) -> bool {
        self.keys.last().is_some_and(|key| key == "scope" || key == "scp")
    }

    /// `null` counts as missing.
    pub(crate) fn find<'v>(&self, document: &'v Value) -> Option<&'v Value> {
        let step = |value: &'v Value, key: &String| match value {
            Value::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => value.get(key),
        };
        self.keys.iter().try_fold(document, step).filter(|value| !value.is_null())
    }
}

/// About how much memory a value takes, for the caches' bounds.
pub(crate) fn bytes_held(value: &Value) -> usize {
    const SMALLEST_MAP: usize = 640;
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(bytes_held).sum(),
            Value::Object(map) => {
                SMALLEST_MAP + map.iter().map(|(key, item)| key.len() + bytes_held(item)).sum::<usize>()
            }
            _ => 0,
        }
}
