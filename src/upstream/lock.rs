//! An object's lock, as a command holds it: only while it protects something.
//!
//! The lock is taken together with a permit, which then serves all of the command's calls, so its
//! holder waits for no turn. Both are given up for a pause that the server asks for before a write.
//!
//! It is held in a registrar's name, so that no other registrar can squat on it. But the server may
//! let a second login update a sponsor's objects, so such a login takes it in the sponsor's name
//! until the server has refused it once.

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::concurrency::Permit;
use super::failure::Failure;
use crate::cluster::{Cluster, LockGuard, ObjectLock, RedisLost};
use crate::epp::{Refusal, RegistrarId, Response, ResultCode};
use crate::telemetry::{Cause, Circumstances};

/// Each registrar, with the sponsors whose objects the server has refused to let it update.
#[derive(Default)]
pub struct Strangers(Mutex<HashSet<(RegistrarId, RegistrarId)>>);

pub struct CommandLock {
    cluster: Arc<Cluster>,
    name: String,
    registrar: RegistrarId,
    /// The other registrar that a read has shown as the object's sponsor.
    sponsor: OnceLock<RegistrarId>,
    is_in_sponsors_name: AtomicBool,
    held: Mutex<Option<Held>>,
}

struct Held {
    _lock: ObjectLock,
    _turn: LockGuard,
    /// This is `None` during a call, and once an abandoned call has kept it.
    permit: Option<Permit>,
    /// Whether something has been read that the next write may rest on.
    has_read: bool,
    has_written: bool,
}

impl CommandLock {
    pub fn new(cluster: Arc<Cluster>, name: String, registrar: RegistrarId) -> Self {
        let (sponsor, is_in_sponsors_name, held) = Default::default();
        Self { cluster, name, registrar, sponsor, is_in_sponsors_name, held }
    }

    /// Takes the lock for a command that the old server carries out in one step.
    pub async fn take_for_relay(&self, deadline: Instant) -> Result<(), Failure> {
        self.take(deadline, || async { Ok(None) }).await
    }

    /// Takes the lock and a permit. It never holds the lock while it waits for the permit.
    pub(super) async fn take<F: Future<Output = Result<Option<Permit>, Failure>>>(
        &self,
        deadline: Instant,
        permit: impl Fn() -> F,
    ) -> Result<(), Failure> {
        let Self { cluster, name, registrar, .. } = self;
        let sponsor = self.sponsor.get().filter(|_| self.is_in_sponsors_name.load(Relaxed));
        let lock = || cluster.lock(name, Some(sponsor.unwrap_or(registrar).key()));
        // However many sessions it has, a registrar has one command in the object's queue.
        let turn = cluster.take_turn(name, registrar).map(Ok);
        let _turn = within(deadline, name, OBJECT, turn).await?;
        let (_lock, permit) = loop {
            let granted = permit().await?;
            if let Ok(Ok(lock)) = timeout_at(deadline.min(Instant::now() + PATIENCE), lock()).await
            {
                break (lock, granted);
            }
            // A long wait for the lock is no reason to keep others from the server.
            drop(granted);
            let lock = within(deadline, name, OBJECT, lock()).await?;
            if let Some(granted) = permit().now_or_never() {
                break (lock, granted?);
            }
        };
        *self.held.lock() =
            Some(Held { _lock, _turn, permit, has_read: false, has_written: false });
        Ok(())
    }

    /// Takes note that another registrar sponsors the object. Unless this one is known to be a
    /// stranger to it, the lock is given up, to be taken in the sponsor's name by the next call.
    /// Tells whether that has happened.
    pub(super) fn defer_to(&self, sponsor: RegistrarId, strangers: &Strangers) -> bool {
        let is_stranger = strangers.0.lock().contains(&(self.registrar.clone(), sponsor.clone()));
        let defers = self.sponsor.set(sponsor).is_ok() && !is_stranger;
        if defers {
            self.is_in_sponsors_name.store(true, Relaxed);
            *self.held.lock() = None;
        }
        defers
    }

    /// Learns from the command's outcome whether this registrar may update the sponsor's objects.
    pub(super) fn note_outcome(&self, outcome: &Result<Response, Failure>, strangers: &Strangers) {
        let Some(sponsor) = self.sponsor.get() else { return };
        let pair = (self.registrar.clone(), sponsor.clone());
        match outcome.as_ref().map_err(Failure::code) {
            Ok(_) => drop(strangers.0.lock().remove(&pair)),
            Err(Some(ResultCode::Authorization)) if self.has_written() => {
                strangers.0.lock().insert(pair);
            }
            Err(_) => {}
        }
    }

    fn has_written(&self) -> bool {
        self.held.lock().as_ref().is_some_and(|held| held.has_written)
    }

    /// Whether the lock is held. One that has lost its permit before it was of any use is given up.
    pub(super) fn is_held(&self) -> bool {
        let mut held = self.held.lock();
        held.take_if(|held| held.permit.is_none() && !held.has_read && !held.has_written);
        held.is_some()
    }

    pub(super) fn take_permit(&self) -> Option<Permit> {
        self.held.lock().as_mut()?.permit.take()
    }

    pub(super) fn keep_permit(&self, permit: Option<Permit>) {
        self.update(|held| held.permit = permit);
    }

    pub(super) fn note_read(&self) {
        self.update(|held| held.has_read = true);
    }

    pub(super) fn note_write(&self) {
        self.update(|held| held.has_written = true);
    }

    /// Gives up what it can for a pause, and tells whether the pause may be made. Between a read
    /// and the write that rests on it, it may not. After a write only the permit goes, because
    /// another session's update would spoil the read that verifies this one.
    pub(super) fn release_for_pause(&self) -> bool {
        let mut held = self.held.lock();
        held.take_if(|held| !held.has_read && !held.has_written);
        held.as_mut().is_none_or(|held| {
            held.permit = None;
            held.has_written
        })
    }

    fn update(&self, change: impl FnOnce(&mut Held)) {
        self.held.lock().as_mut().map(change);
    }
}

/// Waits for the lock `name`, which keeps other commands from changing `subject`.
pub async fn within<T>(
    deadline: Instant,
    name: &str,
    subject: &str,
    lock: impl Future<Output = Result<T, RedisLost>>,
) -> Result<T, Failure> {
    let (cause, reason) = match Box::pin(timeout_at(deadline, lock)).await {
        Ok(Ok(lock)) => return Ok(lock),
        Ok(Err(RedisLost)) => (Cause::ClusterLost, format!("{subject} cannot be locked just now")),
        Err(_) => (Cause::ObjectLock, format!("another command is changing {subject}")),
    };
    let at = Circumstances { object: Some(name), ..Circumstances::default() };
    cause.report("the lock could not be taken in time", at);
    Err(Refusal::new(ResultCode::Failed, format!("{reason}; nothing was changed")).into())
}

const OBJECT: &str = "the object";
/// How long a command keeps its permit while it waits for the lock.
const PATIENCE: Duration = Duration::from_millis(250);
