//! Why a condition did not compile, or gave neither true nor false.

use super::cost::MAX_COST;

/// One mistake in a condition's text.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CompileError {
    pub(crate) message: String,
    pub(crate) help: String,
}

/// Why a condition gave neither true nor false. The trace shows its text.
#[derive(Debug, thiserror::Error)]
pub(crate) enum EvaluationError {
    #[error("it takes more than the limit of {MAX_COST} steps")]
    OverLimit,
    /// The inline attempt ran out of budget, and the evaluation will be repeated as long work. No caller sees
    /// this.
    #[error("it was put off")]
    Postponed,
    #[error("it gives a value of type {0}, not true or false")]
    NotBoolean(String),
    #[error("{0}")]
    Interpreter(String),
    #[error("the interpreter failed")]
    Panic,
}

impl CompileError {
    pub(super) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}
