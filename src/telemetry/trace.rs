//! What happened behind one command, for its log line, the metrics and a recording.

use std::sync::OnceLock;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

#[derive(Default)]
pub struct Trace {
    waiting: Mutex<Waiting>,
    /// One line for each RPP call. They are kept only while the gateway records sessions.
    calls: Option<Mutex<Vec<String>>>,
    /// The side that the routes sent the command to, during a migration.
    side: OnceLock<&'static str>,
    settlement: OnceLock<Settlement>,
}

/// How the outcome of a change was found out, after its call had ended without a verdict.
#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Settlement {
    /// A read proved that the change was applied.
    Read,
    /// The reply came after its time-out.
    LateReply,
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
    pub fn wait(&self) -> Wait<'_> {
        let mut waiting = self.waiting.lock();
        waiting.calls += 1;
        waiting.since.get_or_insert_with(Instant::now);
        Wait(self)
    }

    pub fn note(&self, call: impl FnOnce() -> String) {
        if let Some(calls) = &self.calls {
            calls.lock().push(call());
        }
    }

    pub fn note_side(&self, side: &'static str) {
        let _ = self.side.set(side);
    }

    pub fn side(&self) -> Option<&'static str> {
        self.side.get().copied()
    }

    pub fn note_settlement(&self, how: Settlement) {
        let _ = self.settlement.set(how);
    }

    pub fn settlement(&self) -> Option<Settlement> {
        self.settlement.get().copied()
    }

    pub fn upstream_time(&self) -> Duration {
        self.waiting.lock().total
    }

    pub fn take_calls(&self) -> Vec<String> {
        self.calls.as_ref().map(|calls| std::mem::take(&mut *calls.lock())).unwrap_or_default()
    }
}

pub struct Wait<'a>(&'a Trace);

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        let mut waiting = self.0.waiting.lock();
        waiting.calls -= 1;
        if waiting.calls == 0 {
            let waited = waiting.since.take().map(|since| since.elapsed());
            waiting.total += waited.unwrap_or_default();
        }
    }
}
