//! Runs work that can take milliseconds, so that other callers do not wait for it.
//!
//! The thread hands its other tasks to a new thread, and the operating system shares the cores between the two.

use std::future::poll_fn;
use std::pin::Pin;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::Semaphore;

/// Reading a smaller request takes well under a millisecond.
const LARGE_REQUEST_BYTES: usize = 32 << 10;
/// With no permit left, work stays on its thread. That holds back new requests, and so bounds threads and memory.
static THREADS: Semaphore = Semaphore::const_new(64);

/// Runs the work on this thread, after handing the thread's other tasks to a new one.
pub fn run<T>(work: impl FnOnce() -> T) -> T {
    let can_hand_over =
        Handle::try_current().is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::MultiThread);
    match THREADS.try_acquire() {
        Ok(_permit) if can_hand_over => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// Awaits a future. If `is_long`, each poll of it is run as long work.
pub fn poll_if<F: Future>(is_long: bool, mut future: Pin<&mut F>) -> impl Future<Output = F::Output> {
    poll_fn(move |context| {
        let mut poll = || future.as_mut().poll(context);
        if is_long { run(poll) } else { poll() }
    })
}

/// Whether reading, logging and freeing a request of these bytes is long work.
pub fn is_large(request: &[u8]) -> bool {
    request.len() > LARGE_REQUEST_BYTES
}
