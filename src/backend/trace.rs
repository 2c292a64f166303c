//! What happened behind one command, for its log line, the metrics and a recording.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::lock;
use crate::transcript::RecordedCall;

#[derive(Default)]
pub struct Trace {
    waiting: Mutex<Waiting>,
    /// Kept only for a session that is being recorded.
    calls: Option<Mutex<Vec<RecordedCall>>>,
}

/// The time during which at least one call was out; a check's calls overlap.
#[derive(Default)]
struct Waiting {
    calls: usize,
    since: Option<Instant>,
    total: Duration,
}

impl Trace {
    pub fn new(keeps_calls: bool) -> Self {
        Self { calls: keeps_calls.then(Mutex::default), ..Self::default() }
    }

    /// Counts as time spent waiting for a server, until the guard is dropped.
    pub(super) fn wait(&self) -> Wait<'_> {
        let mut waiting = lock(&self.waiting);
        waiting.calls += 1;
        waiting.since.get_or_insert_with(Instant::now);
        Wait(self)
    }

    pub(super) fn note(&self, call: impl FnOnce() -> RecordedCall) {
        if let Some(calls) = &self.calls {
            lock(calls).push(call());
        }
    }

    pub fn upstream_time(&self) -> Duration {
        lock(&self.waiting).total
    }

    pub fn take_calls(&self) -> Vec<RecordedCall> {
        self.calls.as_ref().map(|calls| std::mem::take(&mut *lock(calls))).unwrap_or_default()
    }
}

pub(super) struct Wait<'a>(&'a Trace);

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        let mut waiting = lock(&self.0.waiting);
        waiting.calls -= 1;
        if waiting.calls == 0 {
            let waited = waiting.since.take().map(|since| since.elapsed());
            waiting.total += waited.unwrap_or_default();
        }
    }
}
