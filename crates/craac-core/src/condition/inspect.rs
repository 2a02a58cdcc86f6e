//! One walk over a parsed condition: checks its names, notes what it reads, and compiles its patterns.

use std::sync::Arc;

use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};
use cel::{IdedExpr, Value};

use super::error::CompileError;
use super::functions;
use super::pattern::Pattern;
use super::variables::VariableUsage;
use crate::spelling::{did_you_mean, excerpt, shorten};

/// The interpreter recurses, so this bounds its stack.
const MAX_DEPTH: usize = 32;
const MACROS: [&str; 6] = ["has", "all", "exists", "exists_one", "filter", "map"];
const VARIABLES: [&str; 5] = ["subject", "action", "resource", "context", "now"];
const TYPES: [&str; 10] =
    ["bool", "bytes", "double", "int", "list", "map", "null_type", "string", "type", "uint"];

pub(super) struct Inspector<'a> {
    attribute_names: &'a [&'a str],
    /// The variables that enclosing macros bind.
    locals: Vec<String>,
    depth: usize,
    pub(super) usage: VariableUsage,
    pub(super) patterns: Vec<(String, Value)>,
    /// The text of each string and integer literal, in order. Hashing these tells conditions apart quickly.
    pub(super) literals: Vec<String>,
    pub(super) problems: Vec<CompileError>,
}

impl<'a> Inspector<'a> {
    pub(super) fn new(attribute_names: &'a [&'a str]) -> Self {
        Self {
            attribute_names,
            locals: Vec::new(),
            depth: 0,
            usage: VariableUsage::default(),
            patterns: Vec::new(),
            literals: Vec::new(),
            problems: Vec::new(),
        }
    }

    pub(super) fn visit(&mut self, node: &mut IdedExpr) {
        let path = path(&node.expr);
        let depth_cost = depth_cost(&node.expr);
        if self.depth + path.as_ref().map_or(depth_cost, Vec::len) > MAX_DEPTH {
            let message = format!("the condition nests deeper than the limit of {MAX_DEPTH}");
            return self.problems.push(CompileError::new(message, "split it over several rules"));
        }
        if let Some(path) = path {
            return self.record_read(&path);
        }
        self.depth += depth_cost;
        match &mut node.expr {
            Expr::Call(call) => self.visit_call(call),
            Expr::Select(select) => self.visit(&mut select.operand),
            Expr::List(list) => list.elements.iter_mut().for_each(|element| self.visit(element)),
            Expr::Map(map) => {
                for entry in &mut map.entries {
                    if let EntryExpr::MapEntry(entry) = &mut entry.expr {
                        self.visit(&mut entry.key);
                        self.visit(&mut entry.value);
                    }
                }
            }
            Expr::Comprehension(comp) => {
                self.visit(&mut comp.iter_range);
                self.visit(&mut comp.accu_init);
                let outer = self.locals.len();
                self.locals
                    .extend([&comp.iter_var, &comp.accu_var].into_iter().chain(&comp.iter_var2).cloned());
                [&mut comp.loop_cond, &mut comp.loop_step, &mut comp.result]
                    .into_iter()
                    .for_each(|part| self.visit(part));
                self.locals.truncate(outer);
            }
            Expr::Literal(LiteralValue::String(text)) => self.literals.push(text.inner().into()),
            Expr::Literal(LiteralValue::Int(number)) => self.literals.push(number.inner().to_string()),
            Expr::Literal(_) | Expr::Ident(_) => {}
            Expr::Struct(_) | Expr::Unspecified => {
                self.problems.push(CompileError::new(
                    "a condition cannot build a message",
                    "use a map: `{\"key\": 1}`",
                ));
            }
        }
        self.depth -= depth_cost;
    }

    fn visit_call(&mut self, call: &mut CallExpr) {
        call.target.as_deref_mut().into_iter().chain(&mut call.args).for_each(|operand| self.visit(operand));
        let name = call.func_name.as_str();
        let is_operator = name.contains(|c: char| !c.is_alphanumeric() && c != '_');
        if MACROS.contains(&name) {
            let help = "write `has(context.key)`, or `list.all(item, item > 0)` and the like";
            self.problems.push(CompileError::new(format!("`{name}` does not take these arguments"), help));
        } else if !is_operator && !functions::NAMES.contains(&name) {
            self.report_unknown("function", name, functions::NAMES.iter().copied().chain(MACROS));
        } else if name == "matches" {
            self.compile_pattern(call);
        } else if let ("timestamp" | "duration", None, [text]) =
            (name, &call.target, call.args.as_mut_slice())
        {
            let prepare = if name == "timestamp" { functions::TO_UTC } else { functions::VALIDATE_DURATION };
            let args = vec![std::mem::take(text)];
            text.expr = Expr::Call(CallExpr { func_name: prepare.into(), target: None, args });
        }
    }

    fn compile_pattern(&mut self, call: &mut CallExpr) {
        let operands = call.args.len() + usize::from(call.target.is_some());
        let Some(last) = call.args.last_mut().filter(|_| operands == 2) else { return };
        match string_literal(last).map(|pattern| (pattern, Pattern::compile(pattern))) {
            None => {}
            Some((_, Ok(pattern))) => {
                let name = format!("@pattern{}", self.patterns.len());
                last.expr = Expr::Ident(name.clone());
                self.patterns.push((name, Value::Opaque(Arc::new(pattern))));
            }
            Some((pattern, Err(error))) => {
                let cause = shorten(&error.to_string(), 200).into_owned();
                self.problems.push(CompileError::new(
                    format!("`{}` is not a regular expression", excerpt(pattern)),
                    cause,
                ));
            }
        }
        call.args.splice(0..0, call.target.take().map(|text| *text));
        call.func_name = functions::MATCHES.into();
    }

    /// Notes a use of a variable and the keys after it, such as `subject.properties.ward`.
    fn record_read(&mut self, path: &[&str]) {
        let Some((&variable, keys)) = path.split_first() else { return };
        if self.locals.iter().any(|local| local == variable) || (keys.is_empty() && TYPES.contains(&variable))
        {
            return;
        }
        self.usage.paths.insert(path.iter().map(|key| (*key).into()).collect());
        let (used, fields): (_, &[&str]) = match variable {
            "subject" => (&mut self.usage.subject, &["type", "id", "properties"]),
            "resource" => (&mut self.usage.resource, &["type", "id", "properties"]),
            "action" => (&mut self.usage.action, &["name", "properties"]),
            "context" => (&mut self.usage.context, &[]),
            "now" => return self.usage.now = true,
            _ => return self.report_unknown("variable", variable, VARIABLES),
        };
        let used = used.get_or_insert_default();
        match (variable, keys) {
            ("context", [key, ..]) if *key == "evidence" || self.attribute_names.contains(key) => {
                let help = "conditions see no levels or evidence; ask for a level with the group's `floors` or `oloa`";
                self.problems.push(CompileError::new(
                    format!("a condition cannot read `context.{}`", excerpt(key)),
                    help,
                ));
            }
            ("context", [key, ..]) | (_, ["properties", key, ..]) => drop(used.named.insert((*key).into())),
            (_, [] | ["properties"]) => used.all = true,
            (_, [field, ..]) if fields.contains(field) => {}
            (_, [field, ..]) => {
                let message = format!("`{variable}` has no field `{}`", excerpt(field));
                let help = format!(
                    "it has `{}`; try `{variable}.properties.{}`",
                    fields.join("`, `"),
                    excerpt(field)
                );
                self.problems.push(CompileError::new(message, help));
            }
        }
    }

    fn report_unknown<'k>(&mut self, kind: &str, name: &str, known: impl IntoIterator<Item = &'k str>) {
        let help = did_you_mean(name, known).unwrap_or_default();
        self.problems
            .push(CompileError::new(format!("unknown {kind} `{}` in the condition", excerpt(name)), help));
    }
}

