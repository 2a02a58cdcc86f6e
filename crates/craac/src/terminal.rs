//! Styles and escaping for what the commands print.
//!
//! Text for people goes through `anstream`, which drops the styles under `NO_COLOR` and off a terminal.

use std::borrow::Cow;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use serde::Serialize;

/// An error, a denial or a failure.
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
/// A permit or a success.
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
/// What deserves a second look.
pub(crate) const NOTABLE: Style = AnsiColor::Yellow.on_default().bold();
/// A label or a name.
pub(crate) const STRONG: Style = Style::new().bold();
/// A detail.
pub(crate) const FAINT: Style = Style::new().dimmed();

/// Makes untrusted text safe to show: whatever could control a terminal, or start a new line, is escaped.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    escape(text, |c| c.escape_default().to_string())
}

/// Writes a value as one line of JSON.
pub(crate) fn write_json_line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    let json = serde_json::to_string(value)?;
    writeln!(out, "{}", escape(&json, |c| format!("\\u{:04x}", u32::from(c))))
}

/// A number with its noun, such as "1 error" or "2 errors".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Whether it is a control character, or one that reorders text.
pub(crate) fn is_terminal_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: &str, escaped: impl Fn(char) -> String) -> Cow<'_, str> {
    if !text.contains(is_terminal_control) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| if is_terminal_control(c) { escaped(c) } else { c.into() }).collect()
}
