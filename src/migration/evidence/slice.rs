//! The evidence on one slice: its runs of agreement, its open differences, and examples.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::observation::{Observation, Tally};
use super::{MAX_ZONES, MEMORY, Standard};
use crate::migration::finding::{AnswerKind, Finding, fingerprint};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SliceEvidence {
    pub tally: Tally,
    /// By zone, which is empty for anything but a domain.
    pub(super) runs: BTreeMap<String, Runs>,
    /// By object, with one entry for each view of it that differs.
    pub(super) open: BTreeMap<String, Vec<OpenDifference>>,
    /// Stands for the objects that `open` had no room for. Only time closes it.
    pub(super) overflow: Option<OpenDifference>,
    /// By element.
    pub differences: BTreeMap<String, Example>,
    /// By cause.
    pub failures: BTreeMap<String, Example>,
}

/// For each kind of answer, the objects that have agreed since the last that did not.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Runs {
    pub objects: BTreeMap<AnswerKind, BTreeSet<u32>>,
    pub seen_at: Timestamp,
}

/// An object on which the sides have not agreed since they differed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenDifference {
    pub zone: String,
    pub registrar: String,
    view: u32,
    is_missing: bool,
    /// Empty if RPP failed on the object.
    pub elements: BTreeSet<String>,
    pub seen_at: Timestamp,
}

/// How often something was seen, and the last time that it was.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Example {
    pub count: u64,
    pub object: String,
    pub legacy: String,
    pub rpp: String,
    pub seen_at: Timestamp,
}

impl SliceEvidence {
    /// Each open difference, with its object.
    pub fn open_differences(&self) -> impl Iterator<Item = (&str, &OpenDifference)> {
        self.open.iter().flat_map(|(object, views)| views.iter().map(move |v| (&**object, v)))
    }

    pub(super) fn observe(&mut self, observation: &Observation, standard: &Standard) {
        self.tally.count(observation.outcome());
        for finding in &observation.findings {
            let has_agreed = observation.failure.is_none() && finding.differences.is_empty();
            let runs = self.runs.entry(zone_of(finding)).or_default();
            runs.seen_at = observation.at;
            let run = runs.objects.entry(finding.answer).or_default();
            if !has_agreed {
                run.clear();
            } else if run.len() < standard.objects && finding.answer != AnswerKind::Other {
                run.insert(fingerprint(&finding.object.to_lowercase()));
            }

            if has_agreed {
                self.close(finding);
            } else if observation.failure.is_none() || observation.is_about_the_objects {
                self.open(finding, observation);
            }
        }
        self.note_examples(observation);
    }

    pub(super) fn forget_agreement(&mut self) {
        self.runs.values_mut().for_each(|runs| runs.objects.clear());
        self.tally.agreed_in_a_row = 0;
    }

    pub(super) fn expire(&mut self, standard: &Standard, now: Timestamp) {
        let is_remembered = |seen_at| now.duration_since(seen_at) < MEMORY;
        self.runs.retain(|_, runs| is_remembered(runs.seen_at));
        self.failures.retain(|_, example| is_remembered(example.seen_at));
        self.differences.retain(|element, example| {
            is_remembered(example.seen_at) && !standard.ignores(element)
        });
        self.open.retain(|_, views| {
            views.retain(|open| open.holds(standard, now));
            !views.is_empty()
        });
        self.overflow.take_if(|open| !open.holds(standard, now));
    }

    /// Registrars also ask about zones that are not the registry's, and without end.
    pub(super) fn keep_few_zones(&mut self, is_own: impl Fn(&str) -> bool) {
        if self.runs.len() > MAX_ZONES + SPARE_ZONES {
            let mut runs = Vec::from_iter(std::mem::take(&mut self.runs));
            runs.sort_by_key(|(zone, runs)| (is_own(zone), runs.seen_at));
            self.runs = runs.into_iter().rev().take(MAX_ZONES).collect();
        }
    }

