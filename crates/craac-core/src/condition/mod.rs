//! A rule's `when`, in CEL. Only this module knows the `cel` crate.

mod cost;
mod error;
mod functions;
mod inspect;
mod pattern;
mod variables;

use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use cel::{IdedExpr, Value};
use foldhash::HashMap;

pub(crate) use variables::{Environment, PolicyData};

use crate::spelling::shorten;
use error::{CompileError, EvaluationError};
use inspect::Inspector;
use variables::VariableUsage;

const MAX_CONDITION_BYTES: usize = 4096;
/// The deepest nesting of brackets. The parser uses much stack for each level.
const MAX_NESTING: u16 = 32;
/// The parser's stack size. It recurses for each operator in a chain such as `1+1+1`, and a condition of 4
/// KiB can have two thousand of them.
const PARSER_STACK_BYTES: usize = 64 << 20;

/// The approximate cost of setting up an evaluation.
const SETUP_COST: usize = 50;

/// A condition, or everything that is wrong with it.
pub(crate) type Compiled = Result<Arc<Condition>, Vec<CompileError>>;

pub(crate) struct Condition {
    pub(crate) text: String,
    expression: IdedExpr,
    usage: VariableUsage,
    /// The compiled literal regular expressions, each with the name of the variable that replaces it.
    patterns: Vec<(String, Value)>,
    literals: Vec<String>,
}

impl Condition {
    /// Compiles each distinct text once, on a thread with a large enough stack. Returns `None` if that thread
    /// cannot start, or panics.
    pub(crate) fn compile_all<'t>(
        texts: &[&'t str],
        attribute_names: &[&str],
    ) -> Option<HashMap<&'t str, Compiled>> {
        let compile_each = || {
            let mut compiled = HashMap::default();
            for &text in texts {
                compiled.entry(text).or_insert_with(|| Self::compile(text, attribute_names));
            }
            compiled
        };
        if texts.is_empty() {
            return Some(HashMap::default());
        }
        let parser = std::thread::Builder::new().stack_size(PARSER_STACK_BYTES);
        std::thread::scope(|scope| parser.spawn_scoped(scope, compile_each).ok()?.join().ok())
    }

    fn compile(text: &str, attribute_names: &[&str]) -> Compiled {
        if text.len() > MAX_CONDITION_BYTES {
            let message = "the condition is over the limit of 4 KiB";
            return Err(vec![CompileError::new(message, "split it over several rules")]);
        }
        let mut expression = parse(text).map_err(|error| vec![error])?;
        let mut inspector = Inspector::new(attribute_names);
        inspector.visit(&mut expression);
        let Inspector { usage, patterns, literals, mut problems, .. } = inspector;
        if !problems.is_empty() {
            problems.sort();
            problems.dedup();
            return Err(problems);
        }
        cost::insert_cost_calls(&mut expression, false);
        Ok(Arc::new(Self { text: text.into(), expression, usage, patterns, literals }))
    }

    /// Whether the condition may read any part of the value at a path such as `subject.properties.ward`.
    pub(crate) fn may_read(&self, path: &[String]) -> bool {
        self.usage.paths.iter().any(|read| read.starts_with(path) || path.starts_with(read))
    }

    /// Returns the condition's value, or why it has none.
    pub(crate) fn evaluate(&self, environment: &Environment<'_>) -> Result<bool, EvaluationError> {
        if !cost::may_spend(SETUP_COST + self.text.len()) {
            return Err(EvaluationError::Postponed);
        }
        let run = || {
            let mut scope = functions::ROOT.new_inner_scope();
            self.usage.bind(environment, &mut scope);
            for (name, pattern) in &self.patterns {
                scope.add_variable_from_value(name.as_str(), pattern.clone());
            }
            scope.resolve(&self.expression)
        };
        // The third-party interpreter might panic, and a decision must not.
        match cost::within_limit(|| catch_unwind(AssertUnwindSafe(run)))? {
            Ok(Ok(Value::Bool(holds))) => Ok(holds),
            Ok(Ok(other)) => Err(EvaluationError::NotBoolean(other.type_of().to_string())),
            Ok(Err(error)) => Err(EvaluationError::Interpreter(shorten(&error.to_string(), 200).into())),
            Err(_) => Err(EvaluationError::Panic),
        }
    }
}

/// Conditions are equal if they differ only in layout, comments or the style of their quotes.
impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.expression == other.expression && self.patterns == other.patterns
    }
}

impl Eq for Condition {}

/// The `cel` crate's expressions cannot be hashed, so this hashes the parts that most often differ.
impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.usage.paths, &self.literals).hash(state);
    }
}

fn parse(text: &str) -> Result<IdedExpr, CompileError> {
    let errors = match parse_with_max_nesting(text, MAX_NESTING) {
        Ok(expression) => return Ok(expression),
        Err(errors) => errors,
    };
    // The parser has no distinct error for nesting. Nesting is the cause if a higher limit changes the
    // result.
    let is_too_deep = parse_with_max_nesting(text, MAX_NESTING + 1).err().as_ref() != Some(&errors);
    let problem = match errors.first() {
        _ if is_too_deep => format!("it nests deeper than the limit of {MAX_NESTING}"),
        Some(SyntaxError { message, position: (line, column) }) => {
            format!("{} (line {line}, character {column} of the condition)", without_grammar_terms(message))
        }
        None => "it cannot be parsed".into(),
    };
    let help = "conditions are CEL, such as `resource.properties.ward == \"icu\" && !context.drill`";
    Err(CompileError::new(format!("bad condition: {}", shorten(&problem, 200)), help))
}

#[derive(PartialEq)]
struct SyntaxError {
    message: String,
    position: (isize, isize),
}

/// Parses with a limit on nesting. The list of errors is empty if the parser panicked.
fn parse_with_max_nesting(text: &str, max_nesting: u16) -> Result<IdedExpr, Vec<SyntaxError>> {
    // Optional syntax is off. `context.?a` equals no plain value, so a deny rule that compared it would never
    // apply.
    let parser = functions::ENV.parser().enable_optional_syntax(false).max_recursion_depth(max_nesting);
    let parsed = catch_unwind(AssertUnwindSafe(|| parser.parse(text))).map_err(|_| Vec::new())?;
    parsed.map_err(|all| {
        all.errors.into_iter().map(|it| SyntaxError { message: it.msg, position: it.pos }).collect()
    })
}

/// Shortens the parser's message for display. Its list of expected tokens means little to a policy's author.
fn without_grammar_terms(message: &str) -> &str {
    let message = message.trim_start_matches("Syntax error: ");
    message.split(" expecting ").next().unwrap_or(message)
}
