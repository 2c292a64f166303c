//! What happened behind one command, for its log line, the metrics, the journal and a recording.

use std::fmt::Display;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::metrics::{METRICS, Settlement};
use super::{Cause, Circumstances};
use crate::epp::{Refusal, ResultCode};
use crate::record::journal::{Entry, Event, Outcome};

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
    /// Whether the change goes to both servers, so that one's verdict does not tell its outcome.
    pub(super) is_on_both_servers: AtomicBool,
    pub(super) entry: Option<Arc<Entry>>,
}

/// The time during which at least one call was out; a check's calls overlap.
#[derive(Default)]
struct Waiting {
    calls: usize,
    since: Option<Instant>,
    total: Duration,
}

impl Trace {
    pub fn new(keeps_calls: bool, entry: Option<Entry>) -> Self {
        let calls = keeps_calls.then(Mutex::default);
        Self { calls, entry: entry.map(Arc::new), ..Self::default() }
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
        if let Some(entry) = &self.entry
            && let Err(error) = entry.begin(sent_trid, self.side()).await
        {
            METRICS.journal_errors.inc();
            let at = Circumstances { detail: Some(&error.to_string()), ..Default::default() };
            Cause::Journal.report("change refused", at);
            let reason = "the change cannot be written to the journal; nothing was changed";
            return Err(Refusal::new(ResultCode::Failed, reason));
        }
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

    pub fn is_outcome_unknown(&self) -> bool {
        self.is_outcome_unknown.load(Relaxed)
    }

    pub fn note_change_on_both_servers(&self) {
        self.is_on_both_servers.store(true, Relaxed);
    }

    /// Writes to the journal what the registrar is about to be told, if a change was sent.
    pub fn note_answer(&self, code: ResultCode, server_trid: &str) {
        let Some(entry) = &self.entry else { return };
        let outcome = Outcome {
            event: if self.is_outcome_unknown() { Event::Unknown } else { Event::Answered },
            result: code.number(),
            server_trid: Some(server_trid),
            settled: self.settlement().map(Into::into),
        };
        entry.conclude(outcome).unwrap_or_else(|error| report_journal_error(&error));
    }

    /// The change's id in the journal.
    pub fn entry_id(&self) -> Option<String> {
        self.entry.as_ref()?.id()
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

/// Counts and logs a failure of the journal that refuses no command.
pub fn report_journal_error(error: &dyn Display) {
    METRICS.journal_errors.inc();
    tracing::error!(error = error.to_string(), "the journal cannot be kept");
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
