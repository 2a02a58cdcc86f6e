//! Says what is wrong with the settings, and quotes none of their secrets.

use config::ConfigError;
use craac_core::internal::is_invisible;
use toml::de::DeTable;

pub(super) fn describe(mut error: ConfigError) -> String {
    if let ConfigError::NotFound(key)
    | ConfigError::Type { key: Some(key), .. }
    | ConfigError::At { key: Some(key), .. } = &mut error
    {
        *key = with_dots(key);
    }
    without_values(&error.to_string())
}

/// Names a character that looks like a space, or like nothing, if it is the cause of a syntax error.
pub(super) fn invisible_character(text: &str) -> Option<String> {
    let error_line =
        |text: &str| Some(text.get(..DeTable::parse(text).err()?.span()?.start)?.matches('\n').count());
    let is_odd = |c: char| !c.is_ascii() && is_invisible(c);
    let index = error_line(text).filter(|index| error_line(&text.replace(is_odd, " ")) != Some(*index))?;
    let name = match text.lines().nth(index)?.chars().find(|c| is_odd(*c))? {
        '\u{A0}' => "a no-break space, U+00A0".into(),
        other => format!("the invisible U+{:04X}", u32::from(other)),
    };
    Some(format!("line {} has {name}; retype it with plain spaces", index + 1))
}

/// The `config` crate writes `callers[0]name`.
fn with_dots(key: &str) -> String {
    let parts: Vec<_> = key.split_inclusive(']').map(|part| part.trim_start_matches('.')).collect();
    parts.join(".").replace(".[", "[")
}

/// A syntax error quotes its line, and a type error its string. Either can hold a password.
fn without_values(message: &str) -> String {
    if let Some((before, rest)) = message.split_once("invalid type: string \"")
        && let Some((_, after)) = rest.rsplit_once("\", expected ")
    {
        return format!("{before}invalid type: a string, expected {after}");
    }
    let is_quotation =
        |line: &&str| line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|');
    message.lines().filter(|line| !line.is_empty() && !is_quotation(line)).collect::<Vec<_>>().join(": ")
}
