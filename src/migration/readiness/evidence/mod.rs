//! What is known of how well the two sides agree, and the rules by which that changes.
//!
//! It is a plain value, so one node keeps it as several keep it in Redis. Every part is bounded.

mod finding;
mod observation;
mod open;
mod runs;
mod slice;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

pub use finding::{AnswerKind, Finding};
pub(super) use observation::bounded_name;
pub use observation::{ComparisonSetup, Observation, PendingEvidence, ShadowOutcome, Tally};
pub use slice::{Occurrence, SliceEvidence};
pub use verdict::{Assessment, Assessor, Progress, Verdict, ZoneAssessment};

use crate::config::{self, Config, ElementPath};
use crate::epp::Name;
use crate::route::Slice;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// When each record began that is part of this one. There are several if a node began one while
    /// Redis had lost the last.
    beginnings: BTreeSet<Timestamp>,
    pub slices: BTreeMap<Slice, SliceEvidence>,
    /// The zones that the old server has shown to be its own, and when it last did.
    zones: BTreeMap<String, Timestamp>,
    /// The fingerprints of the RPP servers that it was gathered on.
    upstreams: BTreeSet<u32>,
    /// The elements that were left out.
    ignored: BTreeSet<String>,
    /// The registrars whose password only the old server takes, and when that was last seen.
    refused: BTreeMap<String, Timestamp>,
}

/// What the operator asks of the evidence.
#[derive(Clone, Debug)]
pub struct Criteria {
    /// On how many objects in a row the sides must agree.
    pub objects: usize,
    pub difference_lifetime: SignedDuration,
    pub ignored: Vec<ElementPath>,
    pub zones: Option<Vec<Name>>,
}

impl Criteria {
    pub fn of(config: &Config) -> Self {
        let legacy = config.legacy.as_ref();
        let lifetime = legacy.map(|legacy| legacy.difference_lifetime);
        let lifetime = lifetime.unwrap_or_else(config::Legacy::default_lifetime);
        Self {
            objects: legacy.map_or_else(config::Legacy::default_evidence, |l| l.evidence),
            difference_lifetime: lifetime.try_into().unwrap_or(SignedDuration::MAX),
            ignored: legacy.map(|legacy| legacy.ignore.clone()).unwrap_or_default(),
            zones: legacy.and_then(|legacy| legacy.zones.clone()),
        }
    }

    fn ignores(&self, element: &str) -> bool {
        self.ignored.iter().any(|ignored| ignored.covers(element))
    }
}

impl Evidence {
    pub fn new(since: Timestamp) -> Self {
        Self { beginnings: [since].into(), ..Self::default() }
    }

    pub fn since(&self) -> Timestamp {
        self.beginnings.first().copied().unwrap_or_default()
    }

    /// Takes in what a node has seen, and lets go of what has lapsed by `now`.
    pub fn absorb(&mut self, pending: &PendingEvidence, criteria: &Criteria, now: Timestamp) {
        pending.zones.iter().for_each(|zone| self.note_zone(zone.as_str(), now));
        for (slice, tally) in &pending.tallies {
            self.slices.entry(*slice).or_default().tally.add(tally);
        }
        pending.observations.iter().for_each(|observation| self.observe(observation, criteria));
        for failure in &pending.lasting_failures {
            let open = &mut self.slices.entry(failure.slice).or_default().open;
            failure.findings.iter().for_each(|finding| open.open(finding, failure));
        }
        pending.setup.iter().for_each(|setup| self.note_setup(setup));

        self.zones.retain(|_, at| now.duration_since(*at) < MEMORY);
        self.refused.retain(|_, at| now.duration_since(*at) < criteria.difference_lifetime);
        for own in self.slices.values_mut() {
            own.expire(criteria, now);
            own.runs.expire(now, |zone| self.zones.contains_key(zone));
        }
    }

    /// Whether this is a state, be it earlier or later, of a record that `other` is part of.
    pub fn descends_from(&self, other: &Self) -> bool {
        self.beginnings.is_superset(&other.beginnings)
    }

    /// Adds a record that was kept apart from this one.
    pub fn merge(&mut self, other: &Self) {
        self.beginnings.extend(&other.beginnings);
        self.refused.extend(other.refused.clone());
        other.zones.iter().for_each(|(zone, at)| self.note_zone(zone, *at));
        for (slice, others) in &other.slices {
            self.slices.entry(*slice).or_default().merge(others);
        }
        for upstream in &other.upstreams {
            let ignored = other.ignored.clone();
            self.note_setup(&ComparisonSetup { upstream: *upstream, has_changed: false, ignored });
        }
    }

    fn observe(&mut self, observation: &Observation, criteria: &Criteria) {
        let Observation { slice, findings, at, .. } = observation;
        self.slices.entry(*slice).or_default().observe(observation, criteria);
        // A lax server calls even a stray name free, such as `www.shop.example`.
        for finding in findings.iter().filter(|finding| finding.answer == AnswerKind::Free) {
            let free = self.slices[slice].runs.length(finding.zone_name(), AnswerKind::Free);
            if finding.zone.is_some() && free >= FREE_NAMES_OF_A_ZONE.min(criteria.objects) {
                self.note_zone(finding.zone_name(), *at);
            }
        }

        let registrar = observation.registrar.key();
        if observation.failure.is_none() {
            self.refused.remove(registrar);
        } else if observation.is_registrar_refused && self.refused.len() < MAX_REFUSED {
            self.refused.insert(registrar.to_owned(), *at);
        }
    }

    fn note_zone(&mut self, zone: &str, at: Timestamp) {
        if self.zones.len() < MAX_ZONES || self.zones.contains_key(zone) {
            self.zones.insert(zone.to_owned(), at);
        }
    }

    /// Forgets all agreement if it was gathered on another server, or with more left out.
    fn note_setup(&mut self, setup: &ComparisonSetup) {
        let is_another = self.upstreams.insert(setup.upstream) && self.upstreams.len() > 1;
        if is_another || setup.has_changed || !self.ignored.is_subset(&setup.ignored) {
            self.slices.values_mut().for_each(SliceEvidence::forget_agreement);
        }
        self.ignored.clone_from(&setup.ignored);
    }
}

/// How long a run of agreement, a zone or an example is kept after it was last seen.
const MEMORY: SignedDuration = SignedDuration::from_hours(30 * 24);
const MAX_ZONES: usize = 2000;
const MAX_REFUSED: usize = 5000;
const FREE_NAMES_OF_A_ZONE: usize = 3;

#[cfg(test)]
mod tests;
