//! Limits the cost of one evaluation. The interpreter has no limit of its own, and a request chooses the
//! lists and strings that a condition loops over. So calls that charge for the work are inserted into the
//! condition when it is compiled.

use std::cell::Cell;

use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};
use cel::common::types::{CelBytes, CelInt, CelList, CelMap, CelString};
use cel::common::value::{CowVal, Val};
use cel::{Context, ExecutionError, FunctionContext, IdedExpr, Value};

use super::error::EvaluationError;
use crate::long_work;

/// The most that one evaluation may cost, in steps. A step is one operation in a loop, or one item or a few
/// bytes that the loop reads.
pub(super) const MAX_COST: usize = 2_000_000;
pub(super) const BYTES_PER_STEP: usize = 16;

const NANOS_PER_STEP: usize = 50;

const CHARGE: &str = "@count";
/// The functions whose work or result can be far larger than their operands.
const EXPENSIVE_FUNCTIONS: [&str; 5] = ["@indexOf", "@join", "@lastIndexOf", "@replace", "@split"];

thread_local! {
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

/// Runs one evaluation. It fails if the cost passes the limit, even if `||` or `exists` has absorbed the
/// error.
pub(super) fn within_limit<T>(evaluate: impl FnOnce() -> T) -> Result<T, EvaluationError> {
    SPENT.set(0);
    let result = evaluate();
    spend(0).map(|()| result).map_err(|_| EvaluationError::OverLimit)
}

/// Charges both the evaluation's limit and the inline budget, and fails if either has run out.
pub(super) fn spend(cost: usize) -> Result<(), ExecutionError> {
    SPENT.set(SPENT.get().saturating_add(cost));
    if SPENT.get() > MAX_COST || !may_spend(cost) {
        Err(ExecutionError::function_error(CHARGE, "over the limit"))
    } else {
        Ok(())
    }
}

/// Charges the inline budget, but not the limit of [`MAX_COST`]. See [`long_work::may_spend`].
pub(super) fn may_spend(cost: usize) -> bool {
    long_work::may_spend(cost.saturating_mul(NANOS_PER_STEP))
}

/// Inserts the calls that charge cost, and returns the expression's own size in steps. Reads are charged only
/// where they can be repeated or copied, so a plain comparison runs unchanged.
pub(super) fn insert_cost_calls(node: &mut IdedExpr, charges_reads: bool) -> usize {
    let size = instrument_operands(node, charges_reads);
    let is_read = match &node.expr {
        // The interpreter must still recognise a macro's `@result`.
        Expr::Ident(name) => !name.starts_with('@'),
        Expr::Select(_) => true,
        Expr::Call(call) => call.func_name == operators::INDEX,
        _ => false,
    };
    if charges_reads && is_read {
        wrap_in_charge(node, 0);
    }
    size
}

fn instrument_operands(node: &mut IdedExpr, charges_reads: bool) -> usize {
    1 + match &mut node.expr {
        Expr::Select(select) => instrument_operands(&mut select.operand, charges_reads),
        Expr::Call(call) => instrument_call(call, charges_reads),
        Expr::List(list) => list.elements.iter_mut().map(|element| insert_cost_calls(element, true)).sum(),
        Expr::Map(map) => {
            let instrument_entry = |entry: &mut EntryExpr| match entry {
                EntryExpr::MapEntry(entry) => {
                    insert_cost_calls(&mut entry.key, true) + insert_cost_calls(&mut entry.value, true)
                }
                EntryExpr::StructField(_) => 0,
            };
            map.entries.iter_mut().map(|entry| &mut entry.expr).map(instrument_entry).sum()
        }
        Expr::Comprehension(comprehension) => {
            let body = insert_cost_calls(&mut comprehension.loop_step, true);
            let range = instrument_operands(&mut comprehension.iter_range, charges_reads);
            wrap_in_charge(&mut comprehension.iter_range, body);
            range
        }
        Expr::Literal(LiteralValue::String(text)) => size_in_steps(text),
        Expr::Literal(LiteralValue::Bytes(bytes)) => size_in_steps(bytes),
        _ => 0,
    }
}

fn instrument_call(call: &mut CallExpr, charges_reads: bool) -> usize {
    if let (operators::INDEX, [container, key]) = (call.func_name.as_str(), call.args.as_mut_slice()) {
        return instrument_operands(container, charges_reads) + insert_cost_calls(key, charges_reads);
    }
    if EXPENSIVE_FUNCTIONS.iter().any(|name| name.strip_prefix('@') == Some(&call.func_name)) {
        call.func_name.insert(0, '@');
    }
    let charges_reads = charges_reads || call.func_name == operators::ADD;
    let operands = call.target.as_deref_mut().into_iter().chain(&mut call.args);
    operands.map(|operand| insert_cost_calls(operand, charges_reads)).sum()
}

fn wrap_in_charge(node: &mut IdedExpr, cost_per_item: usize) {
    let cost = LiteralValue::Int(i64::try_from(cost_per_item).unwrap_or(i64::MAX).into());
    let args = vec![std::mem::take(node), without_id(Expr::Literal(cost))];
    node.expr = Expr::Call(CallExpr { func_name: CHARGE.into(), target: None, args });
}

fn without_id(expr: Expr) -> IdedExpr {
    IdedExpr { id: 0, expr }
}

type CallResult<'c, 'v> = Result<CowVal<'c, 'v>, ExecutionError>;
type Function = Box<dyn for<'c, 'v> Fn(&mut FunctionContext<'c, 'v>) -> CallResult<'c, 'v> + Send + Sync>;

pub(super) fn register(root: &mut Context<'_, '_>) {
    root.add_function(CHARGE, Box::new(charge) as Function).ok();
    for name in EXPENSIVE_FUNCTIONS {
        root.add_function(name, Box::new(charge_and_call) as Function).ok();
    }
}

/// Returns its first argument, after charging for that value's size. The second argument is an extra cost for
/// each of the value's items.
fn charge<'c, 'v>(call: &mut FunctionContext<'c, 'v>) -> CallResult<'c, 'v> {
    // Check the limit first, because measuring a value is work too, and a loop carries on after an error.
    spend(0)?;
    let (cost, value) = call.args.pop().zip(call.args.pop()).ok_or_else(|| call.error("no value"))?;
    let per_item = cost.downcast_ref::<CelInt>().and_then(|cost| usize::try_from(*cost.inner()).ok());
    spend(
        size_in_steps(&*value)
            .saturating_add(item_count(&*value).saturating_mul(per_item.unwrap_or_default())),
    )?;
    Ok(value)
}

/// Charges the worst-case cost of one of the [`EXPENSIVE_FUNCTIONS`], and then calls it.
fn charge_and_call<'c, 'v>(call: &mut FunctionContext<'c, 'v>) -> CallResult<'c, 'v> {
    let name = call.name.trim_start_matches('@');
    let target =
        call.this.take().ok_or_else(|| ExecutionError::function_error(name, "call it on a value"))?;
    let operand = |position: usize| call.args.get(position).map_or(0, |operand| byte_len(&**operand));
    spend(match name {
        "split" => byte_len(&*target) / operand(0).max(1),
        "join" => item_count(&*target).saturating_mul(operand(0)) / BYTES_PER_STEP,
        "replace" => (byte_len(&*target) / operand(0).max(1)).saturating_mul(operand(1)) / BYTES_PER_STEP,
        _ => byte_len(&*target).saturating_mul(operand(0)) / BYTES_PER_STEP / BYTES_PER_STEP,
    })?;

    let mut scope = call.ptx.new_inner_scope();
    let mut operands =
        [target].into_iter().chain(call.args.drain(..)).enumerate().map(|(position, value)| {
            let variable = format!("@{position}");
            scope.add_variable_as_val(&variable, value.into_owned());
            without_id(Expr::Ident(variable))
        });
    let target = operands.next().map(Box::new);
    let original_call =
        without_id(Expr::Call(CallExpr { func_name: name.into(), target, args: operands.collect() }));
    Ok(CowVal::Owned(Value::resolve_val(&original_call, &scope)?.into_owned()))
}

fn size_in_steps(value: &dyn Val) -> usize {
    1 + if let Some(list) = value.downcast_ref::<CelList<'_>>() {
        list.inner().iter().map(|item| size_in_steps(&**item)).sum()
    } else if let Some(map) = value.downcast_ref::<CelMap<'_>>() {
        map.inner().iter().map(|(key, item)| size_in_steps(key.inner()) + size_in_steps(&**item)).sum()
    } else {
        byte_len(value) / BYTES_PER_STEP
    }
}

fn item_count(value: &dyn Val) -> usize {
    let list_len = value.downcast_ref::<CelList<'_>>().map(|list| list.inner().len());
    list_len.or_else(|| value.downcast_ref::<CelMap<'_>>().map(|map| map.inner().len())).unwrap_or_default()
}

fn byte_len(value: &dyn Val) -> usize {
    let text_len = value.downcast_ref::<CelString<'_>>().map(|text| text.inner().len());
    text_len.or_else(|| value.downcast_ref::<CelBytes<'_>>().map(|raw| raw.inner().len())).unwrap_or_default()
}
