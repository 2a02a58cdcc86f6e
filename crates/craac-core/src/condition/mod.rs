//! A `when`: what it sees of a request, and how it is checked against the rest of the policy.
//!
//! The language itself is in `craac-cel`.

mod compiler;
mod declarations;
mod first_release;
mod gateway;
mod inputs;
mod reads;
mod types;
mod variables;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use craac_cel::{Compiled, Evaluation, Expression, Usage};

use crate::document::{Node, Report, Span};
use crate::request::HttpField;

pub use types::{DeclaredKeys, DeclaredTypes};

pub(crate) use compiler::{ConditionCompiler, Owner, RuleScope};
pub(crate) use inputs::{Inputs, PolicyData};
pub(crate) use variables::NamedExpression;

/// The most steps that one evaluation of a condition may take. A step is about one operation, one item, or 16
/// bytes.
pub const MAX_STEPS: usize = 2_000_000;

/// What compiling all of a policy's conditions leaves beside the conditions of its clauses.
pub(crate) struct CompiledConditions {
    pub(crate) variables: Vec<Arc<NamedExpression>>,
    /// The fields of `request` that are read, sorted.
    pub(crate) http_fields: Vec<HttpField>,
    /// Whether some condition reads `now`.
    pub(crate) reads_clock: bool,
    /// The conditions of sources, by the span of each `when`.
    pub(crate) of_sources: foldhash::HashMap<Span, Arc<Condition>>,
}

/// Conditions are equal if they and their variables differ only in layout, comments or the style of quotes.
pub(crate) struct Condition {
    expression: Arc<Expression>,
    compiled: Compiled,
    /// Each variable that it uses, even through another.
    variables: Vec<(Arc<NamedExpression>, Arc<Compiled>)>,
}

impl Condition {
    pub(crate) fn text(&self) -> &str {
        self.expression.text()
    }

    /// What the condition reads, and then what each of its variables reads.
    pub(crate) fn usages(&self) -> impl Iterator<Item = &Usage> {
        let variables = self.variables.iter().map(|(_, compiled)| &compiled.usage);
        std::iter::once(&self.compiled.usage).chain(variables)
    }

    /// Whether the condition may read any part of the value at a path such as `subject.properties.ward`.
    pub(crate) fn may_read(&self, path: &[String]) -> bool {
        let mut reads = self.usages().flat_map(|usage| &usage.reads);
        reads.any(|read| read.path.starts_with(path) || path.starts_with(&read.path))
    }

    #[inline]
    pub(crate) fn evaluate(&self, inputs: &Inputs<'_>, max_steps: usize) -> Evaluation<bool> {
        self.compiled.program.evaluate(inputs, max_steps)
    }

    fn definitions(&self) -> impl Iterator<Item = &NamedExpression> {
        self.variables.iter().map(|(variable, _)| &**variable)
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.expression == other.expression && self.definitions().eq(other.definitions())
    }
}

impl Eq for Condition {}

impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.expression.hash(state);
    }
}

/// Where a part of an expression is in the policy's file. `node` holds the expression.
fn span_in_file(part: craac_cel::Span, node: &Node, report: &Report<'_>) -> Span {
    report.span_within(node, part.range(node.text().unwrap_or_default()))
}
