//! A rule's `when`, in CEL. Only this module knows the `cel` crate.

mod functions;
mod inspect;
mod meter;
mod pattern;
mod variables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use cel::{IdedExpr, Value};

pub(crate) use variables::Facts;

use crate::HashMap;
use crate::policy::Attribute;
use crate::spelling::shorten;
use inspect::Inspection;
use variables::Needs;

const MAX_BYTES: usize = 4096;
/// Of brackets. The parser uses much stack for each.
const MAX_NESTING: u16 = 32;
/// The parser recurses for each link of a chain such as `1+1+1`, and 4 KiB holds two thousand links.
const PARSER_STACK: usize = 64 << 20;

/// About what it costs to set up an evaluation.
const STEPS_TO_START: usize = 50;

/// A condition, or what is wrong with it: each a message and its help.
pub(crate) type Compiled = Result<Arc<Condition>, Vec<(String, String)>>;

pub(crate) struct Condition {
    pub(crate) text: String,
    expression: IdedExpr,
    needs: Needs,
    /// The literal regular expressions, compiled, under the variable names that now stand for them.
    patterns: Vec<(String, Value)>,
}

impl Condition {
    /// Compiles each distinct text once, on a thread with the stack for it. Gives nothing if none starts.
    pub(crate) fn compile_all<'t>(
        texts: &[&'t str],
        attributes: &[Arc<Attribute>],
    ) -> Option<HashMap<&'t str, Compiled>> {
        let compile_each = || {
            let mut compiled = HashMap::default();
            for &text in texts {
                compiled.entry(text).or_insert_with(|| Self::compile(text, attributes));
            }
            compiled
        };
        if texts.is_empty() {
            return Some(HashMap::default());
        }
        let parser = std::thread::Builder::new().stack_size(PARSER_STACK);
        std::thread::scope(|scope| parser.spawn_scoped(scope, compile_each).ok()?.join().ok())
    }

    fn compile(text: &str, attributes: &[Arc<Attribute>]) -> Compiled {
        if text.len() > MAX_BYTES {
            let message = "the condition is over the limit of 4 KiB";
            return Err(vec![(message.into(), "split it over several rules".into())]);
        }
        let mut expression = parse(text).map_err(|problem| vec![explain_syntax(&problem)])?;
        let mut inspection = Inspection::new(attributes);
        inspection.visit(&mut expression);
        let Inspection { needs, patterns, mut problems, .. } = inspection;
        if !problems.is_empty() {
            problems.sort();
            problems.dedup();
            return Err(problems);
        }
        meter::weave(&mut expression, false);
        Ok(Arc::new(Self { text: text.into(), expression, needs, patterns }))
    }

    /// Equal for conditions that differ only in layout, comments or the style of their quotes.
    pub(crate) fn parsed_form(&self) -> String {
        format!("{:?} {:?}", self.expression, self.patterns)
    }

    /// Whether it may read the value at a path such as `subject.properties.ward`, or a part of that value.
    pub(crate) fn may_read(&self, path: &[String]) -> bool {
        self.needs.paths.iter().any(|read| read.starts_with(path) || path.starts_with(read))
    }

    /// True or false, or why it is neither.
    pub(crate) fn evaluate(&self, facts: &Facts<'_>) -> Result<bool, String> {
        if !meter::may_spend(STEPS_TO_START + self.text.len()) {
            return Err(String::new());
        }
        let run = || {
            let mut scope = functions::ROOT.new_inner_scope();
            self.needs.bind(facts, &mut scope);
            for (name, pattern) in &self.patterns {
                scope.add_variable_from_value(name.as_str(), pattern.clone());
            }
            scope.resolve(&self.expression)
        };
        // The interpreter is not ours, and deciding must not panic.
        match meter::within_limit(|| catch_unwind(AssertUnwindSafe(run)))? {
            Ok(Ok(Value::Bool(holds))) => Ok(holds),
            Ok(Ok(other)) => Err(format!("it gives a value of type {}, not true or false", other.type_of())),
            Ok(Err(error)) => Err(shorten(&error.to_string(), 200).into()),
            Err(_) => Err("the interpreter failed".into()),
        }
    }
}

fn explain_syntax(problem: &str) -> (String, String) {
    let help = "conditions are CEL, such as `resource.properties.ward == \"icu\" && !context.drill`";
    (format!("bad condition: {}", shorten(problem, 200)), help.into())
}

fn parse(text: &str) -> Result<IdedExpr, String> {
    // `context.?a` would equal no plain value, so a deny rule that compared it would never apply.
    let parser = functions::ENV.parser().enable_optional_syntax(false).max_recursion_depth(MAX_NESTING);
    let parsed = catch_unwind(AssertUnwindSafe(|| parser.parse(text))).map_err(|_| "it cannot be parsed")?;
    parsed.map_err(|errors| match errors.errors.first() {
        Some(_) if errors.errors.iter().any(|error| format!("{error:?}").contains("Recursion limit")) => {
            format!("it nests deeper than the limit of {MAX_NESTING}")
        }
        Some(first) => {
            let problem = first.msg.trim_start_matches("Syntax error: ");
            let problem = problem.split(" expecting ").next().unwrap_or(problem);
            format!("{problem} (line {}, character {} of the condition)", first.pos.0, first.pos.1)
        }
        None => "it cannot be parsed".into(),
    })
}
