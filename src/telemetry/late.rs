//! A verdict that arrives after the registrar was told that the outcome is unknown.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{Trace, report_journal_error};
use crate::epp::RegistrarId;
use crate::epp::value::TransactionId;
use crate::record::journal::{Event, Outcome};

/// What a server said of a change in the end.
pub struct LateVerdict {
    /// The result code, if the reply has one.
    pub code: Option<u16>,
    /// Whether the reply tells what became of the whole command.
    pub is_conclusive: bool,
    pub server_trid: Option<String>,
    /// The RPP call and the HTTP status of its reply. The old server has neither.
    pub call: Option<(String, u16)>,
}

impl Trace {
    /// Waits for `verdict` in the background, for a minute or for `patience` if that is longer.
    /// The verdict is logged, and closes the journal's entry if it tells the outcome.
    pub fn listen(
        &self,
        registrar: &RegistrarId,
        client_trid: Option<&TransactionId>,
        patience: Duration,
        verdict: impl Future<Output = Option<LateVerdict>> + Send + 'static,
    ) {
        let (registrar, client_trid) = (registrar.clone(), client_trid.cloned());
        let (entry, sent_trid) = (self.entry.clone(), self.sent_trid());
        let is_only_server = !self.is_on_both_servers.load(Relaxed);
        LISTENERS.spawn(async move {
            let Ok(Some(verdict)) = timeout(LISTENING_TIME.max(patience), verdict).await else {
                return;
            };
            let is_conclusive = verdict.is_conclusive && is_only_server;
            let server_trid = verdict.server_trid.as_deref();
            if let Some(entry) = &entry
                && let Some(result) = verdict.code.filter(|_| is_conclusive)
            {
                let event = Event::LateVerdict;
                let outcome = Outcome { event, result, server_trid, settled: None };
                entry.conclude(outcome).unwrap_or_else(|error| report_journal_error(&error));
            }
            let (call, status) = verdict.call.unzip();
            // Readers of the log expect RPP's code as text, and the old server's as a number.
            let text = verdict.code.map(|code| code.to_string());
            let code: &dyn tracing::Value = if call.is_some() { &text } else { &verdict.code };
            tracing::warn!(
                registrar = registrar.as_str(),
                call,
                client_trid = client_trid.as_deref(),
                sent_trid,
                server_trid,
                entry = entry.and_then(|entry| entry.id()),
                status,
                code,
                conclusive = is_conclusive,
                "late verdict"
            );
        });
    }
}

/// Holds up a stop for the verdicts that are still due, for a bounded time or until `hurry`.
pub async fn await_late_verdicts(hurry: &CancellationToken) {
    if LISTENERS.is_empty() {
        return;
    }
    let changes = LISTENERS.len();
    tracing::info!(changes, time = ?STOP_TIME, "stopping: waiting for the verdicts that are due");
    LISTENERS.close();
    let _ = timeout(STOP_TIME, hurry.run_until_cancelled(LISTENERS.wait())).await;
    if !LISTENERS.is_empty() {
        tracing::warn!(changes = LISTENERS.len(), "stopping while verdicts are still due");
    }
}

static LISTENERS: LazyLock<TaskTracker> = LazyLock::new(TaskTracker::new);

const LISTENING_TIME: Duration = Duration::from_secs(60);
/// This leaves most of the unit's `TimeoutStopSec` to the commands in flight.
const STOP_TIME: Duration = Duration::from_secs(20);
