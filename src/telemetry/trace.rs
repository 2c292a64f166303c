//! What happened behind one command, for its log line, the metrics and a recording.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::epp::Refusal;

#[derive(Default)]
pub struct Trace {
    waiting: Mutex<Waiting>,
    /// One line for each RPP call. They are kept only while the gateway records sessions.
    calls: Option<Mutex<Vec<String>>>,
    /// The side that the routes sent the command to, during a migration.
    side: OnceLock<&'static str>,
    settlement: OnceLock<Settlement>,
    /// The transaction id that the server got with the change's last request.
    sent_trid: Mutex<Option<String>>,
    is_outcome_unknown: AtomicBool,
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

    /// Comes just before each request of a change leaves, with the transaction id that it bears.
    /// After a refusal, the request must not be sent.
    pub async fn note_sending(&self, sent_trid: Option<&str>) -> Result<(), Refusal> {
        *self.sent_trid.lock() = sent_trid.map(str::to_owned);
        Ok(())
    }

    pub fn sent_trid(&self) -> Option<String> {
        self.sent_trid.lock().clone()
    }

    /// The result code cannot tell this, because a server may itself answer 2500.
    pub fn note_unknown_outcome(&self) {
        self.is_outcome_unknown.store(true, Relaxed);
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
