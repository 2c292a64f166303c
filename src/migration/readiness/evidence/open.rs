//! The open differences of one slice: the objects on which the sides have not agreed since they
//! differed.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Criteria;
use super::finding::{AnswerKind, Finding};
use super::observation::{Observation, bounded_name};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OpenDifferences {
    /// Each object has one entry for each view of it that differs.
    objects: BTreeMap<String, Vec<OpenDifference>>,
    /// This entry stands for the objects that there was no room for. Only time closes it.
    pub(super) overflow: Option<OpenDifference>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenDifference {
    pub zone: String,
    pub registrar: String,
    view: u32,
    answer: AnswerKind,
    is_missing: bool,
    /// The elements that differ. There are none if RPP failed on the object.
    pub elements: BTreeSet<String>,
    seen_at: Timestamp,
}

impl OpenDifferences {
    /// Lists the open differences, each with the name of its object.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &OpenDifference)> {
        self.objects.iter().flat_map(|(object, views)| views.iter().map(move |v| (&**object, v)))
    }

    pub(super) fn open(&mut self, finding: &Finding, observation: &Observation) {
        let elements =
            finding.differences.iter().map(|difference| bounded_name(&difference.element));
        let mut open = OpenDifference {
            zone: finding.zone_name().to_owned(),
            registrar: observation.registrar.to_string(),
            view: finding.view,
            answer: finding.answer,
            is_missing: finding.is_missing,
            elements: elements.collect(),
            seen_at: observation.at,
        };
        open.bound();
        self.insert(&finding.object, open);
    }

    /// An answer that hides what differed closes nothing, be it a refusal or the little that
    /// another registrar is shown. Whether an object exists shows in every view.
    pub(super) fn close(&mut self, agreement: &Finding) {
        let is_settled = |open: &OpenDifference| match agreement.answer {
            AnswerKind::Other => open.view == agreement.view && open.answer == AnswerKind::Other,
            _ => open.view == agreement.view || open.is_missing,
        };
        if let Some(views) = self.objects.get_mut(&agreement.object) {
            views.retain(|open| !is_settled(open));
            if views.is_empty() {
                self.objects.remove(&agreement.object);
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        other.iter().for_each(|(object, open)| self.insert(object, open.clone()));
        other.overflow.iter().for_each(|open| self.overflow_with(open.clone()));
    }

    pub(super) fn expire(&mut self, criteria: &Criteria, now: Timestamp) {
        self.objects.retain(|_, views| {
            views.retain(|open| open.holds(criteria, now));
            !views.is_empty()
        });
        self.overflow.take_if(|open| !open.holds(criteria, now));
    }

    fn insert(&mut self, object: &str, open: OpenDifference) {
        if self.objects.len() >= MAX_OPEN && !self.objects.contains_key(object) {
            return self.overflow_with(open);
        }
        let views = self.objects.entry(object.to_owned()).or_default();
        views.retain(|earlier| (earlier.view, earlier.answer) != (open.view, open.answer));
        views.push(open);
        // A name that is missing on RPP may be asked for by every registrar.
        if views.len() > MAX_VIEWS {
            let oldest = views.remove(0);
            if !(oldest.is_missing && views.iter().any(|open| open.is_missing)) {
                self.overflow_with(oldest);
            }
        }
    }

    fn overflow_with(&mut self, mut open: OpenDifference) {
        if let Some(earlier) = self.overflow.take() {
            open.seen_at = open.seen_at.max(earlier.seen_at);
            match earlier.elements.is_empty() || open.elements.is_empty() {
                true => open.elements.clear(),
                false => open.elements.extend(earlier.elements),
            }
        }
        open.bound();
        self.overflow = Some(open);
    }
}

impl OpenDifference {
    pub fn closes_at(&self, criteria: &Criteria) -> Timestamp {
        self.seen_at.saturating_add(criteria.difference_lifetime).unwrap_or(Timestamp::MAX)
    }

    fn holds(&self, criteria: &Criteria, now: Timestamp) -> bool {
        let is_accepted =
            !self.elements.is_empty() && self.elements.iter().all(|e| criteria.ignores(e));
        now < self.closes_at(criteria) && !is_accepted
    }

    /// Cuts a long list of elements, and marks it so that no entry of `ignore` can close it.
    fn bound(&mut self) {
        if self.elements.len() > MAX_OPEN_ELEMENTS {
            let first = std::mem::take(&mut self.elements).into_iter().take(MAX_OPEN_ELEMENTS - 1);
            self.elements = first.chain(["…".to_owned()]).collect();
        }
    }
}

pub const MAX_OPEN: usize = 1000;
const MAX_VIEWS: usize = 8;
const MAX_OPEN_ELEMENTS: usize = 16;
