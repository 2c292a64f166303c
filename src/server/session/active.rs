//! What a session holds once it has logged in.

use std::time::Duration;

use crate::cluster::SessionSlot;
use crate::dispatch::Account;
use crate::telemetry::metrics::{Counted, METRICS};
use crate::telemetry::{Cause, Circumstances};

/// A logged-in session, which counts in the gauge and towards its registrar's cap until dropped.
pub struct Active {
    pub account: Account,
    /// The session's number in the recording, if it is being recorded.
    pub recorded_as: Option<u64>,
    is_delayed: bool,
    _counted: Counted,
    _slot: SessionSlot,
}

impl Active {
    pub fn new(account: Account, slot: SessionSlot, recorded_as: Option<u64>) -> Self {
        let counted = Counted::new(&METRICS.sessions);
        Self { account, recorded_as, is_delayed: false, _counted: counted, _slot: slot }
    }

    /// Counts every command that the rate limit delays, and logs the first of a run.
    pub fn note_delay(&mut self, delay: Duration) {
        let was_delayed = std::mem::replace(&mut self.is_delayed, !delay.is_zero());
        if self.is_delayed {
            let own = Circumstances::of(self.account.registrar());
            let at = Circumstances { delay: Some(delay), is_repeat: was_delayed, ..own };
            Cause::CommandRate.report("commands are being delayed", at);
        }
    }
}
