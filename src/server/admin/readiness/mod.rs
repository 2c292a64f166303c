//! The readiness report: which slice of the traffic is safe to move to RPP next, and why not.

mod page;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::config::{Route, Side};
use crate::epp::greeting::{Menu, Services};
use crate::migration::Coverage;
use crate::migration::readiness::evidence::{
    Assessment, Evidence, Example, Judge, SliceEvidence, Standard, Tally,
};
use crate::route::{Routes, Slice};
use crate::server::Gateway;

pub const JSON: &str = "/migration.json";

#[derive(Serialize)]
pub(super) struct Readiness {
    since: String,
    covers: Coverage,
    /// Whether an old server is configured at all.
    migrating: bool,
    evidence: usize,
    difference_lifetime: String,
    ignore: Vec<String>,
    menu: MenuView,
    routes: Vec<Rule>,
    slices: Vec<SliceReport>,
    /// The latest first.
    open: Vec<OpenReport>,
    /// The most frequent first, as are the failures.
    differences: Vec<DifferenceReport>,
    failures: Vec<FailureReport>,
}

/// What the greeting offers.
#[derive(Serialize, Deserialize)]
pub struct MenuView {
    objects: Vec<String>,
    extensions: Vec<String>,
    languages: Vec<String>,
}

#[derive(Serialize)]
struct Rule {
    to: Side,
    /// Only the keys that the rule has.
    #[serde(rename = "match")]
    conditions: serde_json::Map<String, serde_json::Value>,
    never_matches: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct SliceView {
    object: &'static str,
    command: &'static str,
}

#[derive(Serialize)]
struct SliceReport {
    #[serde(flatten)]
    slice: SliceView,
    #[serde(flatten)]
    assessment: Assessment,
    #[serde(flatten)]
    tally: Tally,
}

#[derive(Serialize)]
struct OpenReport {
    #[serde(flatten)]
    slice: SliceView,
    name: String,
    registrar: String,
    /// Empty if RPP failed on the object.
    elements: Vec<String>,
    closes_at: String,
}

#[derive(Serialize)]
struct DifferenceReport {
    #[serde(flatten)]
    slice: SliceView,
    element: String,
    legacy: String,
    rpp: String,
    #[serde(flatten)]
    sighting: Sighting,
}

#[derive(Serialize)]
struct FailureReport {
    #[serde(flatten)]
    slice: SliceView,
    cause: String,
    #[serde(flatten)]
    sighting: Sighting,
}

#[derive(Serialize)]
struct Sighting {
    count: u64,
    /// The object on which it was last seen.
    example: String,
    last_seen: String,
}

impl Readiness {
    pub async fn of(gateway: &Gateway) -> Self {
        let settings = gateway.settings.load_full();
        let routes = &settings.dispatcher.routes;
        let standard = &Standard::of(&settings.config);
        let (evidence, covers) = &gateway.migration_stats.evidence(standard).await;
        let is_complete = *covers != Coverage::ClusterLost;
        let judge = Judge { evidence, standard, routes, now: Timestamp::now(), is_complete };
        Self {
            since: to_the_second(evidence.since()),
            covers: *covers,
            migrating: settings.config.legacy.is_some(),
            evidence: standard.objects,
            difference_lifetime: format!("{:#}", standard.difference_lifetime),
            ignore: standard.ignored.iter().map(ToString::to_string).collect(),
            menu: MenuView::from(&*settings.dispatcher.menu()),
            routes: rules(&settings.config.routes, routes),
            slices: slices(&judge),
            open: open(evidence, standard),
            differences: Vec::from_iter(examples(evidence, |own| &own.differences).map(
                |(slice, element, example)| DifferenceReport {
                    slice,
                    element,
                    legacy: example.legacy.clone(),
                    rpp: example.rpp.clone(),
                    sighting: example.into(),
                },
            )),
            failures: Vec::from_iter(examples(evidence, |own| &own.failures).map(
                |(slice, cause, example)| FailureReport { slice, cause, sighting: example.into() },
            )),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }
}

fn rules(rules: &[Route], routes: &Routes) -> Vec<Rule> {
    let mut dead = BTreeMap::from_iter(routes.dead_rules());
    rules.iter().zip(1..).map(|(route, number)| Rule::of(route, dead.remove(&number))).collect()
}

fn slices(judge: &Judge<'_>) -> Vec<SliceReport> {
    let report = |(slice, own): (&Slice, &SliceEvidence)| SliceReport {
        slice: slice.into(),
        assessment: judge.assess(*slice, own),
        tally: own.tally,
    };
    let mut slices = Vec::from_iter(judge.evidence.slices.iter().map(report));
    slices.sort_by_key(|report| report.assessment.verdict);
    slices
}

fn open(evidence: &Evidence, standard: &Standard) -> Vec<OpenReport> {
    let mut reports = Vec::new();
    for (slice, own) in &evidence.slices {
        reports.extend(own.open.iter().map(|(name, open)| OpenReport {
            slice: slice.into(),
            name: name.to_owned(),
            registrar: open.registrar.clone(),
            elements: open.elements.iter().cloned().collect(),
            closes_at: to_the_second(open.closes_at(standard)),
        }));
    }
    reports.sort_by(|one, other| other.closes_at.cmp(&one.closes_at));
    reports
}

/// Those of all slices, the most frequent first.
fn examples(
    evidence: &Evidence,
    of_slice: fn(&SliceEvidence) -> &BTreeMap<String, Example>,
) -> impl Iterator<Item = (SliceView, String, &Example)> {
    let mut all = Vec::new();
    for (slice, own) in &evidence.slices {
        all.extend(of_slice(own).iter().map(|(key, example)| (slice.into(), key.clone(), example)));
    }
    all.sort_by_key(|(.., example): &(_, _, &Example)| Reverse(example.count));
    all.into_iter()
}

impl Rule {
    fn of(route: &Route, never_matches: Option<&'static str>) -> Self {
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

impl From<&Slice> for SliceView {
    fn from(&Slice { object, command }: &Slice) -> Self {
        Self { object, command }
    }
}

impl From<&Example> for Sighting {
    fn from(example: &Example) -> Self {
        let last_seen = to_the_second(example.seen_at);
        Self { count: example.count, example: example.object.clone(), last_seen }
    }
}

impl From<&Menu> for MenuView {
    fn from(menu: &Menu) -> Self {
        let Services { objects, extensions } = menu.services.clone();
        Self {
            objects,
            extensions,
            languages: menu.languages.iter().map(|l| l.to_string()).collect(),
        }
    }
}

impl From<MenuView> for Menu {
    fn from(MenuView { objects, extensions, languages }: MenuView) -> Self {
        let languages = languages.iter().filter_map(|tag| tag.parse().ok()).collect();
        Self { languages, services: Services { objects, extensions } }
    }
}

fn to_the_second(time: Timestamp) -> String {
    format!("{time:.0}")
}
