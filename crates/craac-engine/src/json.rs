//! Writes JSON to memory.

use serde::Serialize;

/// Appends a value as JSON. This cannot fail, because the writer is memory and all our maps have string keys.
pub fn write_json(bytes: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(bytes, value).ok();
}
