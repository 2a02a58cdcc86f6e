//! Bounds the work of one evaluation. The interpreter has no limit of its own, and a request chooses the
//! lists and strings that a condition loops over, so calls that count are woven into the condition at load.

use std::cell::Cell;

use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};
use cel::common::types::{CelBytes, CelInt, CelList, CelMap, CelString};
use cel::common::value::{CowVal, Val};
use cel::{Context, ExecutionError, FunctionContext, IdedExpr, Value};

use crate::long_work;

/// A step is one operation in a loop, or one item or a few bytes that are read there.
const MAX_STEPS: usize = 2_000_000;
pub(super) const BYTES_PER_STEP: usize = 16;

const NANOS_PER_STEP: usize = 50;

const COUNT: &str = "@count";
/// The functions whose work or result can be far larger than their operands.
const MULTIPLYING: [&str; 5] = ["@indexOf", "@join", "@lastIndexOf", "@replace", "@split"];

thread_local! {
    static STEPS: Cell<usize> = const { Cell::new(0) };
}

/// Runs one evaluation. Past the limit it fails, even if `||` or `exists` has absorbed the error.
pub(super) fn within_limit<T>(evaluate: impl FnOnce() -> T) -> Result<T, String> {
    STEPS.set(0);
    let result = evaluate();
    spend(0).map(|()| result).map_err(|_| format!("it takes more than the limit of {MAX_STEPS} steps"))
}

pub(super) fn spend(steps: usize) -> Result<(), ExecutionError> {
    STEPS.set(STEPS.get().saturating_add(steps));
    if STEPS.get() > MAX_STEPS || !may_spend(steps) {
        Err(ExecutionError::function_error(COUNT, "over the limit"))
    } else {
        Ok(())
    }
}

/// Counts steps towards being long work, and not against the limit. See [`long_work::may_spend`].
pub(super) fn may_spend(steps: usize) -> bool {
    long_work::may_spend(steps.saturating_mul(NANOS_PER_STEP))
}

/// Weaves in the counting calls, and gives the expression's own size in steps. Reads are counted only
/// where they can be repeated or copied, so a plain comparison runs untouched.
pub(super) fn weave(node: &mut IdedExpr, counts_reads: bool) -> usize {
    let size = weave_operands(node, counts_reads);
    let is_read = match &node.expr {
        // The interpreter must still recognise a macro's `@result`.
        Expr::Ident(name) => !name.starts_with('@'),
        Expr::Select(_) => true,
        Expr::Call(call) => call.func_name == operators::INDEX,
        _ => false,
    };
    if counts_reads && is_read {
        wrap_in_count(node, 0);
    }
    size
}

fn weave_operands(node: &mut IdedExpr, counts_reads: bool) -> usize {
    1 + match &mut node.expr {
        Expr::Select(select) => weave_operands(&mut select.operand, counts_reads),
        Expr::Call(call) => weave_call(call, counts_reads),
        Expr::List(list) => list.elements.iter_mut().map(|element| weave(element, true)).sum(),
        Expr::Map(map) => {
            let weave_entry = |entry: &mut EntryExpr| match entry {
                EntryExpr::MapEntry(entry) => weave(&mut entry.key, true) + weave(&mut entry.value, true),
                EntryExpr::StructField(_) => 0,
            };
            map.entries.iter_mut().map(|entry| &mut entry.expr).map(weave_entry).sum()
        }
        Expr::Comprehension(each) => {
            let body = weave(&mut each.loop_step, true);
            let range = weave_operands(&mut each.iter_range, counts_reads);
            wrap_in_count(&mut each.iter_range, body);
            range
        }
        Expr::Literal(LiteralValue::String(text)) => weight(text),
        Expr::Literal(LiteralValue::Bytes(bytes)) => weight(bytes),
        _ => 0,
    }
}

fn weave_call(call: &mut CallExpr, counts_reads: bool) -> usize {
    if let (operators::INDEX, [container, key]) = (call.func_name.as_str(), call.args.as_mut_slice()) {
        return weave_operands(container, counts_reads) + weave(key, counts_reads);
    }
    if MULTIPLYING.iter().any(|name| name.strip_prefix('@') == Some(&call.func_name)) {
        call.func_name.insert(0, '@');
    }
    let counts_reads = counts_reads || call.func_name == operators::ADD;
    let operands = call.target.as_deref_mut().into_iter().chain(&mut call.args);
    operands.map(|operand| weave(operand, counts_reads)).sum()
}

