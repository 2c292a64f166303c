//! Tells whether a step of a task has kept its thread busy for long.
//!
//! Only CPU time counts: on a busy machine, any step may be interrupted for milliseconds. That
//! clock needs a system call, so steps in quick succession share one reading.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// The result of `step`, and whether it was long.
pub fn measure<T>(step: impl FnOnce() -> T) -> (T, bool) {
    let start = Instant::now();
    let recent = LAST_READING.get().filter(|reading| start - reading.taken_at < LONG / 4);
    let before = recent.unwrap_or_else(|| Reading { taken_at: start, cpu_time: cpu_time() });
    LAST_READING.set(Some(before));

    let result = step();
    (result, start.elapsed() >= LONG && cpu_time() - before.cpu_time >= LONG)
}

#[derive(Clone, Copy)]
struct Reading {
    taken_at: Instant,
    cpu_time: Duration,
}

thread_local! {
    static LAST_READING: Cell<Option<Reading>> = const { Cell::new(None) };
}

/// Of this thread.
pub(super) fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// Some thirty ordinary commands.
pub(super) const LONG: Duration = Duration::from_millis(1);
