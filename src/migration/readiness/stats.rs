//! Records what the routes and the comparisons do: in the log, the metrics and the evidence.
//!
//! A command only adds to what is pending. That is worked into the evidence a few times a second,
//! and with `[cluster]` into the one copy that all nodes keep in Redis.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;

use super::evidence::{
    ComparisonSetup, Criteria, Evidence, Observation, PendingEvidence, ShadowOutcome, bounded_name,
};
use super::replica::Replica;
use crate::cluster::{Cluster, RedisLost, SharedDocument};
use crate::config::{self, Side};
use crate::epp::Name;
use crate::route::{Slice, fingerprint};
use crate::telemetry::metrics::{DifferenceLabels, METRICS};

pub struct MigrationStats {
    pending: Mutex<PendingEvidence>,
    known: tokio::sync::Mutex<Replica>,
    shared: Option<SharedDocument>,
    /// The fingerprint of the RPP server.
    upstream: Mutex<Option<u32>>,
    /// The elements that have a series in the metrics.
    labels: Mutex<HashSet<String>>,
}

/// Whose comparisons a report covers.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Coverage {
    Node,
    Cluster,
    /// The report covers all nodes until Redis was lost, and only this one since.
    ClusterLost,
}

impl MigrationStats {
    pub fn new(cluster: &Cluster) -> Self {
        Self {
            pending: Mutex::default(),
            known: Replica::new().into(),
            shared: cluster.document(DOCUMENT),
            upstream: Mutex::default(),
            labels: Mutex::default(),
        }
    }

    /// Tells under which settings the comparisons are made from now on.
    pub fn note_setup(&self, upstream: &config::Upstream, legacy: &config::Legacy) {
        let upstream = fingerprint(&format!("{} {}", upstream.url, upstream.dialect));
        let has_changed = self.upstream.lock().replace(upstream).is_some_and(|old| old != upstream);
        let ignored = legacy.ignore.iter().map(ToString::to_string).collect();
        self.pending.lock().note_setup(ComparisonSetup { upstream, has_changed, ignored });
    }

    pub fn routed(&self, slice: Slice, side: Side) {
        METRICS.routed.get_or_create(&[("command", slice.command), ("side", side.into())]).inc();
        let mut pending = self.pending.lock();
        let tally = pending.tallies.entry(slice).or_default();
        match side {
            Side::Rpp => tally.rpp += 1,
            Side::Legacy => tally.legacy += 1,
            Side::Shadow => tally.shadow += 1,
        }
    }

    /// The old server has carried out a command on a domain in this zone.
    pub fn note_zone(&self, zone: &Name) {
        self.pending.lock().note_zone(zone);
    }

    pub fn not_compared(&self, slice: Slice, outcome: ShadowOutcome) {
        count(slice, outcome);
        self.pending.lock().tallies.entry(slice).or_default().count(outcome);
    }

    pub fn observed(&self, observation: Observation) {
        log(&observation);
        count(observation.slice, observation.outcome());
        for element in observation.elements().into_keys() {
            let element = self.label(element);
            let labels = DifferenceLabels { command: observation.slice.command, element };
            METRICS.shadow_differences.get_or_create(&labels).inc();
        }
        self.pending.lock().push(observation);
    }

    /// Notes that an observed failure is about its objects, and no outage.
    pub fn failed_again(&self, observation: Observation) {
        self.pending.lock().push_lasting_failure(observation);
    }

    /// The evidence as it stands now.
    pub async fn evidence(&self, criteria: &Criteria) -> (Evidence, Coverage) {
        let mut known = self.known.lock().await;
        let coverage = match self.update(&mut known, criteria).await {
            _ if self.shared.is_none() => Coverage::Node,
            Ok(()) => Coverage::Cluster,
            Err(RedisLost) => Coverage::ClusterLost,
        };
        let mut evidence = Evidence::clone(&known.evidence);
        let pending = self.pending.lock().clone();
        evidence.absorb(&pending, criteria, Timestamp::now());
        (evidence, coverage)
    }

    /// Works what is pending into the evidence, and tells how long to wait before the next time.
    /// The more there is to send to Redis, the longer that is.
    pub async fn save(&self, criteria: &Criteria) -> Duration {
        let mut known = self.known.lock().await;
        // After an error, what is pending is kept for the next time.
        let _ = self.update(&mut known, criteria).await;
        SAVE_INTERVAL + Duration::from_micros(known.size as u64)
    }

    async fn update(&self, known: &mut Replica, criteria: &Criteria) -> Result<(), RedisLost> {
        let unsaved = Unsaved {
            pending: std::mem::take(&mut *self.pending.lock()).into(),
            from: &self.pending,
        };
        match &self.shared {
            Some(shared) => known.share(shared, &unsaved.pending, criteria).await?,
            None if unsaved.pending.is_empty() => {}
            None => known.add(&unsaved.pending, criteria),
        }
        unsaved.done();
        Ok(())
    }

    fn label(&self, element: &str) -> String {
        let label = bounded_name(element);
        let mut labels = self.labels.lock();
        if labels.len() >= MAX_LABELS && !labels.contains(&label) {
            return "other".to_owned();
        }
        labels.insert(label.clone());
        label
    }
}

/// Observations that are being saved. If that fails or is cancelled, they are pending again.
struct Unsaved<'a> {
    pending: Arc<PendingEvidence>,
    from: &'a Mutex<PendingEvidence>,
}

impl Unsaved<'_> {
    fn done(mut self) {
        self.pending = Arc::default();
    }
}

impl Drop for Unsaved<'_> {
    fn drop(&mut self) {
        if !self.pending.is_empty() {
            let earlier = Arc::unwrap_or_clone(std::mem::take(&mut self.pending));
            let mut pending = self.from.lock();
            let later = std::mem::replace(&mut *pending, earlier);
            pending.append(later);
        }
    }
}

fn count(slice: Slice, outcome: ShadowOutcome) {
    let labels = [("command", slice.command), ("outcome", outcome.into())];
    METRICS.shadowed.get_or_create(&labels).inc();
}

fn log(observation: &Observation) {
    let Observation { slice: Slice { command, object }, findings, .. } = observation;
    let registrar = observation.registrar.as_str();
    if let Some(cause) = observation.failure.as_deref() {
        let name = findings.first().map(|finding| finding.object.as_str());
        return tracing::info!(registrar, command, object, name, cause, "shadow query failed");
    }
    for finding in findings.iter().filter(|finding| finding.differs()) {
        let mut elements = Vec::from_iter(finding.differences.iter().map(|d| d.element.as_str()));
        elements.sort_unstable();
        elements.dedup();
        let logged = finding.differences.iter().take(MAX_LOGGED);
        let values =
            logged.map(|d| format!("{}: legacy {}, rpp {}", d.element, d.expected, d.actual));
        tracing::info!(
            registrar,
            command,
            object,
            name = finding.object,
            elements = elements.join(" "),
            values = Vec::from_iter(values).join("; "),
            "shadow answers differ"
        );
    }
}

/// The name of the evidence in Redis ends in the version of its format.
const DOCUMENT: &str = "migration-1";
const SAVE_INTERVAL: Duration = Duration::from_millis(250);
const MAX_LABELS: usize = 200;
const MAX_LOGGED: usize = 20;
