//! The readiness report: which slice of the traffic is safe to move to RPP next, and why not.

mod page;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::config::{Destination, Route};
use crate::epp::greeting::{Menu, Services};
use crate::epp::printable::{TextFormat, printable};
use crate::migration::Coverage;
use crate::migration::readiness::evidence::{
    Assessment, Assessor, Criteria, Evidence, Occurrence, SliceEvidence, Tally,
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
    /// The open differences, the latest first.
    open: Vec<OpenReport>,
    /// The differences and the failures are listed with the most frequent first.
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
    to: Destination,
    /// The rule's keys, without those that it leaves out.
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
    /// The elements that differ. There are none if RPP failed on the object.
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
        let criteria = &Criteria::of(&settings.config);
        let (evidence, covers) = &gateway.migration_stats.evidence(criteria).await;
        let is_complete = *covers != Coverage::ClusterLost;
        let assessor = Assessor { evidence, criteria, routes, now: Timestamp::now(), is_complete };
        Self {
            since: to_the_second(evidence.since()),
            covers: *covers,
            migrating: settings.config.legacy.is_some(),
            evidence: criteria.objects,
            difference_lifetime: format!("{:#}", criteria.difference_lifetime),
            ignore: criteria.ignored.iter().map(ToString::to_string).collect(),
            menu: MenuView::from(&*settings.dispatcher.menu()),
            routes: rules(&settings.config.routes, routes),
            slices: slices(&assessor),
            open: open(evidence, criteria),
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
        printable(&serde_json::to_string_pretty(self).unwrap_or_default(), TextFormat::Json)
    }
}

fn rules(rules: &[Route], routes: &Routes) -> Vec<Rule> {
    let mut dead = BTreeMap::from_iter(routes.dead_rules());
    rules.iter().zip(1..).map(|(route, number)| Rule::of(route, dead.remove(&number))).collect()
}

fn slices(assessor: &Assessor<'_>) -> Vec<SliceReport> {
    let report = |(slice, own): (&Slice, &SliceEvidence)| SliceReport {
        slice: slice.into(),
        assessment: assessor.assess(*slice, own),
        tally: own.tally,
    };
    let mut slices = Vec::from_iter(assessor.evidence.slices.iter().map(report));
    slices.sort_by_key(|report| report.assessment.verdict);
    slices
}

fn open(evidence: &Evidence, criteria: &Criteria) -> Vec<OpenReport> {
    let mut reports = Vec::new();
    for (slice, own) in &evidence.slices {
        reports.extend(own.open.iter().map(|(name, open)| OpenReport {
            slice: slice.into(),
            name: name.to_owned(),
            registrar: open.registrar.clone(),
            elements: open.elements.iter().cloned().collect(),
            closes_at: to_the_second(open.closes_at(criteria)),
        }));
    }
    reports.sort_by(|one, other| other.closes_at.cmp(&one.closes_at));
    reports
}

/// Gathers the differences or the failures of all slices, the most frequent first.
fn examples(
    evidence: &Evidence,
    of_slice: fn(&SliceEvidence) -> &BTreeMap<String, Occurrence>,
) -> impl Iterator<Item = (SliceView, String, &Occurrence)> {
    let mut all = Vec::new();
    for (slice, own) in &evidence.slices {
        all.extend(of_slice(own).iter().map(|(key, example)| (slice.into(), key.clone(), example)));
    }
    all.sort_by_key(|(.., example): &(_, _, &Occurrence)| Reverse(example.count));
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

impl From<&Occurrence> for Sighting {
    fn from(example: &Occurrence) -> Self {
        let last_seen = to_the_second(example.seen_at);
        Self { count: example.count, example: example.object.clone(), last_seen }
    }
}

impl From<&Menu> for MenuView {
    fn from(menu: &Menu) -> Self {
        let Services { objects, extensions } = menu.services.clone();
        let languages = menu.languages.iter().map(ToString::to_string).collect();
        Self { objects, extensions, languages }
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
