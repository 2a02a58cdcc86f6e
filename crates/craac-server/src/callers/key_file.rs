//! Finds a caller's key in the file that `key_file` names.

use std::io;
use std::path::{Path, PathBuf};

use craac_core::internal::{decode, is_invisible, parse_object};

use super::key::PREFIX;

/// The length of a key from `craac key`.
const GENERATED_KEY_BYTES: usize = PREFIX.len() + 43;
const QUOTES: [char; 7] = ['"', '\'', '`', '“', '”', '‘', '’'];

/// Why a `key_file` gives no key.
#[derive(Debug, thiserror::Error)]
pub enum KeyFileError {
    /// It cannot be read.
    #[error("{}: {}", .0.display(), .1)]
    Read(PathBuf, io::Error),
    /// It is not text.
    #[error("{} is not UTF-8 text", .0.display())]
    NotText(PathBuf),
    /// It holds only the hash that `craac key` printed.
    #[error("{} holds a hash, not a key; put it in the setting `key_sha256`", .0.display())]
    HoldsHash(PathBuf),
    /// It is empty, or has several lines and no clear key.
    #[error("{} must hold a key on one line, or keys from `craac key` on a line each", .0.display())]
    NotOneLine(PathBuf),
}

/// Returns the first key in a file, for a caller to send.
pub fn read_key_file(path: &Path) -> Result<String, KeyFileError> {
    Ok(parse(path, std::fs::read(path))?.into_iter().next().unwrap_or_default())
}

/// Returns each text that counts as the key. If other text surrounds the key on its line, the whole line counts
/// too, because a gateway that reads the same file sends it unchanged.
pub(super) fn parse(path: &Path, bytes: io::Result<Vec<u8>>) -> Result<Vec<String>, KeyFileError> {
    let bytes = bytes.map_err(|error| KeyFileError::Read(path.into(), error))?;
    let text = decode(&bytes).map_err(|_| KeyFileError::NotText(path.into()))?;
    let text = text.trim();
    if let Some(keys) = listed_keys(text) {
        return Ok(keys);
    }
    let key = match (generated_key(text).or_else(|| field(text, "key")), field(text, "key_sha256")) {
        (Some(key), _) => key,
        (None, Some(_)) if !text.contains(PREFIX) => return Err(KeyFileError::HoldsHash(path.into())),
        (None, _) => unquoted(text).into(),
    };
    if !is_one_line(&key) {
        return Err(KeyFileError::NotOneLine(path.into()));
    }
    let whole_line = (key != text && is_one_line(text)).then(|| text.into());
    Ok([key].into_iter().chain(whole_line).collect())
}

/// The keys of a file with several lines, such as the old key and the new one. Only a key from `craac key` can be told
/// from a note or from the rest of a wrapped line, so each line must be one, a hash or a comment.
fn listed_keys(text: &str) -> Option<Vec<String>> {
    let lines =
        text.lines().map(|line| line.split('#').next().unwrap_or_default().trim_matches(is_invisible));
    let lines = lines.filter(|line| !line.is_empty() && !line.starts_with("key_sha256"));
    // If a key was appended to a line that had no end, the first would be lost unnoticed.
    let key = |line: &str| generated_key(line).filter(|key| !line.replace(key, "").contains(PREFIX));
    lines.map(key).collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty() && !is_one_line(text))
}

/// Whether a line looks like a key, and is not among those that count. A key from elsewhere is such a line once the
/// output of `craac key` has been appended to it.
pub(super) fn has_ignored_key(path: &Path, bytes: &[u8]) -> bool {
    let (Ok(text), Ok(keys)) = (decode(bytes), parse(path, Ok(bytes.into()))) else { return false };
    let is_key_character = |c: char| c.is_ascii_alphanumeric() || "+/-_".contains(c);
    let is_bare = |line: &&str| !line.is_empty() && line.trim_end_matches('=').chars().all(is_key_character);
    text.lines().map(unquoted).filter(is_bare).any(|line| keys.iter().all(|key| key != line))
}

/// A key that `craac key` made, whatever surrounds it on its line. One in a comment does not count.
fn generated_key(text: &str) -> Option<String> {
    let code = text.split('#').next().filter(|_| is_one_line(text))?;
    let words = code.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_');
    only(words.filter(|word| word.starts_with(PREFIX) && word.len() == GENERATED_KEY_BYTES)).map(Into::into)
}

/// A field of what `craac key` prints, with or without `--json`.
fn field(text: &str, name: &str) -> Option<String> {
    if let Ok(object) = parse_object(text.as_bytes()) {
        return object.get(name)?.as_str().map(Into::into);
    }
    let values = text.lines().filter_map(|line| line.split_once('=').filter(|(key, _)| key.trim() == name));
    only(values).map(|(_, value)| unquoted(value).into())
}

/// Returns the item if there is exactly one. With two keys, it is unclear which was meant.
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
