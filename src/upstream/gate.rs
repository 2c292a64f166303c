//! Holds changes back while the server gives no results, so that an outage leaves unknown only what
//! was in flight when it began.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, OnceCell};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::outage::Symptom;
use crate::epp::RegistrarId;
use crate::telemetry::metrics::METRICS;

#[derive(Default)]
pub struct OutageGate {
    /// The calls that have ended without a result since the last one that had one.
    failures: AtomicUsize,
    opened: Notify,
    /// Each registrar's latest probe. They share none, since a failure may be about one of them.
    probes: Mutex<HashMap<RegistrarId, Arc<Probe>>>,
}

/// One query, for all the changes that arrive before it is sent.
struct Probe {
    starts_at: Instant,
    symptom: OnceCell<Symptom>,
}

impl OutageGate {
    pub fn is_closed(&self) -> bool {
        self.failures.load(Ordering::SeqCst) >= FAILURES
    }

    pub fn note_failure(&self) {
        if self.failures.fetch_add(1, Ordering::SeqCst) + 1 == FAILURES {
            METRICS.upstream_outage.inc();
        }
    }

    pub fn note_result(&self) {
        let has_failed = self.failures.load(Ordering::SeqCst) > 0;
        if has_failed && self.failures.swap(0, Ordering::SeqCst) >= FAILURES {
            METRICS.upstream_outage.dec();
            self.probes.lock().clear();
            self.opened.notify_waiters();
        }
    }

    /// Waits for any call's result. It gives up at `deadline`, or once a probe has failed that was
    /// sent after now. `query` is run if the probe falls to this caller, and tells how it failed.
    pub async fn await_result(
        &self,
        registrar: &RegistrarId,
        deadline: Instant,
        query: impl Future<Output = Symptom>,
    ) -> Result<(), Symptom> {
        let mut opened = pin!(self.opened.notified());
        if !self.is_closed() {
            return Ok(());
        }
        let probe = self.next_probe(registrar, deadline);
        let probed = probe.symptom.get_or_init(|| async {
            sleep_until(probe.starts_at).await;
            timeout_at(deadline, query).await.unwrap_or(Symptom::NoAnswer)
        });
        let symptom = tokio::select! {
            biased;
            () = &mut opened => return Ok(()),
            ended = timeout_at(deadline, probed) => ended.copied().unwrap_or(Symptom::NoAnswer),
        };
        // The probe's own result opens the gate while the probe is being polled.
        if opened.enable() || !self.is_closed() { Ok(()) } else { Err(symptom) }
    }

    fn next_probe(&self, registrar: &RegistrarId, deadline: Instant) -> Arc<Probe> {
        let now = Instant::now();
        let mut probes = self.probes.lock();
        let starts_at = match probes.get(registrar) {
            Some(due) if due.starts_at > now => return due.clone(),
            Some(last) => now.max(last.starts_at + PROBE_INTERVAL.min((deadline - now) / 4)),
            None => now,
        };
        let probe = Arc::new(Probe { starts_at, symptom: OnceCell::new() });
        probes.insert(registrar.clone(), probe.clone());
        probe
    }
}

/// One failed call is no outage, and neither is a failed change with the read before it.
const FAILURES: usize = 3;
const PROBE_INTERVAL: Duration = Duration::from_millis(250);
