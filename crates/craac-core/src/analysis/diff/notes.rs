//! Formats the notes about differences that a diff cannot count.

use crate::spelling::{code_span, excerpt, shorten};

/// The most notes that are listed for each kind of difference.
pub(super) const MAX_NOTES: usize = 100;

/// Describes the first [`MAX_NOTES`] differences, and counts the rest.
pub(super) fn describe_with_limit<T>(
    differences: impl IntoIterator<Item = T>,
    what: &str,
    describe: impl FnMut(T) -> String,
) -> Vec<String> {
    let mut differences = differences.into_iter();
    let mut notes: Vec<String> = differences.by_ref().take(MAX_NOTES).map(describe).collect();
    match differences.count() {
        0 => {}
        more => notes.push(format!("Further {what}, not listed: {more}.")),
    }
    notes
}

/// Formats a name, or other short text from a policy, as a code span.
pub(super) fn code(text: &str) -> String {
    code_span(&excerpt(text))
}

/// Formats a condition or a context as a code span on one line.
pub(super) fn long_code(text: &str) -> String {
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    code_span(&shorten(lines.join(" ").trim(), 500))
}

/// Lists the first few names, and counts the rest.
pub(super) fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(8).map(code).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
