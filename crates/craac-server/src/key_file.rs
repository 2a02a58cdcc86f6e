//! Finds a caller's key in the file that `key_file` names.

use std::path::Path;

use craac_core::internal::{decode, is_invisible, parse_object};

/// What a key from `craac key` starts with, and its length.
pub(crate) const PREFIX: &str = "craac_";
const MADE_KEY_BYTES: usize = PREFIX.len() + 43;
const QUOTES: [char; 7] = ['"', '\'', '`', '“', '”', '‘', '’'];

/// The texts that count as the key. A line that wraps a key counts too, since a gateway that reads the same
/// file sends it as it stands.
pub(crate) fn read(path: &Path) -> Result<Vec<String>, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let text = decode(&bytes).map_err(|_| format!("{} is not UTF-8 text", path.display()))?;
    keys_in(text.trim()).map_err(|problem| format!("{} {problem}", path.display()))
}

fn keys_in(text: &str) -> Result<Vec<String>, &'static str> {
    let key = match (made_key(text).or_else(|| field(text, "key")), field(text, "key_sha256")) {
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

/// A key that `craac key` made, whatever stands around it on its line. One in a comment does not count.
fn made_key(text: &str) -> Option<String> {
    let code = text.split('#').next().filter(|_| is_one_line(text))?;
    let words = code.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_');
    only(words.filter(|word| word.starts_with(PREFIX) && word.len() == MADE_KEY_BYTES)).map(Into::into)
}

/// A field of what `craac key` prints, with or without `--json`.
fn field(text: &str, name: &str) -> Option<String> {
    if let Ok(object) = parse_object(text.as_bytes()) {
        return object.get(name)?.as_str().map(Into::into);
    }
    let values = text.lines().filter_map(|line| line.split_once('=').filter(|(key, _)| key.trim() == name));
    only(values).map(|(_, value)| unquoted(value).into())
}

/// Of two keys, neither is clearly the one that was meant.
fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

fn unquoted(text: &str) -> &str {
    let text = text.trim_matches(is_invisible);
    let inner = text.strip_prefix(QUOTES).and_then(|rest| rest.strip_suffix(QUOTES));
    inner.map_or(text, |inner| inner.trim_matches(is_invisible))
}

fn is_one_line(text: &str) -> bool {
    !text.is_empty() && !text.contains(char::is_control)
}
