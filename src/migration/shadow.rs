//! Asks RPP what the old server was asked, off the client's path, and records how they compare.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{Semaphore, oneshot};
use tokio_util::sync::CancellationToken;

use super::comparison::{Comparison, Conclusion};
use super::evidence::{Observation, Outcome};
use super::finding::Query;
use super::session::Connection;
use super::slice::Slice;
use super::stats::MigrationStats;
use crate::config::{Config, ElementPath};
use crate::epp::Command;
use crate::upstream::{Caller, Failure, Upstream};

pub struct Shadow {
    upstream: Arc<Upstream>,
    pub stats: Arc<MigrationStats>,
    ignored: Arc<[ElementPath]>,
    /// One for each comparison under way.
    permits: Arc<Semaphore>,
}

/// A query that the old server is about to answer, and the session that it belongs to.
pub struct Shadowed {
    pub command: Command,
    pub frame: Bytes,
    pub caller: Arc<Caller>,
    pub legacy: Connection,
    /// Cancelled when the session next changes an object.
    pub next_change: CancellationToken,
}

impl Shadow {
    pub fn new(upstream: Arc<Upstream>, stats: Arc<MigrationStats>, config: &Config) -> Self {
        let ignored = config.legacy.iter().flat_map(|legacy| &legacy.ignore).cloned().collect();
        let permits = Semaphore::new(config.limits.shadow_calls).into();
        Self { upstream, stats, ignored, permits }
    }

    /// Starts the RPP half at once, so that both sides see the object at nearly the same moment.
    /// The old server's frame goes into the sender. Under load the comparison is shed instead.
    pub fn start(&self, shadowed: Shadowed) -> Option<oneshot::Sender<Bytes>> {
        let slice = Slice::of(&shadowed.command.outline);
        if !shadowed.query(&self.ignored).is_comparable() {
            self.stats.not_compared(slice, Outcome::Skipped);
            return None;
        }
        let permit =
            self.permits.clone().try_acquire_owned().ok().filter(|_| self.upstream.has_headroom());
        let Some(permit) = permit else {
            self.stats.not_compared(slice, Outcome::Shed);
            return None;
        };
        let (sender, legacy_frame) = oneshot::channel();
        let upstream = self.upstream.clone();
        let stats = self.stats.clone();
        let ignored = self.ignored.clone();
        tokio::spawn(async move {
            match shadowed.observe(&upstream, &ignored, legacy_frame).await {
                Ok(observation) => stats.observed(observation),
                Err(outcome) => stats.not_compared(slice, outcome),
            }
            drop(permit);
        });
        Some(sender)
    }
}

impl Shadowed {
    /// The error is why nothing was learnt.
    async fn observe(
        &self,
        upstream: &Upstream,
        ignored: &[ElementPath],
        legacy_frame: oneshot::Receiver<Bytes>,
    ) -> Result<Observation, Outcome> {
        let Self { frame, caller, legacy, .. } = self;
        let query = self.query(ignored);
        let comparison = Comparison { query, frame, legacy, upstream, caller };
        let rpp = comparison.ask_rpp().await;
        // As a create may its check. RPP may then have answered about a later state.
        let is_overtaken = self.next_change.is_cancelled();
        let legacy = legacy_frame.await.map_err(|_| Outcome::Skipped)?;

        let (findings, failure) = match rpp {
            Ok(rpp) => match comparison.conclude(legacy, &rpp).await {
                Conclusion { is_confirmed: false, .. } if is_overtaken => {
                    return Err(Outcome::Shed);
                }
                Conclusion { findings, .. } => (findings, None),
            },
            Err(failure) => (query.compare(&legacy, None), Some(failure)),
        };
        if findings.is_empty() {
            return Err(Outcome::Skipped);
        }
        Ok(Observation {
            slice: Slice::of(&self.command.outline),
            registrar: query.registrar.to_string(),
            findings,
            failure: failure.as_ref().map(Failure::cause),
            is_about_the_objects: matches!(
                failure,
                Some(Failure::Refused(_) | Failure::Unreadable(_))
            ),
            at: jiff::Timestamp::now(),
        })
    }

    fn query<'a>(&'a self, ignored: &'a [ElementPath]) -> Query<'a> {
        Query { command: &self.command, registrar: &self.caller.login.registrar, ignored }
    }
}
