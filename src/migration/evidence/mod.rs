//! What is known of how well the two sides agree, and the rules by which that changes.
//!
//! It is a plain value, so one node keeps it as several keep it in Redis. Every part is bounded.

mod observation;
mod slice;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

pub use observation::{News, Observation, Outcome, Tally};
pub(super) use slice::plain;
pub use slice::{Example, SliceEvidence};
pub use verdict::{Assessment, Judge, Progress, Verdict, ZoneAssessment};

use super::slice::Slice;
use crate::config::{self, Config, ElementPath};
use crate::epp::Name;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub since: Timestamp,
    pub slices: BTreeMap<Slice, SliceEvidence>,
    /// The zones that the old server has shown to be its own, and when it last did.
    zones: BTreeMap<String, Timestamp>,
    /// The fingerprints of the RPP servers that it was gathered on.
    upstreams: BTreeSet<u32>,
}

/// What the operator asks of the evidence.
#[derive(Clone, Debug)]
pub struct Standard {
    /// On how many objects in a row the sides must agree.
    pub objects: usize,
    pub difference_lifetime: SignedDuration,
    pub ignored: Vec<ElementPath>,
    pub zones: Option<Vec<Name>>,
}

impl Standard {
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
        Self { since, slices: BTreeMap::new(), zones: BTreeMap::new(), upstreams: BTreeSet::new() }
    }

    /// Takes in what a node has seen, and lets go of what has lapsed by `now`.
    pub fn absorb(&mut self, news: &News, standard: &Standard, now: Timestamp) {
        for zone in &news.zones {
            if self.zones.len() < MAX_ZONES || self.zones.contains_key(zone.as_str()) {
                self.zones.insert(zone.to_string(), now);
            }
        }
        for (slice, tally) in &news.tallies {
            self.slices.entry(*slice).or_default().tally.add(tally);
        }
        for observation in &news.observations {
            self.slices.entry(observation.slice).or_default().observe(observation, standard);
        }
        // Agreement with one server says nothing of another.
        if news.upstream.is_some_and(|upstream| self.upstreams.insert(upstream)) {
            self.slices.values_mut().for_each(SliceEvidence::forget_agreement);
        }

        self.zones.retain(|_, seen_at| now.duration_since(*seen_at) < MEMORY);
        for evidence in self.slices.values_mut() {
            evidence.expire(standard, now);
            evidence.keep_few_zones(|zone| self.zones.contains_key(zone));
        }
    }
}

/// How long a run of agreement, a zone or an example is kept after it was last seen.
const MEMORY: SignedDuration = SignedDuration::from_hours(30 * 24);
const MAX_ZONES: usize = 2000;

#[cfg(test)]
mod tests;
