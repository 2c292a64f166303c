//! What a node has seen and not yet added to the evidence.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::finding::Finding;
use crate::diff::Difference;
use crate::epp::{Name, RegistrarId};
use crate::route::Slice;

#[derive(Clone, Debug, Default)]
pub struct PendingEvidence {
    /// The counts of routed commands, and of the comparisons that gave no observation.
    pub tallies: BTreeMap<Slice, Tally>,
    pub observations: Vec<Observation>,
    /// Queries that RPP has failed again, while it answered another call.
    pub lasting_failures: Vec<Observation>,
    /// How many findings those two lists hold.
    findings: usize,
    /// Zones that the old server has shown to be its own.
    pub zones: BTreeSet<Name>,
    /// The new setup, if the node has started or reloaded since the last save.
    pub setup: Option<ComparisonSetup>,
}

/// What a node compares with, and what it leaves out.
#[derive(Clone, Debug)]
pub struct ComparisonSetup {
    /// The fingerprint of the RPP server.
    pub upstream: u32,
    /// Whether the node had another RPP server before.
    pub has_changed: bool,
    pub ignored: BTreeSet<String>,
}

impl PendingEvidence {
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
            && self.observations.is_empty()
            && self.zones.is_empty()
            && self.lasting_failures.is_empty()
            && self.setup.is_none()
    }

    /// Adds an observation. While Redis is lost they pile up, and agreements are dropped first.
    pub fn push(&mut self, observation: Observation) {
        let room = match observation.outcome() {
            ShadowOutcome::Agreed => MAX_FINDINGS / 2,
            _ => MAX_FINDINGS,
        };
        if self.findings < room {
            self.findings += observation.findings.len();
            self.observations.push(observation);
        } else {
            self.tallies.entry(observation.slice).or_default().count(ShadowOutcome::Shed);
        }
    }

    pub fn push_lasting_failure(&mut self, observation: Observation) {
        if self.findings < MAX_FINDINGS {
            self.findings += observation.findings.len();
            self.lasting_failures.push(observation);
        }
    }

    pub fn note_setup(&mut self, mut setup: ComparisonSetup) {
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
    /// Whether that failure was a refusal of the registrar's credentials.
    pub is_registrar_refused: bool,
    pub at: Timestamp,
}

impl Observation {
    pub fn outcome(&self) -> ShadowOutcome {
        match self.failure {
            Some(_) => ShadowOutcome::Failed,
            None if self.findings.iter().any(Finding::differs) => ShadowOutcome::Differed,
            None => ShadowOutcome::Agreed,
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
pub enum ShadowOutcome {
    Agreed,
    Differed,
    /// RPP gave no answer to compare.
    Failed,
    /// The comparison was dropped for lack of time or room.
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
    pub fn count(&mut self, outcome: ShadowOutcome) {
        match outcome {
            ShadowOutcome::Agreed => self.agreed += 1,
            ShadowOutcome::Differed => self.differed += 1,
            ShadowOutcome::Failed => self.failed += 1,
            ShadowOutcome::Shed => self.shed += 1,
            ShadowOutcome::Skipped => self.skipped += 1,
        }
        match outcome {
            ShadowOutcome::Agreed => self.agreed_in_a_row += 1,
            ShadowOutcome::Differed | ShadowOutcome::Failed => self.agreed_in_a_row = 0,
            ShadowOutcome::Shed | ShadowOutcome::Skipped => {}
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

/// Bounds the characters and the length of an element's path, which a server has chosen.
pub fn bounded_name(element: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/@-_.".contains(c);
    element.chars().map(|c| if is_plain(c) { c } else { '_' }).take(MAX_LENGTH).collect()
}

const MAX_LENGTH: usize = 160;
const MAX_FINDINGS: usize = 200_000;
