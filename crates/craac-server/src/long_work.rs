//! Runs work that can take milliseconds so that other callers do not wait for it.
//!
//! The thread hands its other tasks to a new thread, and the operating system shares the cores between them.

use std::future::poll_fn;
use std::pin::Pin;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::Semaphore;

/// Reading a smaller body takes well under a millisecond.
const LARGE_BODY_BYTES: usize = 32 << 10;
/// Past this, work stays on its thread. That holds back new requests, and so bounds threads and memory.
static THREADS: Semaphore = Semaphore::const_new(64);

pub(crate) fn run<T>(work: impl FnOnce() -> T) -> T {
    let can_hand_over =
        Handle::try_current().is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::MultiThread);
    match THREADS.try_acquire() {
        Ok(_thread) if can_hand_over => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// Awaits a future, with each of its steps run as long work if `is_long`.
pub(crate) fn poll_if<F: Future>(is_long: bool, mut future: Pin<&mut F>) -> impl Future<Output = F::Output> {
    poll_fn(move |context| {
        let mut step = || future.as_mut().poll(context);
        if is_long { run(step) } else { step() }
    })
}

/// Whether it is long work to read, log and free a request of this body.
pub(crate) fn is_large(body: &[u8]) -> bool {
    body.len() > LARGE_BODY_BYTES
}
