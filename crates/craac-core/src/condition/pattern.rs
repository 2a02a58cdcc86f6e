//! Regular expressions for `matches`.

use cel::objects::Opaque;
use cel::{ExecutionError, Value};
use regex::{Regex, RegexBuilder};

use super::cost;

/// The longest regular expression that may be computed during evaluation, rather than written as a literal.
const MAX_COMPUTED_PATTERN_BYTES: usize = 512;
/// The limits on the compiled size that are tried in turn. The last is the largest that is allowed.
const SIZE_CLASSES: [usize; 4] = [4 << 10, 32 << 10, 256 << 10, 1 << 20];

/// A compiled regular expression. The interpreter would compile its own at every call.
#[derive(Debug)]
pub(super) struct Pattern {
    regex: Regex,
    /// At worst, the work for each byte of a text grows with the compiled size.
    cost_per_byte: usize,
}

/// Why a text is not a regular expression. The `regex` crate prints the pattern above the cause, and only the
/// cause is shown here.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.to_string().lines().last().unwrap_or_default())]
pub(super) struct PatternError(#[from] regex::Error);

impl Pattern {
    pub(super) fn compile(text: &str) -> Result<Self, PatternError> {
        let text = with_ascii_classes(text);
        let build = |size: usize| {
            let regex = RegexBuilder::new(&text).size_limit(size).build()?;
            Ok(Self { regex, cost_per_byte: size >> 10 })
        };
        let [smallest, larger @ ..] = SIZE_CLASSES;
        larger.into_iter().fold(build(smallest), |built, size| built.or_else(|_| build(size)))
    }
}

/// Rewrites character classes to their ASCII forms. CEL uses RE2's syntax, where `\d`, `\s`, `\w` and `\b`
/// match only ASCII. In the `regex` crate they match all of Unicode, so `^\w+$` would accept a Cyrillic
/// look-alike of `admin`.
fn with_ascii_classes(pattern: &str) -> String {
    let mut ascii = String::with_capacity(pattern.len());
    let mut rest = pattern.chars();
    while let Some(c) = rest.next() {
        match if c == '\\' { rest.next() } else { None } {
            Some('d') => ascii.push_str("[0-9]"),
            Some('D') => ascii.push_str("[^0-9]"),
            Some('s') => ascii.push_str(r"[\t\n\f\r\x20]"),
            Some('S') => ascii.push_str(r"[^\t\n\f\r\x20]"),
            Some('w') => ascii.push_str("[0-9A-Za-z_]"),
            Some('W') => ascii.push_str("[^0-9A-Za-z_]"),
            Some('b') => ascii.push_str(r"(?-u:\b)"),
            Some('B') => ascii.push_str(r"(?-u:\B)"),
            // `\<` and `\>` are word boundaries in the `regex` crate, but plain characters in RE2.
            Some(bracket @ ('<' | '>')) => ascii.push(bracket),
            escaped => ascii.extend([c].into_iter().chain(escaped)),
        }
    }
    ascii
}

pub(super) fn matches(text: Value, pattern: Value) -> Result<bool, ExecutionError> {
    let fail = |problem: String| ExecutionError::function_error("matches", problem);
    match (&text, &pattern) {
        (Value::String(text), Value::Opaque(pattern))
            if let Some(Pattern { regex, cost_per_byte }) = pattern.downcast_ref() =>
        {
            Ok(cost::may_spend(text.len().saturating_mul(*cost_per_byte)) && regex.is_match(text))
        }
        (Value::String(_), Value::String(pattern)) if pattern.len() > MAX_COMPUTED_PATTERN_BYTES => {
            Err(fail(format!("a computed pattern is over the limit of {MAX_COMPUTED_PATTERN_BYTES} bytes")))
        }
        (Value::String(text), Value::String(pattern)) => {
            // A requester may have chosen the pattern, so charge for one that is slow to compile and to run.
            cost::spend(text.len().saturating_mul(500).saturating_add(20_000))?;
            Ok(Pattern::compile(pattern).map_err(|error| fail(error.to_string()))?.regex.is_match(text))
        }
        (Value::String(_), other) | (other, _) => {
            Err(fail(format!("it takes a string, not a value of type {}", other.type_of())))
        }
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str()
    }
}

impl Eq for Pattern {}

impl Opaque for Pattern {
    fn runtime_type_name(&self) -> &str {
        "pattern"
    }
}
