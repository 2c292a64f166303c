//! The open sessions of this node, so that they can be listed and ended.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::{CancellationToken, WaitForCancellationFuture};

use super::access::Peer;
use crate::epp::{RegistrarId, Response, ResultCode};

#[derive(Default)]
pub struct SessionTable {
    entries: Mutex<BTreeMap<u64, Arc<SessionEntry>>>,
    serial: AtomicU64,
}

impl SessionTable {
    pub fn enter(&self, peer: Peer) -> EntryGuard<'_> {
        let number = self.serial.fetch_add(1, Ordering::Relaxed);
        let entry = Arc::new(SessionEntry {
            peer,
            connected_at: Timestamp::now(),
            registrar: OnceLock::new(),
            commands: AtomicU64::new(0),
            end_reason: OnceLock::new(),
            told_to_end: CancellationToken::new(),
            gone: CancellationToken::new(),
        });
        self.entries.lock().insert(number, entry.clone());
        EntryGuard { sessions: self, number, entry }
    }

    /// Lists the open sessions, the oldest first.
    pub fn entries(&self) -> Vec<Arc<SessionEntry>> {
        self.entries.lock().values().cloned().collect()
    }
}

/// A session stays in the table until this is dropped.
pub struct EntryGuard<'a> {
    sessions: &'a SessionTable,
    number: u64,
    pub entry: Arc<SessionEntry>,
}

impl Drop for EntryGuard<'_> {
    fn drop(&mut self) {
        self.sessions.entries.lock().remove(&self.number);
        self.entry.gone.cancel();
    }
}

/// What the rest of the gateway can see of a session, and how it tells the session to end.
pub struct SessionEntry {
    pub peer: Peer,
    pub connected_at: Timestamp,
    /// This is set once the session has logged in.
    pub registrar: OnceLock<RegistrarId>,
    pub commands: AtomicU64,
    end_reason: OnceLock<EndReason>,
    told_to_end: CancellationToken,
    /// This is cancelled once the session has left the table.
    pub gone: CancellationToken,
}

impl SessionEntry {
    /// Tells the session to end. It finishes the command in flight, and carries out no other.
    pub fn end(&self, end_reason: EndReason) {
        let _ = self.end_reason.set(end_reason);
        self.told_to_end.cancel();
    }

    pub fn end_reason(&self) -> Option<EndReason> {
        self.end_reason.get().copied()
    }

    /// Completes once the session is told to end, and may be polled again after that.
    pub fn told_to_end(&self) -> WaitForCancellationFuture<'_> {
        self.told_to_end.cancelled()
    }
}

/// Why the gateway ends a session.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EndReason {
    Stop,
    /// A reloaded configuration would not let the session log in.
    Barred,
    Operator,
}

impl EndReason {
    /// The answer to a command that comes too late.
    pub fn response(self) -> Response {
        let (code, reason) = match self {
            Self::Stop => (ResultCode::FailedClosing, "the server is stopping"),
            Self::Barred => {
                (ResultCode::AuthenticationClosing, "this session is no longer allowed")
            }
            Self::Operator => (ResultCode::FailedClosing, "the registry has ended this session"),
        };
        Response::new(code).because(format!("{reason}; this command was not carried out"))
    }
}
