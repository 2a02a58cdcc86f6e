//! Durations in a policy or a setting: `500ms`, `30s`, `1h30m`, `7d`.

use std::time::Duration;

use craac_core::internal::{Node, Report, Span, excerpt};

/// How to write a duration.
pub const DURATION_HELP: &str = "write a whole number above 0 and a unit: `500ms`, `30s`, `5m`, `12h`, `7d`";
const MAX_DURATION: Duration = Duration::from_hours(24 * 3660);

/// Reads the duration under `key`. Reports an error if it is malformed, zero or too long.
pub(crate) fn read(node: &Node, key: &str, report: &mut Report<'_>) -> Option<Duration> {
    let node = node.get(key)?;
    read_text(node.text()?, node.span, &format!("`{key}`"), report)
}

/// `what` names the place of the text in a message.
pub(crate) fn read_text(text: &str, span: Span, what: &str, report: &mut Report<'_>) -> Option<Duration> {
    let duration = parse_duration(text);
    if duration.is_none() {
        let message = format!("{what} takes a length of time, not `{}`", excerpt(text));
        report.error(span, message, DURATION_HELP);
    }
    duration
}

/// Returns `None` if the text is malformed, or its duration is zero or too long.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let (mut rest, mut millis) = (text.trim(), 0u64);
    while !rest.is_empty() {
        let (count, after) = rest.split_at_checked(rest.find(|c: char| !c.is_ascii_digit())?)?;
        let unit_end = after.find(|c: char| c.is_ascii_digit()).unwrap_or(after.len());
        let (unit, after) = after.split_at_checked(unit_end)?;
        let unit = match unit.trim() {
            "ms" => 1,
            "s" => 1_000,
            "m" | "min" => 60_000,
            "h" => 3_600_000,
            "d" => 86_400_000,
            _ => return None,
        };
        millis = millis.checked_add(count.parse::<u64>().ok()?.checked_mul(unit)?)?;
        rest = after;
    }
    Some(Duration::from_millis(millis)).filter(|duration| !duration.is_zero() && *duration <= MAX_DURATION)
}
