//! Which slice of the traffic is safe to move to RPP next, by this node's evidence.

mod page;

use std::cmp::Reverse;

use jiff::Timestamp;
use serde::Serialize;

use crate::config::{Route, Side};
use crate::migration::stats::{Slice, Snapshot, Tally};
use crate::server::Gateway;

#[derive(Serialize)]
pub struct Readiness {
    since: String,
    /// Whether an old server is configured at all.
    migrating: bool,
    routes: Vec<Rule>,
    slices: Vec<SliceReport>,
    /// The most frequent first.
    differences: Vec<DifferenceReport>,
}

#[derive(Serialize)]
struct Rule {
    to: Side,
    /// Only the keys that the rule has.
    #[serde(rename = "match")]
    conditions: serde_json::Map<String, serde_json::Value>,
    never_matches: Option<String>,
}

#[derive(Serialize)]
struct SliceReport {
    #[serde(flatten)]
    slice: Slice,
    verdict: Verdict,
    #[serde(flatten)]
    tally: Tally,
}

/// In the order in which an operator wants to see them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Verdict {
    Ready,
    NotReady,
    Collecting,
    NotCompared,
    OnRpp,
}

#[derive(Serialize)]
struct DifferenceReport {
    #[serde(flatten)]
    slice: Slice,
    element: String,
    count: u64,
    example: String,
    last_seen: String,
}

impl Readiness {
    pub fn of(gateway: &Gateway) -> Self {
        let settings = gateway.settings.load();
        let dead = settings.dispatcher.routes.dead_rules(&settings.config.registrars);
        let reason = |number| {
            dead.iter().find(|(dead, _)| *dead == number).map(|(_, reason)| reason.clone())
        };
        let routes = settings
            .config
            .routes
            .iter()
            .zip(1..)
            .map(|(route, number)| Rule::of(route, reason(number)));

        let Snapshot { tallies, differences } = gateway.migration_stats.snapshot();
        let mut slices: Vec<_> = tallies
            .into_iter()
            .map(|(slice, tally)| {
                let has_moved = settings.dispatcher.routes.have_moved(slice);
                let verdict = if has_moved { Verdict::OnRpp } else { Verdict::of(&tally) };
                SliceReport { slice, verdict, tally }
            })
            .collect();
        slices.sort_by_key(|report| report.verdict);
        let mut differences: Vec<_> = differences
            .into_iter()
            .map(|((slice, element), seen)| DifferenceReport {
                slice,
                element,
                count: seen.count,
                example: seen.example,
                last_seen: to_the_second(seen.seen_at),
            })
            .collect();
        differences.sort_by_key(|report| Reverse(report.count));

        let since = to_the_second(gateway.started_at);
        let migrating = settings.config.legacy.is_some();
        Self { since, migrating, routes: routes.collect(), slices, differences }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }
}

impl Rule {
    fn of(route: &Route, never_matches: Option<String>) -> Self {
        fn words<T: ToString>(list: Option<&Vec<T>>) -> Option<serde_json::Value> {
            list.map(|list| list.iter().map(ToString::to_string).collect())
        }
        let conditions = [
            ("commands", words(route.commands.as_ref())),
            ("objects", words(route.objects.as_ref())),
            ("registrars", words(route.registrars.as_ref())),
            ("zones", words(route.zones.as_ref())),
            ("extensions", words(route.extensions.as_ref())),
            ("percent", (route.percent < 100).then(|| route.percent.into())),
        ];
        let conditions = conditions
            .into_iter()
            .filter_map(|(key, value)| Some((key.to_owned(), value?)))
            .collect();
        Self { to: route.to, conditions, never_matches }
    }
}

impl Verdict {
    /// A run of agreement counts rather than the total, so that a mended fault can be lived down.
    fn of(tally: &Tally) -> Self {
        match tally {
            Tally { agreed_in_a_row: EVIDENCE.., .. } => Self::Ready,
            Tally { differed: 1.., .. } | Tally { failed: 1.., .. } => Self::NotReady,
            Tally { agreed: 1.., .. } | Tally { shed: 1.., .. } => Self::Collecting,
            Tally { legacy: 0, shadow: 0, .. } => Self::OnRpp,
            _ => Self::NotCompared,
        }
    }
}

fn to_the_second(time: Timestamp) -> String {
    format!("{time:.0}")
}

/// How many comparisons in a row must agree.
const EVIDENCE: u64 = 100;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_is_ready_only_after_a_run_of_agreement() {
        let verdict = |agreed_in_a_row, differed| {
            Verdict::of(&Tally {
                shadow: 500,
                agreed: 400,
                agreed_in_a_row,
                differed,
                ..Tally::default()
            })
        };
        assert_eq!(verdict(99, 0), Verdict::Collecting);
        assert_eq!(verdict(99, 1), Verdict::NotReady);
        assert_eq!(verdict(100, 1), Verdict::Ready);
        assert_eq!(Verdict::of(&Tally { shadow: 500, ..Tally::default() }), Verdict::NotCompared);
    }
}
