//! Hides the values that the settings name, and says on the line that it did.

use serde_json::Value;

use super::line::{Line, MASK};

/// The fields that hold what came from a request or its sources.
const MASKABLE: [&str; 16] = [
    "caller",
    "request_id",
    "subject",
    "roles",
    "inactive_roles",
    "token_roles",
    "action",
    "resource",
    "context",
    "evidence",
    "levels",
    "route",
    "rloa",
    "rules",
    "unmet",
    "would_deny",
];

/// JSON Pointers into a line.
#[derive(Clone)]
pub(crate) struct Masks(Vec<String>);

/// Why a mask is refused. A mistaken one would silently let its secret into the log.
#[derive(Debug, thiserror::Error)]
pub enum MaskError {
    /// It does not start with a field that can be masked.
    #[error(
        "`{0}` is not a JSON Pointer such as /subject/properties/ssn; it can start with /{fields}",
        fields = MASKABLE.join(", /")
    )]
    UnknownField(String),
    /// It has an empty key or a `*`.
    #[error("`{0}` would hide nothing; each step must name one key, and there are no wildcards")]
    Wildcard(String),
    /// Its second key is not one that the field has.
    #[error("`{pointer}` would hide nothing; /{field} holds {}", known.join(", "))]
    UnknownKey {
        /// The mask.
        pointer: String,
        /// Its first key.
        field: String,
        /// The keys of that field.
        known: &'static [&'static str],
    },
}

impl Masks {
    pub(crate) fn new(pointers: &[String]) -> Result<Self, MaskError> {
        let mut masks = Vec::new();
        for pointer in pointers {
            check(pointer)?;
            let mut pending = vec![pointer.clone()];
            while let Some(pointer) = pending.pop() {
                pending.extend(implied_masks(&pointer));
                // The log has the names of headers in lower case.
                masks.push(if pointer.starts_with("/evidence/headers/") {
                    pointer.to_ascii_lowercase()
                } else {
                    pointer
                });
            }
        }
        // Sorting puts a parent before its children, which then have nothing left to mask.
        masks.sort();
        masks.dedup();
        Ok(Self(masks))
    }

    /// Whether the value at this pointer is hidden, by itself or with its parent.
    pub(crate) fn hides(&self, pointer: &str) -> bool {
        self.0.iter().any(|mask| rest_within(pointer, mask).is_some())
    }

    /// Returns the masked line, or `None` if no mask applies to it.
    pub(super) fn apply(&self, line: &Line<'_>) -> Option<Value> {
        if self.0.is_empty() {
            return None;
        }
        let mut line = serde_json::to_value(line).unwrap_or_default();
        let mut hide = |pointer: &&String| {
            line.pointer_mut(pointer)
                .filter(|value| !value.is_null())
                .map(|value| *value = MASK.into())
                .is_some()
        };
        let masked: Vec<Value> =
            self.0.iter().filter(&mut hide).map(|pointer| pointer.as_str().into()).collect();
        if masked.is_empty() {
            return None;
        }
        if let Some(fields) = line.as_object_mut() {
            fields.insert("masked".into(), masked.into());
        }
        Some(line)
    }
}

/// The keys of a mask. A `~` that starts no escape means itself, as it does to [`Value::pointer`].
pub(crate) fn pointer_keys(pointer: &str) -> impl Iterator<Item = String> {
    pointer.split('/').skip(1).map(|key| key.replace("~1", "/").replace("~0", "~"))
}

fn check(pointer: &str) -> Result<(), MaskError> {
    let keys: Vec<String> = pointer_keys(pointer).collect();
    let field = keys.first().filter(|field| pointer.starts_with('/') && MASKABLE.contains(&field.as_str()));
    let field = field.ok_or_else(|| MaskError::UnknownField(pointer.into()))?;
    if keys.iter().any(|key| key.is_empty() || key == "*") {
        return Err(MaskError::Wildcard(pointer.into()));
    }
    let known: &[&str] = match field.as_str() {
        "subject" | "resource" => &["type", "id", "properties"],
        "action" => &["name", "properties"],
        "route" => &["method", "host", "path", "preflight"],
        "evidence" => {
            &["ip", "tls_version", "client_certificate", "method", "host", "path", "headers", "query"]
        }
        _ => return Ok(()),
    };
    if keys.get(1).is_some_and(|key| !known.contains(&key.as_str())) {
        return Err(MaskError::UnknownKey { pointer: pointer.into(), field: field.clone(), known });
    }
    Ok(())
}

/// What follows the parent in a pointer, if it points to the parent or into it.
fn rest_within<'p>(pointer: &'p str, parent: &str) -> Option<&'p str> {
    pointer.strip_prefix(parent).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The masks for other fields that reveal the same fact.
fn implied_masks(pointer: &str) -> Vec<String> {
    let within = |parent| rest_within(pointer, parent);
    if let Some(rest) = within("/context/evidence") {
        return vec![format!("/evidence{rest}")];
    }
    let implied: &[&str] = match pointer {
        "/resource" | "/resource/id" | "/resource/properties" => &["/route/path"],
        _ if within("/resource/properties/params").is_some() => &["/route/path"],
        "/route" => &["/route/method", "/route/host", "/route/path"],
        "/route/method" => &["/evidence/method"],
        "/route/host" => &["/evidence/host", "/evidence/headers/host"],
        "/route/path" => &["/evidence/path"],
        "/context" => &["/evidence"],
        // A rule's name often says whose rule it is.
        "/roles" => &["/token_roles", "/inactive_roles", "/rules"],
        _ => &[],
    };
    implied.iter().map(|pointer| (*pointer).into()).collect()
}
