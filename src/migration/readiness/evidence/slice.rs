//! The evidence on one slice: its counts, its runs, its open differences, and examples.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::observation::{Observation, Tally, bounded_name};
use super::open::OpenDifferences;
use super::runs::Runs;
use super::{Criteria, MEMORY};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SliceEvidence {
    pub tally: Tally,
    pub(super) runs: Runs,
    pub open: OpenDifferences,
    /// The differences, by the path of the element that differed.
    pub differences: BTreeMap<String, Occurrence>,
    /// RPP's failures, by their cause.
    pub failures: BTreeMap<String, Occurrence>,
}

/// How often something was seen, and the last time that it was.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Occurrence {
    pub count: u64,
    pub object: String,
    pub legacy: String,
    pub rpp: String,
    pub seen_at: Timestamp,
}

impl SliceEvidence {
    pub(super) fn observe(&mut self, observation: &Observation, criteria: &Criteria) {
        self.tally.count(observation.outcome());
        for finding in &observation.findings {
            if observation.failure.is_none() && !finding.differs() {
                self.runs.extend(finding, criteria.objects, observation.at);
                self.open.close(finding);
            } else {
                self.runs.restart(finding, observation.at);
            }
            if finding.differs() {
                self.open.open(finding, observation);
            }
        }
        self.note_examples(observation);
    }

    pub(super) fn forget_agreement(&mut self) {
        self.runs = Runs::default();
        self.tally.agreed_in_a_row = 0;
    }

    /// Adds what was gathered apart. Nobody knows the order of events, so any trouble there counts
    /// as the latest.
    pub(super) fn merge(&mut self, other: &Self) {
        self.tally.add(&other.tally);
        if other.tally.differed + other.tally.failed > 0 {
            self.forget_agreement();
        }
        self.open.merge(&other.open);
        for (own, others) in
            [(&mut self.differences, &other.differences), (&mut self.failures, &other.failures)]
        {
            others.iter().for_each(|(key, example)| note(own, key.clone(), example.clone()));
        }
    }

    pub(super) fn expire(&mut self, criteria: &Criteria, now: Timestamp) {
        let is_remembered = |example: &Occurrence| now.duration_since(example.seen_at) < MEMORY;
        self.failures.retain(|_, example| is_remembered(example));
        self.differences
            .retain(|element, example| is_remembered(example) && !criteria.ignores(element));
        self.open.expire(criteria, now);
    }

    fn note_examples(&mut self, observation: &Observation) {
        let seen_at = observation.at;
        for (element, (object, difference)) in observation.elements() {
            let example = Occurrence {
                count: 1,
                object: object.to_owned(),
                legacy: difference.expected.clone(),
                rpp: difference.actual.clone(),
                seen_at,
            };
            note(&mut self.differences, bounded_name(element), example);
        }
        if let (Some(cause), [first, ..]) = (&observation.failure, &observation.findings[..]) {
            let example = Occurrence {
                count: 1,
                object: first.object.clone(),
                seen_at,
                ..Occurrence::default()
            };
            note(&mut self.failures, cause.chars().take(MAX_CAUSE).collect(), example);
        }
    }
}

fn note(examples: &mut BTreeMap<String, Occurrence>, mut key: String, example: Occurrence) {
    if examples.len() >= MAX_EXAMPLES && !examples.contains_key(&key) {
        key = "other".to_owned();
    }
    let count = examples.get(&key).map_or(0, |known| known.count) + example.count;
    examples.insert(key, Occurrence { count, ..example });
}

const MAX_EXAMPLES: usize = 100;
const MAX_CAUSE: usize = 300;
