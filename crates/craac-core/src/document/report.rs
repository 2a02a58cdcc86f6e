//! Collects errors and warnings, and finds their lines and columns in the text.

use super::Span;
use crate::diagnostic::{Diagnostic, LoadError};
use crate::spelling::{did_you_mean, excerpt};

/// The most errors that are reported, and the number of warnings after which `unused` ones are dropped. This
/// bounds the work that a badly broken file can cause.
const MAX_DIAGNOSTICS: usize = 1_000;
/// The most bytes of the source line that are shown on each side of a finding's start.
const MAX_CONTEXT_BYTES: usize = 160;

/// The errors and warnings of one document.
pub struct Report<'t> {
    text: &'t str,
    errors: Vec<Finding>,
    warnings: Vec<Finding>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Finding {
    span: Span,
    code: &'static str,
    message: String,
    help: String,
    group: Option<String>,
}

impl<'t> Report<'t> {
    pub(crate) fn new(text: &'t str) -> Self {
        Self { text, errors: Vec::new(), warnings: Vec::new() }
    }

    /// Reports an error, with help on how to fix it.
    pub fn error(&mut self, span: Span, message: impl Into<String>, help: impl Into<String>) {
        let (message, help) = match self.errors.len() {
            ..MAX_DIAGNOSTICS => (message.into(), help.into()),
            MAX_DIAGNOSTICS => {
                (format!("more errors follow the first {MAX_DIAGNOSTICS}"), "mend these first".into())
            }
            _ => return,
        };
        self.errors.push(Finding { span, code: "invalid", message, help, group: None });
    }

    /// Reports a name that nothing declares.
    pub fn unknown_name<'a>(
        &mut self,
        span: Span,
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        if !self.is_full() {
            let help = did_you_mean(name, known).unwrap_or_else(|| format!("no {kind} is declared"));
            self.error(span, format!("unknown {kind} `{}`", excerpt(name)), help);
        }
    }

    /// Reports something that is valid but probably a mistake.
    pub fn warn(
        &mut self,
        span: Span,
        code: &'static str,
        group: Option<&str>,
        message: String,
        help: String,
    ) {
        // Only `unused` warnings are dropped at the limit, so that many harmless warnings never hide a
        // serious one.
        let is_full = self.warnings.len() >= MAX_DIAGNOSTICS;
        if !(is_full && code == "unused") {
            self.warnings.push(Finding { span, code, message, help, group: group.map(Into::into) });
        }
    }

    /// Whether any error has been reported.
    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Whether further errors are dropped, in which case a caller need not compute their help.
    pub(crate) fn is_full(&self) -> bool {
        self.errors.len() > MAX_DIAGNOSTICS
    }

    /// Whether the scalar at `span` follows a digit and a comma, as the 3 of `0,3` does.
    pub(crate) fn follows_decimal_comma(&self, span: Span) -> bool {
        let before = self.text.as_bytes().get(..span.start());
        let digits = self.text.get(span.start()..span.end()).is_some_and(|text| text.parse::<u128>().is_ok());
        digits && matches!(before, Some([.., b'0'..=b'9', b',']))
    }

    pub(crate) fn decimal_comma(&mut self, span: Span) {
        self.error(span, "a number has a decimal comma", "use a decimal point: 0.3, not 0,3");
    }

    pub(super) fn finish<T>(self, result: Option<T>) -> Result<(T, Vec<Diagnostic>), LoadError> {
        match result {
            Some(result) if self.errors.is_empty() => Ok((result, to_diagnostics(self.text, self.warnings))),
            _ => Err(self.into_error()),
        }
    }

    pub(crate) fn into_error(self) -> LoadError {
        LoadError { errors: to_diagnostics(self.text, self.errors) }
    }
}

/// Computes each finding's line and column, in one pass over the text.
fn to_diagnostics(text: &str, mut findings: Vec<Finding>) -> Vec<Diagnostic> {
    findings.sort();
    findings.dedup();
    let (mut offset, mut line, mut line_start, mut column) = (0, 1, 0, 1);
    let locate = |finding: Finding| {
        let start = text.floor_char_boundary(finding.span.start());
        for (index, c) in text.get(offset..start).unwrap_or_default().char_indices() {
            column += 1;
            if c == '\n' {
                (line, line_start, column) = (line + 1, offset + index + 1, 1);
            }
        }
        offset = start;
        let first = text.floor_char_boundary(start.saturating_sub(MAX_CONTEXT_BYTES).max(line_start));
        let last = text.floor_char_boundary(start + MAX_CONTEXT_BYTES);
        let shown = text.get(first..last).and_then(|shown| shown.split('\n').next()).unwrap_or_default();
        let end = shown.floor_char_boundary(finding.span.end().max(start) - first);
        Diagnostic {
            code: finding.code,
            message: finding.message,
            help: Some(finding.help).filter(|help| !help.is_empty()),
            line,
            column,
            group: finding.group,
            source_line: shown.into(),
            highlight: start - first..end,
        }
    };
    findings.into_iter().map(locate).collect()
}
