//! The evidence for a migration: traffic on each side, and how well the sides agree.
//! It covers one node since its start.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Serialize;

use crate::config::Side;
use crate::epp::Outline;
use crate::telemetry::metrics::{DifferenceLabels, METRICS};

#[derive(Default)]
pub struct MigrationStats(Mutex<Snapshot>);

#[derive(Clone, Default)]
pub struct Snapshot {
    pub tallies: BTreeMap<Slice, Tally>,
    pub differences: BTreeMap<(Slice, String), Difference>,
}

/// A command on a kind of object: the smallest part of the traffic that can be judged by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Slice {
    pub object: &'static str,
    pub command: &'static str,
}

impl Slice {
    pub fn of(outline: &Outline) -> Self {
        Self { object: outline.object_label(), command: outline.verb.label() }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tally {
    pub rpp: u64,
    pub legacy: u64,
    pub shadow: u64,
    pub agreed: u64,
    pub differed: u64,
    pub failed: u64,
    pub shed: u64,
    /// Comparisons that agreed since the last that differed or failed.
    pub agreed_in_a_row: u64,
}

#[derive(Clone, Debug)]
pub struct Difference {
    pub count: u64,
    /// The object on which it was last seen.
    pub example: String,
    pub seen_at: Timestamp,
}

#[derive(Clone, Copy, Debug, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Outcome {
    Agreed,
    Differed,
    /// RPP gave no answer to compare.
    Failed,
    Shed,
}

impl MigrationStats {
    pub fn snapshot(&self) -> Snapshot {
        self.0.lock().clone()
    }

    pub fn routed(&self, slice: Slice, side: Side) {
        METRICS.routed.get_or_create(&[("command", slice.command), ("side", side.into())]).inc();
        let mut state = self.0.lock();
        let tally = state.tallies.entry(slice).or_default();
        match side {
            Side::Rpp => tally.rpp += 1,
            Side::Legacy => tally.legacy += 1,
            Side::Shadow => tally.shadow += 1,
        }
    }

    pub fn shadowed(&self, slice: Slice, outcome: Outcome) {
        METRICS
            .shadowed
            .get_or_create(&[("command", slice.command), ("outcome", outcome.into())])
            .inc();
        let mut state = self.0.lock();
        let tally = state.tallies.entry(slice).or_default();
        match outcome {
            Outcome::Agreed => {
                tally.agreed += 1;
                tally.agreed_in_a_row += 1;
            }
            Outcome::Differed => {
                tally.differed += 1;
                tally.agreed_in_a_row = 0;
            }
            Outcome::Failed => {
                tally.failed += 1;
                tally.agreed_in_a_row = 0;
            }
            Outcome::Shed => tally.shed += 1,
        }
    }

    pub fn differed(&self, slice: Slice, elements: BTreeSet<String>, example: &str) {
        let mut state = self.0.lock();
        for element in elements {
            // The servers choose element names, so their number and their spelling are bounded.
            let plain = |c: char| c.is_ascii_alphanumeric() || ":/@-_.".contains(c);
            let mut key = (
                slice,
                element.replace(|c| !plain(c), "_").chars().take(MAX_LENGTH).collect::<String>(),
            );
            if state.differences.len() >= MAX_ELEMENTS && !state.differences.contains_key(&key) {
                key.1 = "other".to_owned();
            }
            let labels = DifferenceLabels { command: slice.command, element: key.1.clone() };
            METRICS.shadow_differences.get_or_create(&labels).inc();
            let count = state.differences.get(&key).map_or(0, |known| known.count) + 1;
            state.differences.insert(
                key,
                Difference { count, example: example.to_owned(), seen_at: Timestamp::now() },
            );
        }
        drop(state);
        self.shadowed(slice, Outcome::Differed);
    }
}

const MAX_ELEMENTS: usize = 200;
const MAX_LENGTH: usize = 160;
