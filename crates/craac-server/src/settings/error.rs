//! What is wrong with the settings. No error quotes a value that may be secret.

use std::io;
use std::path::PathBuf;

use config::{Config, ConfigError, Source, Value, ValueKind};
use craac_core::internal::is_invisible;
use serde::de::Unexpected;
use toml::de::DeTable;

/// Why the settings cannot be used.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum SettingsError {
    #[error("settings{}: {cause}", file.iter().map(|path| format!(" from {}", path.display())).collect::<String>())]
    Load { file: Option<PathBuf>, cause: LoadError },
    #[error("listen: `{0}` is not an address and port such as 127.0.0.1:8420")]
    Listen(String),
    #[error("a certificate for Redis needs both `signals.redis_cert` and `signals.redis_key`")]
    IncompleteRedisIdentity,
    #[error("`signals.redis_ca`, `signals.redis_cert` and `signals.sentinel_urls` need `signals.redis_url`")]
    NoRedisUrl,
    #[error(
        "`state_dir` and `signals.redis_url` are both set; keep the first for one process, or the second for replicas"
    )]
    TwoStores,
    #[error("revocations.max_staleness: must be at least 500ms")]
    ShortStaleness,
}

/// Why the file, the variables and the flags do not add up to settings.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Read(#[from] io::Error),
    #[error("line {0} is not UTF-8 text")]
    FileEncoding(usize),
    #[error("{0} is not UTF-8")]
    VariableEncoding(String),
    #[error("line {line} has {}; retype it with plain spaces", name_of(*character))]
    InvisibleCharacter { line: usize, character: char },
    /// The library's own text would quote the line, which can hold a password.
    #[error("TOML parse error at line {line}, column {column}: {message}")]
    Syntax { line: usize, column: usize, message: String },
    /// A key is unknown or missing, or its value is wrong.
    #[error("{0}")]
    Invalid(String),
}

impl From<ConfigError> for LoadError {
    fn from(mut error: ConfigError) -> Self {
        if let ConfigError::NotFound(key)
        | ConfigError::Type { key: Some(key), .. }
        | ConfigError::At { key: Some(key), .. } = &mut error
        {
            *key = with_dots(key);
        }
        Self::Invalid(error.to_string())
    }
}

impl LoadError {
    /// A type error quotes the string that it found. This removes every string of the settings from the text.
    pub(super) fn redacted(self, config: &Config) -> Self {
        let Self::Invalid(mut text) = self else { return self };
        let mut values: Vec<Value> = config.collect().unwrap_or_default().into_values().collect();
        while let Some(value) = values.pop() {
            match value.kind {
                // serde and the `config` crate quote a string differently.
                ValueKind::String(secret) => {
                    text = text.replace(&Unexpected::Str(&secret).to_string(), "a string");
                    text = text.replace(&format!("string \"{secret}\""), "a string");
                }
                ValueKind::Table(table) => values.extend(table.into_values()),
                ValueKind::Array(items) => values.extend(items),
                _ => {}
            }
        }
        Self::Invalid(text)
    }
}

/// Checks that a text is TOML. If an invisible character is the cause of an error, the error names it.
pub(super) fn check_syntax(text: &str) -> Result<(), LoadError> {
    let Err(error) = DeTable::parse(text) else { return Ok(()) };
    let (line, column) = position(text, &error);
    let is_suspect = |c: char| !c.is_ascii() && is_invisible(c);
    let retyped = text.replace(is_suspect, " ");
    let is_fixed_by_retyping =
        DeTable::parse(&retyped).err().is_none_or(|error| position(&retyped, &error).0 != line);
    let suspect = text.lines().nth(line - 1).and_then(|line| line.chars().find(|c| is_suspect(*c)));
    Err(match suspect.filter(|_| is_fixed_by_retyping) {
        Some(character) => LoadError::InvisibleCharacter { line, character },
        None => LoadError::Syntax { line, column, message: error.message().into() },
    })
}

/// The line and column of a syntax error, each from 1.
fn position(text: &str, error: &toml::de::Error) -> (usize, usize) {
    // An error at the very end belongs to the last line, not to an empty one after it.
    let offset = error.span().map_or(0, |span| span.start).min(text.strip_suffix('\n').unwrap_or(text).len());
    let before = text.get(..offset).unwrap_or_default();
    (before.matches('\n').count() + 1, before.rsplit('\n').next().unwrap_or_default().chars().count() + 1)
}

fn name_of(character: char) -> String {
    match character {
        '\u{A0}' => "a no-break space, U+00A0".into(),
        other => format!("the invisible U+{:04X}", u32::from(other)),
    }
}

/// The `config` crate writes `callers[0]name` for `callers[0].name`.
fn with_dots(key: &str) -> String {
    let parts: Vec<_> = key.split_inclusive(']').map(|part| part.trim_start_matches('.')).collect();
    parts.join(".").replace(".[", "[")
}
