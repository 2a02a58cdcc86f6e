//! Text to a tree whose every node knows where it was written.

mod encoding;
mod node;
mod report;
mod schema;
mod shape;
mod slips;
mod yaml;

pub use encoding::decode;
pub use node::{Node, Span};
pub use report::Report;
pub use schema::json_schema;
pub use shape::{Field, Shape};

use crate::{Diagnostic, LoadError};

/// Whether the text ends with YAML's end marker, `...`. Blank lines and comments may follow it.
pub fn has_end_marker(text: &str) -> bool {
    let is_blank = |line: &str| line.trim_start().is_empty() || line.trim_start().starts_with('#');
    let after_marker = text.lines().rfind(|line| !is_blank(line)).and_then(|line| line.strip_prefix("..."));
    after_marker.is_some_and(|rest| !rest.starts_with('#') && is_blank(rest))
}

/// Reads one YAML or JSON document and hands it to `read`, which reports what is wrong with it.
/// Gives what `read` made and its warnings, unless anything reported an error.
pub fn read_document<T>(
    bytes: &[u8],
    read: impl FnOnce(&Node, &mut Report<'_>) -> T,
) -> Result<(T, Vec<Diagnostic>), LoadError> {
    let text = decode(bytes)?;
    let mut report = Report::new(&text);
    let made = yaml::parse(&text, &mut report).map(|root| read(&root, &mut report));
    report.finish(made)
}
