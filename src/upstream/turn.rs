//! What a call waits for before it leaves: the object's lock, a permit, and the end of an outage.

use std::time::Duration;

use tokio::time::Instant;

use super::call::CallContext;
use super::concurrency::{CallClass, Permit, Priority};
use super::failure::Failure;
use super::http::SendTiming;
use super::lock::CommandLock;
use super::outage::Symptom;
use crate::epp::{Refusal, ResultCode};
use crate::telemetry::{Cause, Circumstances, Trace};

/// A permit for one call. Under a lock it then goes back to the lock, for the next call.
pub struct Turn<'a> {
    pub permit: Option<Permit>,
    lock: Option<&'a CommandLock>,
}

impl CallContext<'_> {
    /// Waits until a call may be made: for a permit, and for the lock if the command needs one.
    pub(super) async fn turn(&self, timing: &mut SendTiming) -> Result<Turn<'_>, Failure> {
        if let Some(lock) = self.lock {
            if !lock.is_held() {
                Box::pin(self.take_lock(lock, timing.start_by)).await?;
            }
            if let permit @ Some(_) = lock.take_permit() {
                return Ok(Turn { permit, lock: self.lock });
            }
        }
        if timing.is_change {
            // Only its call tells whether a protocol extension changes anything.
            self.ticket.lock().priority = Priority::Change;
        }
        let asked_at = self.ticket.lock().fans_out().then(Instant::now);
        let permit = Some(self.permit(timing.start_by).await?);
        // A check that lost one call to the queue would waste all the others.
        if let Some(waited) = asked_at.map(|at| at.elapsed()) {
            timing.start_by += waited;
            timing.deadline += waited;
        }
        Ok(Turn { permit, lock: self.lock })
    }

    pub(super) async fn permit(&self, start_by: Instant) -> Result<Permit, Failure> {
        let registrar = &self.caller.login.registrar;
        let fans_out = self.ticket.lock().fans_out();
        let extension = if fans_out { self.endpoint.settings.timeout } else { Duration::ZERO };
        let limit = &self.endpoint.shared.limit;
        limit.acquire(self.ticket, registrar, start_by, extension).await.ok_or_else(|| {
            let cause = "no turn at the registry in time";
            if self.class == CallClass::Shadow {
                return Symptom::Busy.because(cause).into();
            }
            // All the calls of a check are refused together.
            if !std::mem::replace(&mut self.ticket.lock().is_refused, true) {
                Cause::UpstreamCalls.report(cause, Circumstances::of(registrar));
            }
            let reason = "too many commands in flight; nothing was changed";
            Refusal::new(ResultCode::Failed, reason).into()
        })
    }

    pub(super) async fn take_lock(&self, lock: &CommandLock, by: Instant) -> Result<(), Failure> {
        lock.take(by, || async { self.permit(by).await.map(Some) }).await
    }

    /// Whether the object must be read again before a write rests on it, because `sponsor` is
    /// another registrar, whose own updates the lock has not excluded so far.
    pub fn must_read_again(&self, sponsor: Option<&str>) -> bool {
        let other = sponsor.filter(|sponsor| !self.caller.login.registrar.is(sponsor));
        let strangers = &self.endpoint.shared.strangers;
        let other = other.and_then(|sponsor| sponsor.parse().ok());
        self.lock.zip(other).is_some_and(|(lock, sponsor)| lock.defer_to(sponsor, strangers))
    }

    /// Waits for the result of any call, and makes the harmless one for that if need be.
    pub(super) async fn await_end_of_outage(&self, deadline: Instant) -> Result<(), Refusal> {
        let registrar = &self.caller.login.registrar;
        let trace = &Trace::default();
        let aside = CallContext { client_trid: None, trace, ..self.once() };
        let probe = async {
            match self.commands.harmless_call(&aside).await {
                Err(Failure::Unavailable(outage)) => outage.symptom,
                _ => Symptom::Busy,
            }
        };
        let gate = &self.endpoint.shared.gate;
        gate.await_result(registrar, deadline, probe).await.map_err(|symptom| {
            let message = "a change was held back, because the registry gives no results";
            Cause::UpstreamOutage.report(message, Circumstances::of(registrar));
            Refusal::new(ResultCode::Failed, format!("{symptom}; nothing was changed"))
        })
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.lock.inspect(|lock| lock.keep_permit(self.permit.take()));
    }
}
