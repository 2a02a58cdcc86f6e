//! Work that can take milliseconds. A server has it run where other callers do not wait for it.
//!
//! Nearly all conditions and advice are quick, and how long one takes is not known beforehand. So each is
//! first tried in place with a small allowance, and only if that runs out is it done again as long work.

use std::cell::Cell;
use std::sync::OnceLock;

/// Calls the work once, before it returns.
type Runner = fn(&mut dyn FnMut());

/// Work is counted in estimated nanoseconds.
pub(crate) const QUICK_NANOS: usize = 500_000;

static RUNNER: OnceLock<Runner> = OnceLock::new();

thread_local! {
    static ALLOWANCE: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Sets how this process runs long work. Without a runner it is simply called.
pub fn set_long_work_runner(runner: Runner) {
    RUNNER.get_or_init(|| runner);
}

/// Runs work that is known to be long.
pub(crate) fn run<T>(work: impl Fn() -> T) -> T {
    let mut result = None;
    if let Some(runner) = RUNNER.get() {
        runner(&mut || result = Some(work()));
    }
    result.unwrap_or_else(work)
}

/// Runs work that may turn out to be long. It must have no side effect, as it may run twice.
pub(crate) fn try_quickly_first<T>(work: impl Fn() -> T) -> T {
    if RUNNER.get().is_none() {
        return work();
    }
    ALLOWANCE.set(Some(QUICK_NANOS));
    let result = work();
    if ALLOWANCE.take() == Some(0) { run(work) } else { result }
}

/// Counts work that is about to be done. If it gives false, the result will be thrown away, so give up.
#[must_use]
pub(crate) fn may_spend(nanos: usize) -> bool {
    let left = ALLOWANCE.get().map(|left| left.saturating_sub(nanos));
    ALLOWANCE.set(left);
    left != Some(0)
}
