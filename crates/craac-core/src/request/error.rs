//! Why a request cannot be read.

use std::fmt;

use crate::spelling::{did_you_mean, excerpt};

/// What is wrong with one field of a request. The public [`RequestError`](crate::RequestError) wraps it.
///
/// It is boxed, so that a `Result` on the path of every request stays small.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FieldError(Box<Parts>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Parts {
    field: String,
    problem: String,
    /// The line and column of a JSON error, each counted from 1.
    position: Option<(usize, usize)>,
    help: Option<String>,
}

impl FieldError {
    /// Creates the error. `field` is a path such as `subject.id`, and `problem` completes a sentence about
    /// it.
    #[cold]
    pub fn new(field: impl fmt::Display, problem: impl fmt::Display) -> Self {
        let (field, problem) = (field.to_string(), problem.to_string());
        Self(Box::new(Parts { field, problem, position: None, help: None }))
    }

    /// The error for a key that is not among the `known` ones. `parent` is empty at the top level.
    pub fn unknown_field(parent: &str, key: &str, known: &[&str]) -> Self {
        let dot = if parent.is_empty() { "" } else { "." };
        let help = did_you_mean(key, known.iter().copied()).unwrap_or_default();
        Self::new(format_args!("{parent}{dot}{}", excerpt(key)), "unknown field").with_help(help)
    }

    /// Adds the line and the column in the body.
    pub(super) fn at(mut self, position: (usize, usize)) -> Self {
        self.0.position = Some(position);
        self
    }

    /// Adds help on how to fix the error.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds `count` to the line number, for a request that follows that many lines of a longer input.
    #[must_use]
    pub fn after_lines(mut self, count: usize) -> Self {
        self.0.position = self.0.position.map(|(line, column)| (line.saturating_add(count), column));
        self
    }

    /// The field's path. Unlike the rest of the error, it quotes no value from the request.
    pub fn field(&self) -> &str {
        &self.0.field
    }

    /// The error's text without its help.
    pub fn summary(&self) -> String {
        format!("{}: {}{}", self.0.field, self.0.problem, describe_position(self.0.position))
    }

    /// Help on how to fix the error.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

fn describe_position(position: Option<(usize, usize)>) -> String {
    position.map(|(line, column)| format!(" at line {line} column {column}")).unwrap_or_default()
}

impl fmt::Display for FieldError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary())?;
        self.help().map_or(Ok(()), |help| write!(f, "; {help}"))
    }
}

impl std::error::Error for FieldError {}
