//! The runs of agreement of one slice: for each zone and kind of answer, the objects that have
//! agreed since the last that did not.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::finding::{AnswerKind, Finding};
use super::{MAX_ZONES, MEMORY};
use crate::route::fingerprint;

/// The runs are kept by zone, whose name is empty for anything but a domain.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Runs(BTreeMap<String, BTreeMap<AnswerKind, AgreementRun>>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct AgreementRun {
    /// The fingerprints of the objects that agreed, up to the number that is needed.
    objects: BTreeSet<u32>,
    seen_at: Timestamp,
}

impl Runs {
    pub fn length(&self, zone: &str, answer: AnswerKind) -> usize {
        self.0.get(zone).and_then(|runs| runs.get(&answer)).map_or(0, |run| run.objects.len())
    }

    pub fn zones(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn extend(&mut self, finding: &Finding, needed: usize, at: Timestamp) {
        let objects = self.run_of(finding, at);
        if objects.len() < needed && finding.answer != AnswerKind::Other {
            objects.insert(fingerprint(&finding.object.to_lowercase()));
        }
    }

    pub fn restart(&mut self, finding: &Finding, at: Timestamp) {
        self.run_of(finding, at).clear();
    }

    /// Drops old runs, and bounds the zones: registrars ask about any number of foreign ones.
    pub fn expire(&mut self, now: Timestamp, is_own: impl Fn(&str) -> bool) {
        self.0.retain(|_, runs| {
            runs.retain(|_, run| now.duration_since(run.seen_at) < MEMORY);
            !runs.is_empty()
        });
        if self.0.len() > MAX_ZONES + SPARE_ZONES {
            let mut zones = Vec::from_iter(std::mem::take(&mut self.0));
            zones
                .sort_by_key(|(zone, runs)| (is_own(zone), runs.values().map(|r| r.seen_at).max()));
            self.0 = zones.into_iter().rev().take(MAX_ZONES).collect();
        }
    }

    fn run_of(&mut self, finding: &Finding, at: Timestamp) -> &mut BTreeSet<u32> {
        let runs = self.0.entry(finding.zone_name().to_owned()).or_default();
        let run = runs.entry(finding.answer).or_default();
        run.seen_at = at;
        &mut run.objects
    }
}

const SPARE_ZONES: usize = 100;