/// The interpreter depth that a node adds. It is 2 where one of our own calls may be inserted around or
/// inside the node.
fn depth_cost(expr: &Expr) -> usize {
    match expr {
        Expr::Comprehension(_) | Expr::Select(_) => 2,
        Expr::Call(call)
            if matches!(call.func_name.as_str(), operators::INDEX | "timestamp" | "duration") =>
        {
            2
        }
        _ => 1,
    }
}

/// Returns the variable and keys of `a.b.c`, `a["b"]`, `has(a.b)` or `"b" in a`.
fn path(mut expr: &Expr) -> Option<Vec<&str>> {
    let mut path = Vec::new();
    loop {
        let (parent, key) = match expr {
            Expr::Ident(variable) => {
                path.push(variable.as_str());
                path.reverse();
                return Some(path);
            }
            Expr::Select(select) => (&*select.operand, select.field.as_str()),
            Expr::Call(call) => match (call.func_name.as_str(), call.args.as_slice()) {
                (operators::INDEX, [parent, key]) | (operators::IN, [key, parent]) => {
                    (parent, string_literal(key)?)
                }
                _ => return None,
            },
            _ => return None,
        };
        path.push(key);
        expr = &parent.expr;
    }
}

fn string_literal(node: &IdedExpr) -> Option<&str> {
    match &node.expr {
        Expr::Literal(LiteralValue::String(text)) => Some(text.inner()),
        _ => None,
    }
}
