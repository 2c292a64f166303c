//! What a node has seen and not yet added to the evidence.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::diff::Difference;
use crate::epp::{Name, RegistrarId};
use crate::migration::shadow::finding::Finding;
use crate::route::Slice;

#[derive(Clone, Debug, Default)]
pub struct News {
    /// What `observations` does not count.
    pub tallies: BTreeMap<Slice, Tally>,
    pub observations: Vec<Observation>,
    /// Queries that RPP has failed again, while it answered another call.
    pub lasting_failures: Vec<Observation>,
    /// How many findings those hold.
    findings: usize,
    /// Zones that the old server has shown to be its own.
    pub zones: BTreeSet<Name>,
    /// After a start or a reload.
    pub setup: Option<Setup>,
}

/// What a node compares with, and what it leaves out.
#[derive(Clone, Debug)]
pub struct Setup {
    /// The fingerprint of the RPP server.
    pub upstream: u32,
    /// Whether the node had another one before.
    pub has_changed: bool,
    pub ignored: BTreeSet<String>,
}

impl News {
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
            && self.observations.is_empty()
            && self.zones.is_empty()
            && self.lasting_failures.is_empty()
            && self.setup.is_none()
    }

    /// News piles up while Redis is lost. Agreement is then shed first, since to lose it is safe.
    pub fn push(&mut self, observation: Observation) {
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

    pub fn push_lasting_failure(&mut self, observation: Observation) {
        if self.findings < MAX_FINDINGS {
            self.findings += observation.findings.len();
            self.lasting_failures.push(observation);
        }
    }

    pub fn note_setup(&mut self, mut setup: Setup) {
        setup.has_changed |= self.setup.as_ref().is_some_and(|earlier| earlier.has_changed);
        self.setup = Some(setup);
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
        later.lasting_failures.into_iter().for_each(|failure| self.push_lasting_failure(failure));
        later.setup.into_iter().for_each(|setup| self.note_setup(setup));
    }
}

/// One shadowed query.
#[derive(Clone, Debug)]
pub struct Observation {
    pub slice: Slice,
    pub registrar: RegistrarId,
    pub findings: Vec<Finding>,
    /// Why RPP gave no answer to compare.
    pub failure: Option<String>,
    /// Whether that was a refusal of the registrar's credentials.
    pub is_registrar_refused: bool,
    pub at: Timestamp,
}

impl Observation {
    pub fn outcome(&self) -> Outcome {
        match self.failure {
            Some(_) => Outcome::Failed,
            None if self.findings.iter().any(Finding::differs) => Outcome::Differed,
            None => Outcome::Agreed,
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

    pub(super) fn add(&mut self, other: &Self) {
        self.rpp += other.rpp;
        self.legacy += other.legacy;
        self.shadow += other.shadow;
        self.agreed += other.agreed;
        self.differed += other.differed;
        self.failed += other.failed;
        self.shed += other.shed;
        self.skipped += other.skipped;
    }
}

/// The servers choose element names, so their spelling and their length are bounded.
pub fn plain(element: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/@-_.".contains(c);
    element.chars().map(|c| if is_plain(c) { c } else { '_' }).take(MAX_LENGTH).collect()
}

const MAX_LENGTH: usize = 160;
const MAX_FINDINGS: usize = 200_000;
