//! Limits the calls in flight. The [`scheduler`] decides, and this file does the waiting.
//!
//! The limit protects the server, so a call counts for as long as the server may be working on it,
//! whether or not anybody still wants the reply.

mod pace;
mod scheduler;
#[cfg(test)]
mod tests;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout, timeout_at};

pub use scheduler::{CallClass, Priority, Ticket};

use super::http::{LateReply, Outstanding};
use crate::config::Limits;
use crate::epp::RegistrarId;
use crate::telemetry::metrics::{Counted, METRICS};
use pace::Sample;
use scheduler::{Place, Position, Scheduler};

pub struct ConcurrencyLimit {
    scheduler: Mutex<Scheduler<oneshot::Sender<Permit>>>,
    /// When the newest call was sent that the server has answered.
    answered_up_to: Mutex<Option<Instant>>,
    /// Abandoned calls wait here to give up their places one at a time.
    writing_off: tokio::sync::Mutex<()>,
}

/// The right to have one call in flight, which lasts until it is dropped.
pub struct Permit {
    limit: Arc<ConcurrencyLimit>,
    place: Place,
    _in_flight: Counted,
}

/// A call under a permit. If it is dropped before its reply has come, it is abandoned.
pub struct Flight<'a> {
    permit: &'a mut Option<Permit>,
    pub request: Outstanding,
    sent_at: Instant,
    timeout: Duration,
}

/// Takes a call out of the queue once nobody waits for it.
struct Queued<'a> {
    limit: &'a ConcurrencyLimit,
    position: Position,
    _queued: Counted,
}

impl ConcurrencyLimit {
    pub fn new(limits: &Limits, timeout: Duration) -> Self {
        Self {
            scheduler: Scheduler::new(limits, timeout).into(),
            answered_up_to: Mutex::default(),
            writing_off: tokio::sync::Mutex::default(),
        }
    }

    pub fn configure(self: &Arc<Self>, limits: &Limits, timeout: Duration) {
        self.schedule(|scheduler, now| scheduler.configure(limits, timeout, now));
    }

    /// Waits for a turn until `start_by`, or for `extension` longer once the command has begun.
    pub async fn acquire(
        self: &Arc<Self>,
        ticket: &Mutex<Ticket>,
        registrar: &RegistrarId,
        start_by: Instant,
        extension: Duration,
    ) -> Option<Permit> {
        if let Ticket { is_refused: true, has_begun: false, .. } = *ticket.lock() {
            return None;
        }
        let mut decision = None;
        let waiter = || {
            let (sender, receiver) = oneshot::channel();
            decision = Some(receiver);
            sender
        };
        let requested = self.schedule(|scheduler, now| {
            scheduler.request(&mut ticket.lock(), registrar, start_by, waiter, now)
        });
        let permit = match requested {
            Ok(place) => self.permit(place),
            Err(position) => {
                let _queued = Counted::new(&METRICS.upstream_queued_calls);
                let _queued = Queued { limit: self, position, _queued };
                let mut decision = decision?;
                match timeout_at(start_by, &mut decision).await {
                    Err(_) if ticket.lock().has_begun => {
                        timeout_at(start_by + extension, decision).await.ok()?.ok()?
                    }
                    decided => decided.ok()?.ok()?,
                }
            }
        };
        ticket.lock().has_begun = true;
        Some(permit)
    }

    pub fn has_headroom(&self) -> bool {
        self.scheduler.lock().has_headroom()
    }

    /// Tells the scheduler of an event, and the waiters of what it decides.
    fn schedule<T>(
        self: &Arc<Self>,
        event: impl FnOnce(&mut Scheduler<oneshot::Sender<Permit>>, Instant) -> T,
    ) -> T {
        let now = Instant::now();
        let mut scheduler = self.scheduler.lock();
        let outcome = event(&mut scheduler, now);
        let decisions = scheduler.take_decisions();
        // A permit that nobody takes comes back at once, which needs the scheduler.
        drop(scheduler);
        for (waiter, place) in decisions {
            if let Some(place) = place {
                let _ = waiter.send(self.permit(place));
            }
        }
        outcome
    }

    fn permit(self: &Arc<Self>, place: Place) -> Permit {
        Permit { limit: self.clone(), place, _in_flight: Counted::new(&METRICS.upstream_calls) }
    }

    /// Ends when a call that has just been abandoned is to count no more.
    ///
    /// Only a further call can show that a silent server is back. So after a grace, one place a
    /// second is given up, and all are once the server has answered a newer call.
    async fn write_off(&self, at_most: Duration) {
        let abandoned_at = Instant::now();
        sleep(GRACE).await;
        let in_turn = async {
            let _turn = self.writing_off.lock().await;
            if *self.answered_up_to.lock() < Some(abandoned_at) {
                sleep(WRITE_OFF_INTERVAL).await;
            }
        };
        let _ = timeout(at_most, in_turn).await;
    }
}

impl Permit {
    fn note_reply(&self, sent_at: Instant) {
        let Self { limit, place, .. } = self;
        let sample = Sample { sent_at, in_flight: place.in_flight };
        limit.schedule(|scheduler, now| scheduler.note_reply(sample, now));
        let mut answered_up_to = limit.answered_up_to.lock();
        *answered_up_to = answered_up_to.max(Some(sent_at));
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.limit.schedule(|scheduler, now| scheduler.release(self.place, now));
    }
}

impl<'a> Flight<'a> {
    /// The permit is taken away if the call is abandoned.
    pub fn new(permit: &'a mut Option<Permit>, timeout: Duration) -> Self {
        Self { permit, request: Outstanding::default(), sent_at: Instant::now(), timeout }
    }

    pub fn note_reply(&self) {
        self.permit.iter().for_each(|permit| permit.note_reply(self.sent_at));
    }

    /// Leaves the permit with the call until `late` ends or the call is written off. The reply is
    /// passed on for as long as anybody holds the returned future.
    pub fn abandon(&mut self, mut late: LateReply) -> LateReply {
        let (Some(permit), Ok(runtime)) = (self.permit.take(), Handle::try_current()) else {
            return late;
        };
        let (mut sender, receiver) = oneshot::channel();
        let Self { sent_at, timeout, .. } = *self;
        runtime.spawn(async move {
            let limit = permit.limit.clone();
            let mut permit = Some(permit);
            let reply = {
                let forgotten = pin!(async {
                    limit.write_off(timeout).await;
                    permit = None;
                    sender.closed().await;
                });
                tokio::select! {
                    reply = &mut late => reply?,
                    () = forgotten => return None,
                }
            };
            permit.inspect(|permit| permit.note_reply(sent_at));
            sender.send(reply).ok()
        });
        receiver.map(Result::ok).boxed()
    }
}

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        if let Some(late) = self.request.take_late() {
            drop(self.abandon(late));
        }
    }
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.limit.scheduler.lock().withdraw(self.position);
    }
}

/// An abandoned call counts for at least this long, unless it ends.
const GRACE: Duration = Duration::from_secs(3);
const WRITE_OFF_INTERVAL: Duration = Duration::from_secs(1);
