//! The open connections of this node, so that they can be listed and ended.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::{CancellationToken, WaitForCancellationFuture};

use super::access::Peer;
use crate::epp::{RegistrarId, Response, ResultCode};

#[derive(Default)]
pub struct Roster {
    members: Mutex<BTreeMap<u64, Arc<Member>>>,
    serial: AtomicU64,
}

impl Roster {
    pub fn enrol(&self, peer: Peer) -> Enrolment<'_> {
        let number = self.serial.fetch_add(1, Ordering::Relaxed);
        let member = Arc::new(Member {
            peer,
            connected_at: Timestamp::now(),
            registrar: OnceLock::new(),
            commands: AtomicU64::new(0),
            ending: OnceLock::new(),
            told_to_end: CancellationToken::new(),
            gone: CancellationToken::new(),
        });
        self.members.lock().insert(number, member.clone());
        Enrolment { roster: self, number, member }
    }

    /// The oldest first.
    pub fn members(&self) -> Vec<Arc<Member>> {
        self.members.lock().values().cloned().collect()
    }
}

/// A connection is on the roster until this is dropped.
pub struct Enrolment<'a> {
    roster: &'a Roster,
    number: u64,
    pub member: Arc<Member>,
}

impl Drop for Enrolment<'_> {
    fn drop(&mut self) {
        self.roster.members.lock().remove(&self.number);
        self.member.gone.cancel();
    }
}

/// What others can see of a connection.
pub struct Member {
    pub peer: Peer,
    pub connected_at: Timestamp,
    /// Set by a login.
    pub registrar: OnceLock<RegistrarId>,
    commands: AtomicU64,
    ending: OnceLock<Ending>,
    told_to_end: CancellationToken,
    gone: CancellationToken,
}

impl Member {
    pub fn count_command(&self) {
        self.commands.fetch_add(1, Ordering::Relaxed);
    }

    pub fn commands(&self) -> u64 {
        self.commands.load(Ordering::Relaxed)
    }

    /// The command in flight is finished, and no other is carried out.
    pub fn end(&self, ending: Ending) {
        let _ = self.ending.set(ending);
        self.told_to_end.cancel();
    }

    pub fn ending(&self) -> Option<Ending> {
        self.ending.get().copied()
    }

    /// It may be polled again after it has completed.
    pub fn told_to_end(&self) -> WaitForCancellationFuture<'_> {
        self.told_to_end.cancelled()
    }

    pub fn gone(&self) -> impl Future<Output = ()> {
        self.gone.cancelled()
    }
}

/// Why the gateway ends a session.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Stop,
    /// The configuration would no longer let it in.
    Barred,
    Operator,
}

impl Ending {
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
