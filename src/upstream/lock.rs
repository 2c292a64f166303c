//! An object's lock, as a command holds it: only while it protects something.
//!
//! The lock is taken together with a permit, which then serves all of the command's calls, so its
//! holder waits for no turn. Both are given up for a pause that the server asks for.
//!
//! Only the server knows who has a right to an object, so any registrar can take the lock. But the
//! sponsor does not wait long for another registrar, whose change the server is going to refuse.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::concurrency::Permit;
use super::failure::Failure;
use crate::cluster::{Claimant, Cluster, LockGuard, ObjectLock, RedisLost};
use crate::epp::{Refusal, RegistrarId, ResultCode, Target};
use crate::telemetry::{Cause, Circumstances};

pub struct CommandLock {
    cluster: Arc<Cluster>,
    name: String,
    registrar: RegistrarId,
    /// The object whose sponsor alone may overtake other registrars. Without one, the command
    /// rests on no read that another registrar could spoil, and overtakes them in any case.
    pub(super) sponsored: Option<Target>,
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
    pub fn new(
        cluster: Arc<Cluster>,
        name: String,
        registrar: RegistrarId,
        sponsored: Option<Target>,
    ) -> Self {
        Self { cluster, name, registrar, sponsored, held: Mutex::default() }
    }

    /// Takes the lock for a command that the old server carries out in one step.
    pub async fn take_for_relay(&self, deadline: Instant) -> Result<(), Failure> {
        self.take(deadline, || async { Ok(None) }, || async { true }).await
    }

    /// Takes the lock and a permit. It never holds the lock while it waits for the permit.
    pub(super) async fn take<P, O>(
        &self,
        deadline: Instant,
        permit: impl Fn() -> P,
        may_overtake: impl Fn() -> O,
    ) -> Result<(), Failure>
    where
        P: Future<Output = Result<Option<Permit>, Failure>>,
        O: Future<Output = bool>,
    {
        let Self { cluster, name, registrar, .. } = self;
        let lock = |overtakes| cluster.lock(name, Some(Claimant { registrar, overtakes }));
        // A registrar has one command at a time in the object's queue, however many sessions it has.
        let turn = cluster.take_turn(name, registrar).map(Ok);
        let _turn = within(deadline, name, OBJECT, turn).await?;

        let mut overtakes = false;
        let (_lock, permit) = loop {
            let granted = permit().await?;
            let promptly = timeout_at(deadline.min(Instant::now() + PATIENCE), lock(overtakes));
            if let Ok(Ok(lock)) = promptly.await {
                break (lock, granted);
            }
            // A long wait for the lock is no reason to keep others from the server.
            drop(granted);
            let in_turn = async {
                tokio::select! {
                    biased;
                    lock = lock(overtakes) => return lock,
                    true = may_overtake(), if !overtakes => overtakes = true,
                }
                lock(true).await
            };
            let lock = within(deadline, name, OBJECT, in_turn).await?;
            if let Some(granted) = permit().now_or_never() {
                break (lock, granted?);
            }
        };
        *self.held.lock() =
            Some(Held { _lock, _turn, permit, has_read: false, has_written: false });
        Ok(())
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
        self.update(|held| (held.has_read, held.has_written) = (false, true));
    }

    /// Gives the lock up until the next call, and tells whether it could. Between a read and the
    /// write that rests on it, that would lose another session's update.
    pub(super) fn release_for_pause(&self) -> bool {
        let mut held = self.held.lock();
        held.take_if(|held| !held.has_read);
        held.is_none()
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
/// How long a command waits for the lock before it asks whether it may overtake the holder.
const PATIENCE: Duration = Duration::from_millis(250);