fn wrap_in_count(node: &mut IdedExpr, steps_per_item: usize) {
    let steps = LiteralValue::Int(i64::try_from(steps_per_item).unwrap_or(i64::MAX).into());
    let args = vec![std::mem::take(node), unnumbered(Expr::Literal(steps))];
    node.expr = Expr::Call(CallExpr { func_name: COUNT.into(), target: None, args });
}

fn unnumbered(expr: Expr) -> IdedExpr {
    IdedExpr { id: 0, expr }
}

type Outcome<'c, 'v> = Result<CowVal<'c, 'v>, ExecutionError>;
type Function = Box<dyn for<'c, 'v> Fn(&mut FunctionContext<'c, 'v>) -> Outcome<'c, 'v> + Send + Sync>;

pub(super) fn register(root: &mut Context<'_, '_>) {
    root.add_function(COUNT, Box::new(count) as Function).ok();
    for name in MULTIPLYING {
        root.add_function(name, Box::new(count_and_call) as Function).ok();
    }
}

/// Passes a value through, counting its weight and so many steps for each of its items.
fn count<'c, 'v>(call: &mut FunctionContext<'c, 'v>) -> Outcome<'c, 'v> {
    // Weighing is work too, and a loop carries on after an error.
    spend(0)?;
    let (steps, value) = call.args.pop().zip(call.args.pop()).ok_or_else(|| call.error("no value"))?;
    let per_item = steps.downcast_ref::<CelInt>().and_then(|steps| usize::try_from(*steps.inner()).ok());
    spend(weight(&*value).saturating_add(items(&*value).saturating_mul(per_item.unwrap_or_default())))?;
    Ok(value)
}

/// Counts the most that a multiplying function can take, and then calls it.
fn count_and_call<'c, 'v>(call: &mut FunctionContext<'c, 'v>) -> Outcome<'c, 'v> {
    let name = call.name.trim_start_matches('@');
    let target =
        call.this.take().ok_or_else(|| ExecutionError::function_error(name, "call it on a value"))?;
    let operand = |position: usize| call.args.get(position).map_or(0, |operand| bytes(&**operand));
    spend(match name {
        "split" => bytes(&*target) / operand(0).max(1),
        "join" => items(&*target).saturating_mul(operand(0)) / BYTES_PER_STEP,
        "replace" => (bytes(&*target) / operand(0).max(1)).saturating_mul(operand(1)) / BYTES_PER_STEP,
        _ => bytes(&*target).saturating_mul(operand(0)) / BYTES_PER_STEP / BYTES_PER_STEP,
    })?;

    let mut scope = call.ptx.new_inner_scope();
    let mut operands =
        [target].into_iter().chain(call.args.drain(..)).enumerate().map(|(position, value)| {
            let variable = format!("@{position}");
            scope.add_variable_as_val(&variable, value.into_owned());
            unnumbered(Expr::Ident(variable))
        });
    let target = operands.next().map(Box::new);
    let plain = unnumbered(Expr::Call(CallExpr { func_name: name.into(), target, args: operands.collect() }));
    Ok(CowVal::Owned(Value::resolve_val(&plain, &scope)?.into_owned()))
}

fn weight(value: &dyn Val) -> usize {
    1 + if let Some(list) = value.downcast_ref::<CelList<'_>>() {
        list.inner().iter().map(|item| weight(&**item)).sum()
    } else if let Some(map) = value.downcast_ref::<CelMap<'_>>() {
        map.inner().iter().map(|(key, item)| weight(key.inner()) + weight(&**item)).sum()
    } else {
        bytes(value) / BYTES_PER_STEP
    }
}

fn items(value: &dyn Val) -> usize {
    let of_list = value.downcast_ref::<CelList<'_>>().map(|list| list.inner().len());
    of_list.or_else(|| value.downcast_ref::<CelMap<'_>>().map(|map| map.inner().len())).unwrap_or_default()
}

fn bytes(value: &dyn Val) -> usize {
    let of_text = value.downcast_ref::<CelString<'_>>().map(|text| text.inner().len());
    of_text.or_else(|| value.downcast_ref::<CelBytes<'_>>().map(|raw| raw.inner().len())).unwrap_or_default()
}
