//! Regular expressions for `matches`.

use cel::objects::Opaque;
use cel::{ExecutionError, Value};
use regex::{Regex, RegexBuilder};

use super::meter;

/// Of a regular expression that is only known at evaluation.
const MAX_COMPUTED_BYTES: usize = 512;
/// The limits on the compiled size that are tried in turn. The last is the largest that is allowed.
const SIZE_CLASSES: [usize; 4] = [4 << 10, 32 << 10, 256 << 10, 1 << 20];

/// A compiled regular expression. The interpreter would compile its own at every call.
#[derive(Debug)]
pub(super) struct Pattern {
    regex: Regex,
    /// At worst, the work for each byte of a text grows with the compiled size.
    steps_per_byte: usize,
}

impl Pattern {
    /// The error is one line.
    pub(super) fn compile(text: &str) -> Result<Self, String> {
        let (text, mut problem) = (with_ascii_classes(text), String::new());
        for size in SIZE_CLASSES {
            match RegexBuilder::new(&text).size_limit(size).build() {
                Ok(regex) => return Ok(Self { regex, steps_per_byte: size >> 10 }),
                Err(error) => problem = error.to_string(),
            }
        }
        Err(problem.lines().last().unwrap_or_default().into())
    }
}

/// CEL's patterns are RE2's, where `\d`, `\s`, `\w` and `\b` know only ASCII. In the `regex` crate they take
/// in all of Unicode, so `^\w+$` would let a Cyrillic look-alike of `admin` through.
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
            // Word boundaries there, and plain characters in RE2.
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
            if let Some(Pattern { regex, steps_per_byte }) = pattern.downcast_ref() =>
        {
            Ok(meter::may_spend(text.len().saturating_mul(*steps_per_byte)) && regex.is_match(text))
        }
        (Value::String(_), Value::String(pattern)) if pattern.len() > MAX_COMPUTED_BYTES => {
            Err(fail(format!("a computed pattern is over the limit of {MAX_COMPUTED_BYTES} bytes")))
        }
        (Value::String(text), Value::String(pattern)) => {
            // A requester may have chosen the pattern, so count it as one that is slow to build and to run.
            meter::spend(text.len().saturating_mul(500).saturating_add(20_000))?;
            Ok(Pattern::compile(pattern).map_err(fail)?.regex.is_match(text))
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
