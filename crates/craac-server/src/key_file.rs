//! Finds a caller's key in the file that `key_file` names.

use std::path::Path;

use craac_core::internal::{decode, parse_object};

const QUOTES: [char; 7] = ['"', '\'', '`', '“', '”', '‘', '’'];

/// The texts that count as the key. A line that wraps a key counts too, since a gateway that reads the same
/// file sends it as it stands.
pub(crate) fn read(path: &Path) -> Result<Vec<String>, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let text = decode(&bytes).map_err(|_| format!("{} is not UTF-8 text", path.display()))?;
    keys_in(text.trim()).map_err(|problem| format!("{} {problem}", path.display()))
}

fn keys_in(text: &str) -> Result<Vec<String>, &'static str> {
    let key = match (field(text, "key"), field(text, "key_sha256")) {
        (Some(key), _) => key,
        (None, Some(_)) => return Err("holds a hash, not a key; put it in the setting `key_sha256`"),
        (None, None) => unquoted(text).into(),
    };
    if !is_one_line(&key) {
        return Err("must hold a key on one line");
    }
    let as_it_stands = (key != text && is_one_line(text)).then(|| text.into());
    Ok([key].into_iter().chain(as_it_stands).collect())
}

/// A field of what `craac key` prints, with or without `--json`.
fn field(text: &str, name: &str) -> Option<String> {
    if let Ok(object) = parse_object(text.as_bytes()) {
        return object.get(name)?.as_str().map(Into::into);
    }
    let mut values =
        text.lines().filter_map(|line| line.split_once('=').filter(|(key, _)| key.trim() == name));
    // Of two keys, neither is clearly the one that was meant.
    values.next().filter(|_| values.next().is_none()).map(|(_, value)| unquoted(value.trim()).into())
}

fn unquoted(text: &str) -> &str {
    text.strip_prefix(QUOTES).and_then(|rest| rest.strip_suffix(QUOTES)).map_or(text, str::trim)
}

fn is_one_line(text: &str) -> bool {
    !text.is_empty() && !text.contains(char::is_control)
}
