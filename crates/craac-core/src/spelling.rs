//! Names as people type them.

use std::borrow::Cow;

const LONGEST_EXCERPT: usize = 80;
/// Of the names that a slip is compared with.
pub(crate) const MOST_COMPARED: usize = 2_000;

/// Folds a keyword or a value's name: letter case and outer spaces go, and `-`, `_` and a space are alike.
pub fn fold_name(name: &str) -> String {
    folded_chars(name).collect()
}

pub(crate) fn folded_chars(name: &str) -> impl Iterator<Item = char> {
    name.trim().chars().flat_map(char::to_lowercase).map(|c| if c == '-' || c == ' ' { '_' } else { c })
}

/// The candidate that `typed` is most likely a slip for.
pub(crate) fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if typed.len() > LONGEST_EXCERPT {
        return None;
    }
    let typed = fold_name(typed);
    let allowed = (typed.len() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(typed.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&typed, &fold_name(candidate)), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// Help for an unknown name: the likely one, or else what there is to choose from.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const LISTED: usize = 14;
    let known: Vec<&str> = known.into_iter().take(MOST_COMPARED).collect();
    if let Some(name) = nearest(typed, known.iter().copied()) {
        return Some(format!("did you mean `{name}`?"));
    }
    let listed: Vec<String> = known.iter().take(LISTED).map(|name| format!("`{}`", excerpt(name))).collect();
    let more = if known.len() > LISTED { ", ..." } else { "" };
    (!listed.is_empty()).then(|| format!("choose from {}{more}", listed.join(", ")))
}

/// Outside text made fit for a one-line message: short, with control characters escaped.
pub fn excerpt(text: &str) -> Cow<'_, str> {
    shorten(text, LONGEST_EXCERPT)
}

/// One line of outside text as a Markdown code span that it cannot break out of.
pub fn code_span(text: &str) -> String {
    match text.split(|c| c != '`').map(str::len).max().unwrap_or_default() {
        0 if !text.is_empty() => format!("`{text}`"),
        ticks => format!("{0} {text} {0}", "`".repeat(ticks + 1)),
    }
}

pub(crate) fn shorten(text: &str, longest: usize) -> Cow<'_, str> {
    if text.len() <= longest && !text.contains(char::is_control) {
        return Cow::Borrowed(text);
    }
    let mut short = String::new();
    let mut rest = text.chars();
    for c in rest.by_ref().take(longest) {
        if c.is_control() { short.extend(c.escape_default()) } else { short.push(c) }
    }
    if rest.next().is_some() {
        short.push_str("...");
    }
    Cow::Owned(short)
}

/// Whether a character shows as a space, or as nothing.
pub fn is_invisible(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}
