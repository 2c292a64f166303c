//! Whether the evidence is enough to move a slice, and what is missing if it is not.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;

use super::finding::AnswerKind;
use super::open::OpenDifference;
use super::slice::SliceEvidence;
use super::{Criteria, Evidence};
use crate::epp::{Kind, Name, Verb};
use crate::route::{Routes, Slice};

pub struct Assessor<'a> {
    /// The evidence, without anything that has lapsed by `now`.
    pub evidence: &'a Evidence,
    pub criteria: &'a Criteria,
    pub routes: &'a Routes,
    pub now: Timestamp,
    /// This is false while what other nodes have seen is out of reach.
    pub is_complete: bool,
}

#[derive(Debug, Serialize)]
pub struct Assessment {
    pub verdict: Verdict,
    /// What stands between the slice and `Ready`, in sentences.
    pub missing: Vec<String>,
    pub zones: Vec<ZoneAssessment>,
}

/// A slice within one zone, or the whole of one whose objects have no zone.
#[derive(Debug, Serialize)]
pub struct ZoneAssessment {
    pub zone: Option<String>,
    pub verdict: Verdict,
    pub evidence: Vec<Progress>,
    /// The number of objects of this kind that differ in any query.
    pub open_differences: usize,
}

#[derive(Debug, Serialize)]
pub struct Progress {
    pub answer: AnswerKind,
    /// The number of distinct objects that have agreed in a row.
    pub agreed: usize,
    pub needed: usize,
}

/// The verdicts sort in the order in which an operator wants to see them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Ready,
    NotReady,
    Collecting,
    NotCompared,
    OnRpp,
}

impl Assessor<'_> {
    pub fn assess(&self, slice: Slice, own: &SliceEvidence) -> Assessment {
        let settled = |verdict| Assessment { verdict, missing: Vec::new(), zones: Vec::new() };
        let tally = &own.tally;
        if self.routes.have_moved(slice) {
            return settled(Verdict::OnRpp);
        }
        if tally.agreed + tally.differed + tally.failed + tally.shed + tally.skipped == 0 {
            let is_on_rpp = tally.legacy + tally.shadow == 0;
            return settled(if is_on_rpp { Verdict::OnRpp } else { Verdict::NotCompared });
        }

        let zones = self.zones(slice, own).into_iter();
        let zones: Vec<_> = zones.map(|zone| self.assess_zone(slice, own, zone)).collect();
        let mut missing = self.open_differences(slice);
        let has_open = !missing.is_empty();
        let waiting = zones.iter().filter(|zone| zone.verdict != Verdict::OnRpp);
        if waiting.clone().next().is_none() {
            missing.push("No zone that is still on the old server has been compared.".to_owned());
        }
        missing.extend(waiting.flat_map(ZoneAssessment::missing));
        if !self.is_complete {
            missing.push("Redis is out of reach, so what other nodes see is unknown.".to_owned());
        }
        let verdict = self.verdict(own, has_open, missing.is_empty());
        Assessment { verdict, missing, zones }
    }

    fn assess_zone(&self, slice: Slice, own: &SliceEvidence, zone: &str) -> ZoneAssessment {
        let progress = |(answer, needed): (AnswerKind, usize)| Progress {
            answer,
            agreed: own.runs.length(zone, answer).min(needed),
            needed,
        };
        let evidence = Vec::from(self.needs(slice).map(progress));
        let open_differences = self.open_objects(slice, |open| open.zone == zone);
        let has_open = open_differences > 0
            || self.overflow(slice).is_some()
            || !self.evidence.refused.is_empty();
        let has_enough = self.is_complete && evidence.iter().all(|p| p.agreed == p.needed);
        let verdict = match self.has_moved(slice, zone) {
            true => Verdict::OnRpp,
            false => self.verdict(own, has_open, has_enough),
        };
        let zone = (!zone.is_empty()).then(|| zone.to_owned());
        ZoneAssessment { zone, verdict, evidence, open_differences }
    }

    fn verdict(&self, own: &SliceEvidence, has_open: bool, has_enough: bool) -> Verdict {
        let is_recent = |at| self.now.duration_since(at) < self.criteria.difference_lifetime;
        match has_enough {
            _ if has_open => Verdict::NotReady,
            true => Verdict::Ready,
            false if own.failures.values().any(|f| is_recent(f.seen_at)) => Verdict::NotReady,
            false => Verdict::Collecting,
        }
    }

    /// How many objects must agree. Fewer missing ones must, as registrars seldom ask for those.
    fn needs(&self, slice: Slice) -> [(AnswerKind, usize); 2] {
        let objects = self.criteria.objects;
        match slice.verb() {
            Some(Verb::Check) => [(AnswerKind::Taken, objects), (AnswerKind::Free, objects)],
            _ => [(AnswerKind::Found, objects), (AnswerKind::NotFound, objects.div_ceil(10))],
        }
    }

    /// The zones that need evidence. Until the old server has shown any to be its own, all that
    /// were asked about.
    fn zones<'s>(&'s self, slice: Slice, own: &'s SliceEvidence) -> BTreeSet<&'s str> {
        match &self.criteria.zones {
            _ if slice.kind() != Some(Kind::Domain) => [""].into(),
            Some(listed) => listed.iter().map(Name::as_str).collect(),
            None if self.evidence.zones.is_empty() => own.runs.zones().collect(),
            None => self.evidence.zones.keys().map(String::as_str).collect(),
        }
    }

    fn open_differences(&self, slice: Slice) -> Vec<String> {
        let count = self.open_objects(slice, |open| !self.has_moved(slice, &open.zone));
        let named = match count {
            0 => None,
            1 => Some("1 object has an open difference.".to_owned()),
            _ => Some(format!("{count} objects have an open difference.")),
        };
        let unnamed = self.overflow(slice).map(|closes_at| {
            format!("More objects differed than are kept; they count until {closes_at:.0}.")
        });
        let refused = self.evidence.refused.keys();
        let refused = refused.map(|id| format!("RPP does not accept the password of {id}."));
        named.into_iter().chain(unnamed).chain(refused).collect()
    }

    fn open_objects(&self, slice: Slice, counts: impl Fn(&OpenDifference) -> bool) -> usize {
        let open = self.related(slice).flat_map(|evidence| evidence.open.iter());
        let objects = open.filter(|(_, open)| counts(open));
        BTreeSet::from_iter(objects.map(|(object, _)| object)).len()
    }

    fn overflow(&self, slice: Slice) -> Option<Timestamp> {
        let overflows = self.related(slice).filter_map(|evidence| evidence.open.overflow.as_ref());
        overflows.map(|open| open.closes_at(self.criteria)).max()
    }

    /// The slices on the same kind of object, which all read the data that may be out of step.
    fn related(&self, slice: Slice) -> impl Iterator<Item = &SliceEvidence> {
        let all = self.evidence.slices.iter();
        all.filter(move |(other, _)| other.object == slice.object).map(|(_, evidence)| evidence)
    }

    fn has_moved(&self, slice: Slice, zone: &str) -> bool {
        zone.parse().is_ok_and(|zone| self.routes.within(&zone).have_moved(slice))
    }
}

impl ZoneAssessment {
    fn missing(&self) -> impl Iterator<Item = String> {
        let place = self.zone.as_ref().map(|zone| format!(" in {zone}")).unwrap_or_default();
        let short = self.evidence.iter().filter(|progress| progress.agreed < progress.needed);
        short.map(move |Progress { answer, agreed, needed }| {
            format!("Agreement on {}{place}: {} more.", answer.subject(), needed - agreed)
        })
    }
}
