//! Counts each engine's allocations per decision.
//!
//! Counting slows an engine that allocates, so take times from the program's `in-process` table instead.

use craac_bench::engine::{CONTENDERS, Contender};
use craac_bench::workload::CONTEXT_COUNT;
use divan::{AllocProfiler, Bencher};
use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: AllocProfiler<MiMalloc> = AllocProfiler::new(MiMalloc);

fn main() {
    divan::main();
}

/// An iteration is one decision, and a sample covers every context once. divan divides a sample's counts by
/// its size, so each count that it prints is the average over the contexts.
#[divan::bench(args = CONTENDERS, sample_size = CONTEXT_COUNT as u32)]
fn decision(bencher: Bencher, contender: &Contender) {
    let mut engine = contender.checked_engine().expect("the engine builds and decides correctly");
    let mut index = 0;
    bencher.bench_local(|| {
        index = (index + 1) % CONTEXT_COUNT;
        engine.is_permitted(index)
    });
}
