//! Asks RPP what the old server was asked, off the client's path, and compares the answers.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{Semaphore, oneshot};
use tokio_util::sync::CancellationToken;

use super::stats::{MigrationStats, Outcome, Slice};
use crate::epp::xml::inspect;
use crate::epp::{Command, Response, ResultCode};
use crate::telemetry::Trace;
use crate::transcript::{self, Options};
use crate::upstream::{CallClass, Caller, Failure, Upstream};

pub struct Shadow {
    upstream: Arc<Upstream>,
    pub stats: Arc<MigrationStats>,
    /// One for each comparison under way.
    permits: Arc<Semaphore>,
}

impl Shadow {
    pub fn new(upstream: Arc<Upstream>, stats: Arc<MigrationStats>, comparisons: usize) -> Self {
        Self { upstream, stats, permits: Semaphore::new(comparisons).into() }
    }

    /// Starts the RPP half at once, so that both sides see the object at nearly the same moment.
    /// The old server's frame goes into the sender. Under load the comparison is shed instead.
    /// So is one that the session's `next_change` overtakes, as a create may its check: RPP may
    /// then have answered about a later state.
    pub fn start(
        &self,
        caller: &Arc<Caller>,
        command: &Command,
        next_change: &CancellationToken,
    ) -> Option<oneshot::Sender<Bytes>> {
        let slice = Slice::of(&command.outline);
        let permit =
            self.permits.clone().try_acquire_owned().ok().filter(|_| self.upstream.has_headroom());
        let Some(permit) = permit else {
            self.stats.shadowed(slice, Outcome::Shed);
            return None;
        };
        let (sender, legacy_frame) = oneshot::channel::<Bytes>();
        let upstream = self.upstream.clone();
        let stats = self.stats.clone();
        let caller = caller.clone();
        let command = command.clone();
        let next_change = next_change.clone();
        tokio::spawn(async move {
            let outcome =
                upstream.execute(&caller, CallClass::Shadow, &command, &Trace::default()).await;
            if next_change.is_cancelled() && matches!(outcome, Ok(_) | Err(Failure::Refused(_))) {
                stats.shadowed(slice, Outcome::Shed);
            } else if let Ok(frame) = legacy_frame.await {
                conclude(&stats, &caller, &command, &frame, outcome);
            }
            drop(permit);
        });
        Some(sender)
    }
}

fn conclude(
    stats: &MigrationStats,
    caller: &Caller,
    command: &Command,
    legacy: &[u8],
    rpp: Result<Response, Failure>,
) {
    let slice = Slice::of(&command.outline);
    let name = command.outline.name();
    let Slice { command: verb, object } = slice;
    let registrar = caller.login.registrar.as_str();
    let response = match rpp {
        Ok(response) => Ok(response),
        Err(Failure::Refused(response)) if response.code != ResultCode::Failed => Ok(*response),
        Err(failure) => Err(failure.cause()),
    };
    match response.map(|response| differing_elements(legacy, &response)) {
        Ok(elements) if elements.is_empty() => stats.shadowed(slice, Outcome::Agreed),
        Ok(elements) => {
            // Names of elements only: their values are passwords and people's addresses.
            let listed = elements.iter().map(String::as_str).collect::<Vec<_>>().join(" ");
            tracing::info!(
                registrar,
                command = verb,
                object,
                name,
                elements = listed,
                "shadow answers differ"
            );
            stats.differed(slice, elements, name.unwrap_or_default());
        }
        Err(cause) => {
            tracing::info!(registrar, command = verb, object, name, cause, "shadow query failed");
            stats.shadowed(slice, Outcome::Failed);
        }
    }
}

/// Both sides tell of the same object, so here its times and its roid must agree too.
/// A server is free to mention its queue in any response, or not to (RFC 5730 §2.6).
fn differing_elements(legacy: &[u8], rpp: &Response) -> BTreeSet<String> {
    let options = Options { times: true, roids: true, ..Options::default() };
    let differences = inspect(legacy, |expected| {
        inspect(rpp.to_xml(None, "shadow").as_bytes(), |actual| {
            Some(transcript::compare(expected, actual, options))
        })
    });
    match differences {
        Some(differences) => {
            let elements = differences.into_iter().map(|difference| difference.element);
            elements.filter(|element| !element.starts_with("msgQ")).collect()
        }
        None => ["epp".to_owned()].into(),
    }
}
