//! Tells whether a step of a task has kept its thread busy for long.
//!
//! Only CPU time counts: on a busy machine, any step may be interrupted for milliseconds. That
//! clock needs a system call, so steps in quick succession share one reading.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// Runs `step`, and gives its result and whether it was long.
pub fn measure<T>(step: impl FnOnce() -> T) -> (T, bool) {
    let start = Instant::now();
    let recent = LAST_SAMPLE.get().filter(|reading| start - reading.taken_at < LONG / 4);
    let before = recent.unwrap_or_else(|| CpuSample { taken_at: start, cpu_time: cpu_time() });
    LAST_SAMPLE.set(Some(before));

    let result = step();
    (result, start.elapsed() >= LONG && cpu_time() - before.cpu_time >= LONG)
}

#[derive(Clone, Copy)]
struct CpuSample {
    taken_at: Instant,
    cpu_time: Duration,
}

thread_local! {
    static LAST_SAMPLE: Cell<Option<CpuSample>> = const { Cell::new(None) };
}

/// The CPU time that this thread has used.
pub(super) fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The CPU time from which a step is long: that of some thirty ordinary commands.
pub(super) const LONG: Duration = Duration::from_millis(1);