    /// A view that hides what differed, such as another registrar's, closes nothing. Whether an
    /// object exists shows in every view.
    fn close(&mut self, finding: &Finding) {
        let shows_existence = finding.answer != AnswerKind::Other;
        if let Some(views) = self.open.get_mut(&finding.object) {
            views.retain(|open| open.view != finding.view && !(open.is_missing && shows_existence));
        }
    }

    fn open(&mut self, finding: &Finding, observation: &Observation) {
        let elements = finding.differences.iter().map(|difference| plain(&difference.element));
        let mut open = OpenDifference {
            zone: zone_of(finding),
            registrar: observation.registrar.clone(),
            view: finding.view,
            is_missing: finding.is_missing,
            elements: elements.collect(),
            seen_at: observation.at,
        };
        let has_room = match self.open.get(&finding.object) {
            Some(views) => views.len() < MAX_VIEWS || views.iter().any(|v| v.view == open.view),
            None => self.open.len() < MAX_OPEN,
        };
        if has_room {
            open.bound();
            let views = self.open.entry(finding.object.clone()).or_default();
            views.retain(|earlier| earlier.view != open.view);
            return views.push(open);
        }
        match self.overflow.take() {
            Some(earlier) if earlier.elements.is_empty() => open.elements.clear(),
            Some(earlier) if !open.elements.is_empty() => open.elements.extend(earlier.elements),
            _ => {}
        }
        open.bound();
        self.overflow = Some(open);
    }

    fn note_examples(&mut self, observation: &Observation) {
        let seen_at = observation.at;
        for (element, (object, difference)) in observation.elements() {
            let example = Example {
                count: 1,
                object: object.to_owned(),
                legacy: difference.expected.clone(),
                rpp: difference.actual.clone(),
                seen_at,
            };
            note(&mut self.differences, plain(element), example);
        }
        if let (Some(cause), [first, ..]) = (&observation.failure, &observation.findings[..]) {
            let example =
                Example { count: 1, object: first.object.clone(), seen_at, ..Example::default() };
            note(&mut self.failures, cause.chars().take(MAX_LENGTH * 2).collect(), example);
        }
    }
}

impl OpenDifference {
    pub fn closes_at(&self, standard: &Standard) -> Timestamp {
        self.seen_at.saturating_add(standard.difference_lifetime).unwrap_or(Timestamp::MAX)
    }

    fn holds(&self, standard: &Standard, now: Timestamp) -> bool {
        let is_accepted =
            !self.elements.is_empty() && self.elements.iter().all(|e| standard.ignores(e));
        now < self.closes_at(standard) && !is_accepted
    }

    /// With some of its elements gone, no entry of `ignore` may close it.
    fn bound(&mut self) {
        if self.elements.len() > MAX_OPEN_ELEMENTS {
            let first = std::mem::take(&mut self.elements).into_iter().take(MAX_OPEN_ELEMENTS - 1);
            self.elements = first.chain(["…".to_owned()]).collect();
        }
    }
}

/// The servers choose element names, so their spelling and their length are bounded.
pub fn plain(element: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/@-_.".contains(c);
    element.chars().map(|c| if is_plain(c) { c } else { '_' }).take(MAX_LENGTH).collect()
}

fn zone_of(finding: &Finding) -> String {
    finding.zone.as_ref().map(ToString::to_string).unwrap_or_default()
}

fn note(examples: &mut BTreeMap<String, Example>, mut key: String, example: Example) {
    if examples.len() >= MAX_EXAMPLES && !examples.contains_key(&key) {
        key = "other".to_owned();
    }
    let count = examples.get(&key).map_or(0, |known| known.count) + example.count;
    examples.insert(key, Example { count, ..example });
}

pub const MAX_OPEN: usize = 1000;
const MAX_VIEWS: usize = 8;
const MAX_OPEN_ELEMENTS: usize = 16;
const MAX_EXAMPLES: usize = 100;
const MAX_LENGTH: usize = 160;
const SPARE_ZONES: usize = 100;
