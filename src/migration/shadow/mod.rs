//! Asks RPP what the old server was asked, off the client's path, and records how they compare.

mod comparison;
mod query;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub use comparison::Comparison;
pub use query::Query;

use super::legacy::QueryHandle;
use super::readiness::MigrationStats;
use super::readiness::evidence::{Finding, Observation, ShadowOutcome};
use crate::config::{Config, ElementPath};
use crate::epp::{Command, Response};
use crate::net::workers::spawn_aside;
use crate::route::Slice;
use crate::upstream::{Caller, Failure, Symptom, Upstream};
use comparison::Conclusion;

pub struct Shadow {
    pub stats: Arc<MigrationStats>,
    ignored: Vec<ElementPath>,
    /// Each comparison under way holds one of these permits.
    permits: Arc<Semaphore>,
    confirmations: Mutex<Confirmations>,
}

/// A query that the old server is about to answer, and the session that it belongs to.
pub struct Shadowed {
    pub command: Command,
    pub frame: Bytes,
    pub upstream: Arc<Upstream>,
    pub caller: Arc<Caller>,
    pub legacy: QueryHandle,
    /// This is cancelled when the session next changes an object.
    pub next_change: CancellationToken,
}

impl Shadow {
    pub fn new(stats: Arc<MigrationStats>, config: &Config) -> Self {
        Self {
            stats,
            ignored: config.legacy.iter().flat_map(|legacy| &legacy.ignore).cloned().collect(),
            permits: Semaphore::new(config.limits.shadow_calls).into(),
            confirmations: Mutex::default(),
        }
    }

    /// Starts the RPP half at once, so that both sides see the object at nearly the same moment.
    /// The old server's frame goes into the sender. Under load the comparison is shed instead.
    pub fn start(self: &Arc<Self>, shadowed: Shadowed) -> Option<oneshot::Sender<Bytes>> {
        let slice = Slice::of(&shadowed.command.outline);
        if !self.comparison(&shadowed).query.is_comparable() {
            self.stats.not_compared(slice, ShadowOutcome::Skipped);
            return None;
        }
        let permit = self
            .permits
            .clone()
            .try_acquire_owned()
            .ok()
            .filter(|_| shadowed.upstream.has_headroom());
        let Some(permit) = permit else {
            self.stats.not_compared(slice, ShadowOutcome::Shed);
            return None;
        };
        let (sender, legacy_frame) = oneshot::channel();
        let shadow = self.clone();
        spawn_aside(async move {
            if let Err(outcome) = shadow.compare(&shadowed, legacy_frame).await {
                shadow.stats.not_compared(slice, outcome);
            }
            drop(permit);
        });
        Some(sender)
    }

    /// Compares the two answers and records the result. An error says why nothing was learnt.
    async fn compare(
        &self,
        shadowed: &Shadowed,
        legacy_frame: oneshot::Receiver<Bytes>,
    ) -> Result<(), ShadowOutcome> {
        let comparison = self.comparison(shadowed);
        let rpp = comparison.ask_rpp().await;
        // A create can overtake its check, and RPP may then have answered about a later state.
        let is_overtaken = shadowed.next_change.is_cancelled();
        let legacy = legacy_frame.await.map_err(|_| ShadowOutcome::Skipped)?;

        let findings = match &rpp {
            Err(Failure::Unavailable(outage)) if outage.symptom == Symptom::Busy => {
                return Err(ShadowOutcome::Shed);
            }
            Ok(rpp) => match self.conclude(&comparison, legacy, rpp).await {
                Conclusion { is_confirmed: false, .. } if is_overtaken => {
                    return Err(ShadowOutcome::Shed);
                }
                Conclusion { findings, .. } => findings,
            },
            Err(_) => comparison.query.compare(&legacy, None),
        };
        if findings.is_empty() {
            return Err(ShadowOutcome::Skipped);
        }
        let observation = Observation {
            slice: Slice::of(&shadowed.command.outline),
            registrar: comparison.query.registrar.clone(),
            findings,
            failure: rpp.as_ref().err().map(Failure::cause),
            is_registrar_refused: matches!(rpp, Err(Failure::Credentials)),
            at: jiff::Timestamp::now(),
        };
        let failed =
            (rpp.is_err() && !observation.is_registrar_refused).then(|| observation.clone());
        self.stats.observed(observation);
        if let Some(failed) = failed
            && comparison.fails_on_a_working_server().await
        {
            self.stats.failed_again(failed);
        }
        Ok(())
    }

    /// A second read takes the registrar's turn on the old server, so a difference that every
    /// object has is not read again each time.
    async fn conclude(
        &self,
        comparison: &Comparison<'_>,
        legacy: Bytes,
        rpp: &Response,
    ) -> Conclusion {
        let findings = comparison.query.compare(&legacy, Some(rpp));
        let elements = elements(&findings);
        if elements.is_empty() || self.confirmations.lock().are_enough(&elements) {
            return Conclusion { is_confirmed: elements.is_empty(), findings };
        }
        let conclusion = comparison.confirm(legacy, findings).await;
        if conclusion.is_confirmed && elements == self::elements(&conclusion.findings) {
            *self.confirmations.lock().counts.entry(elements).or_default() += 1;
        }
        conclusion
    }

    fn comparison<'a>(&'a self, shadowed: &'a Shadowed) -> Comparison<'a> {
        let Shadowed { command, frame, upstream, caller, legacy, .. } = shadowed;
        let query = Query { command, registrar: &caller.login.registrar, ignored: &self.ignored };
        Comparison { query, frame, legacy, upstream, caller }
    }
}

/// How often a second read has lately confirmed a difference, by its elements.
#[derive(Default)]
struct Confirmations {
    counts: HashMap<BTreeSet<String>, usize>,
    since: Option<Instant>,
}

impl Confirmations {
    fn are_enough(&mut self, elements: &BTreeSet<String>) -> bool {
        if self.since.is_none_or(|since| since.elapsed() >= CONFIRMATION_PERIOD) {
            *self = Self { counts: HashMap::new(), since: Some(Instant::now()) };
        }
        self.counts.get(elements).is_some_and(|count| *count >= CONFIRMATIONS)
    }
}

fn elements(findings: &[Finding]) -> BTreeSet<String> {
    let differences = findings.iter().flat_map(|finding| &finding.differences);
    differences.map(|difference| difference.element.clone()).collect()
}

const CONFIRMATIONS: usize = 10;
const CONFIRMATION_PERIOD: Duration = Duration::from_secs(10);
