//! What a node has seen and not yet added to the evidence.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::epp::Name;
use crate::migration::finding::{AnswerKind, Finding};
use crate::migration::slice::Slice;
use crate::transcript::Difference;

#[derive(Clone, Debug, Default)]
pub struct News {
    /// What `observations` does not count.
    pub tallies: BTreeMap<Slice, Tally>,
    pub observations: Vec<Observation>,
    /// How many findings those hold.
    findings: usize,
    /// Zones that the old server has shown to be its own.
    pub zones: BTreeSet<Name>,
    /// The fingerprint of the RPP server, after a start or a reload.
    pub upstream: Option<u32>,
}

impl News {
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
            && self.observations.is_empty()
            && self.zones.is_empty()
            && self.upstream.is_none()
    }

    /// News piles up while Redis is lost. Agreement is then shed first, since to lose it is safe.
    pub fn push(&mut self, observation: Observation) {
        let findings = observation.findings.iter();
        let own = findings.filter(|f| matches!(f.answer, AnswerKind::Free | AnswerKind::Found));
        own.filter_map(|finding| finding.zone.as_ref()).for_each(|zone| self.note_zone(zone));

        let room = match observation.outcome() {
            Outcome::Agreed => MAX_FINDINGS / 2,
            _ => MAX_FINDINGS,
        };
        if self.findings < room {
            self.findings += observation.findings.len();
            self.observations.push(observation);
        } else {
            self.tallies.entry(observation.slice).or_default().count(Outcome::Shed);
        }
    }

    pub fn note_zone(&mut self, zone: &Name) {
        if self.zones.len() < super::MAX_ZONES && !self.zones.contains(zone) {
            self.zones.insert(zone.clone());
        }
    }

    pub fn append(&mut self, later: Self) {
        for (slice, tally) in later.tallies {
            self.tallies.entry(slice).or_default().add(&tally);
        }
        later.observations.into_iter().for_each(|observation| self.push(observation));
        later.zones.iter().for_each(|zone| self.note_zone(zone));
        self.upstream = later.upstream.or(self.upstream);
    }
}

/// One shadowed query.
#[derive(Clone, Debug)]
pub struct Observation {
    pub slice: Slice,
    pub registrar: String,
    pub findings: Vec<Finding>,
    /// Why RPP gave no answer to compare.
    pub failure: Option<String>,
    /// Whether that was RPP's reply to this very query, rather than an outage.
    pub is_about_the_objects: bool,
    pub at: Timestamp,
}

impl Observation {
    pub fn outcome(&self) -> Outcome {
        match self.failure {
            Some(_) => Outcome::Failed,
            None if self.findings.iter().all(|f| f.differences.is_empty()) => Outcome::Agreed,
            None => Outcome::Differed,
        }
    }

    /// Each element that differed, with its first difference and the object of that.
    pub fn elements(&self) -> BTreeMap<&str, (&str, &Difference)> {
        let mut elements = BTreeMap::new();
        for Finding { object, differences, .. } in &self.findings {
            for difference in differences {
                elements.entry(&*difference.element).or_insert((&**object, difference));
            }
        }
        elements
    }
}

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Outcome {
    Agreed,
    Differed,
    /// RPP gave no answer to compare.
    Failed,
    /// There was no time or room for it.
    Shed,
    /// The name is malformed, or the old server gave no answer to compare.
    Skipped,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub rpp: u64,
    pub legacy: u64,
    pub shadow: u64,
    pub agreed: u64,
    pub differed: u64,
    pub failed: u64,
    pub shed: u64,
    pub skipped: u64,
    /// Comparisons that agreed since the last that differed or failed.
    pub agreed_in_a_row: u64,
}

impl Tally {
    pub fn count(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Agreed => self.agreed += 1,
            Outcome::Differed => self.differed += 1,
            Outcome::Failed => self.failed += 1,
            Outcome::Shed => self.shed += 1,
            Outcome::Skipped => self.skipped += 1,
        }
        match outcome {
            Outcome::Agreed => self.agreed_in_a_row += 1,
            Outcome::Differed | Outcome::Failed => self.agreed_in_a_row = 0,
            Outcome::Shed | Outcome::Skipped => {}
        }
    }

    /// Adds the counts whose order does not matter.
    pub(super) fn add(&mut self, other: &Self) {
        self.rpp += other.rpp;
        self.legacy += other.legacy;
        self.shadow += other.shadow;
        self.shed += other.shed;
        self.skipped += other.skipped;
    }
}

const MAX_FINDINGS: usize = 200_000;
