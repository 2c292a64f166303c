use std::ops::Range;

use super::open::MAX_OPEN;
use super::*;
use crate::diff::Difference;
use crate::route::Routes;
use AnswerKind::{Found, Free, NotFound, Other, Taken};

/// Evidence under a clock that the test moves. Ten objects make a run.
struct Trial {
    evidence: Evidence,
    criteria: Criteria,
    routes: Routes,
    now: Timestamp,
}

impl Trial {
    fn new() -> Self {
        let now = Timestamp::UNIX_EPOCH;
        let criteria =
            Criteria { objects: 10, difference_lifetime: DAY, ignored: vec![], zones: None };
        let mut trial =
            Self { evidence: Evidence::new(now), criteria, routes: Routes::default(), now };
        trial.route(&["to = 'shadow'"]);
        trial
    }

    /// Begins with full runs for checks and infos in the zone `example`.
    fn ready() -> Self {
        let mut trial = Self::new();
        trial.fill("example");
        assert_eq!([trial.verdict(CHECK), trial.verdict(INFO)], [Verdict::Ready; 2]);
        trial
    }

    fn route(&mut self, rules: &[&str]) {
        let parse = |rule: &&str| toml::from_str(&rule.replace("; ", "\n")).unwrap();
        self.routes = Routes::new(&Vec::from_iter(rules.iter().map(parse)), &[]);
    }

    fn fill(&mut self, zone: &str) {
        [Taken, Free, Found, NotFound].into_iter().for_each(|a| self.agree(a, zone, 0..10));
    }

    fn agree(&mut self, answer: AnswerKind, zone: &str, numbers: Range<usize>) {
        numbers.for_each(|number| self.see(finding(answer, &format!("d{number}.{zone}"))));
    }

    fn see(&mut self, finding: Finding) {
        let observation = self.observation(finding);
        self.tell(|pending| pending.push(observation));
    }

    fn observation(&self, finding: Finding) -> Observation {
        Observation {
            slice: if matches!(finding.answer, Taken | Free) { CHECK } else { INFO },
            registrar: "ClientX".parse().unwrap(),
            findings: vec![finding],
            failure: None,
            is_registrar_refused: false,
            at: self.now,
        }
    }

    fn failure(&self) -> Observation {
        let failure = Some("a cause".to_owned());
        Observation { failure, ..self.observation(finding(Found, "a.example")) }
    }

    fn tell(&mut self, write: impl FnOnce(&mut PendingEvidence)) {
        let mut pending = PendingEvidence::default();
        write(&mut pending);
        self.evidence.absorb(&pending, &self.criteria, self.now);
    }

    /// Assesses the evidence after it has been through JSON, as it has when it comes from Redis.
    fn assess(&self, slice: Slice) -> Assessment {
        let stored = serde_json::to_string(&self.evidence).unwrap();
        let evidence = &mut serde_json::from_str::<Evidence>(&stored).unwrap();
        let Self { criteria, routes, now, .. } = self;
        evidence.absorb(&PendingEvidence::default(), criteria, *now);
        let assessor = Assessor { evidence, criteria, routes, now: *now, is_complete: true };
        assessor.assess(slice, &evidence.slices[&slice])
    }

    fn verdict(&self, slice: Slice) -> Verdict {
        self.assess(slice).verdict
    }
}

fn finding(answer: AnswerKind, name: &str) -> Finding {
    let zone = name.parse::<Name>().unwrap().zone();
    Finding {
        object: name.to_owned(),
        zone,
        answer,
        view: 0,
        differences: vec![],
        is_missing: false,
    }
}

fn differing(name: &str, element: &str) -> Finding {
    Finding { differences: vec![Difference::new(element, "1", "2")], ..finding(Found, name) }
}

const CHECK: Slice = Slice { object: "domain", command: "check" };
const INFO: Slice = Slice { object: "domain", command: "info" };
const DAY: SignedDuration = SignedDuration::from_hours(24);
const EXPIRY: &str = "domain:infData/domain:exDate";

#[test]
fn evidence_of_format_1_opens_whole() {
    let stored = include_str!("../../../../tests/released/evidence-1.json");
    let evidence: Evidence = serde_json::from_str(stored).unwrap();
    assert_eq!(serde_json::to_string(&evidence).unwrap(), stored.trim_end());

    let now = evidence.since();
    let mut trial = Trial { evidence, now, ..Trial::new() };
    trial.criteria.objects = 3;
    let missing = [
        "2 objects have an open difference.",
        "RPP does not accept the password of clienty.",
        "Agreement on taken names in example: 1 more.",
    ];
    assert_eq!(trial.assess(CHECK).missing, missing);
}

#[test]
fn each_kind_of_answer_needs_its_own_run_on_distinct_objects() {
    let mut trial = Trial::new();
    trial.agree(Free, "example", 0..500);
    (0..500).for_each(|_| trial.agree(Taken, "example", 0..9));
    let Assessment { verdict, missing, .. } = trial.assess(CHECK);
    assert_eq!(verdict, Verdict::Collecting);
    assert_eq!(missing, ["Agreement on taken names in example: 1 more."]);
    trial.agree(Taken, "example", 9..10);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);

    trial.agree(Other, "example", 0..50);
    trial.agree(Found, "example", 0..10);
    assert_eq!(trial.verdict(INFO), Verdict::Collecting);
    trial.agree(NotFound, "example", 0..1);
    assert_eq!(trial.verdict(INFO), Verdict::Ready);
}

#[test]
fn every_zone_of_the_registry_needs_evidence_and_no_other() {
    let mut trial = Trial::ready();
    trial.agree(Taken, "foreign", 0..3);
    trial.agree(NotFound, "foreign", 0..3);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);

    trial.agree(Free, "test", 0..2);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);

    trial.agree(Free, "test", 2..3);
    let Assessment { verdict, zones, .. } = trial.assess(CHECK);
    assert_eq!(verdict, Verdict::Collecting);
    assert_eq!(
        Vec::from_iter(zones.iter().map(|z| z.verdict)),
        [Verdict::Ready, Verdict::Collecting]
    );

    trial.criteria.zones = Some(vec!["example".parse().unwrap()]);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);
    trial.criteria.zones = Some(vec!["example".parse().unwrap(), "quiet".parse().unwrap()]);
    assert_eq!(trial.verdict(CHECK), Verdict::Collecting);
    trial.criteria.zones = Some(Vec::new());
    assert_eq!(trial.verdict(CHECK), Verdict::Collecting);
}

#[test]
fn a_zone_that_has_moved_holds_back_no_other() {
    let mut trial = Trial::ready();
    trial.agree(Free, "test", 0..3);
    trial.see(differing("a.test", EXPIRY));
    assert_eq!(trial.verdict(CHECK), Verdict::NotReady);
    trial.route(&["to = 'rpp'; zones = ['test']", "to = 'shadow'"]);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);
}

#[test]
fn a_difference_stays_open_until_its_object_agrees_or_its_time_has_passed() {
    let stale = || {
        let mut trial = Trial::ready();
        trial.see(differing("stale.example", EXPIRY));
        trial.agree(Found, "example", 0..500);
        assert_eq!([trial.verdict(CHECK), trial.verdict(INFO)], [Verdict::NotReady; 2]);
        trial
    };
    let mut trial = stale();
    trial.see(finding(Taken, "stale.example"));
    trial.see(finding(Other, "stale.example"));
    trial.see(Finding { view: 7, ..finding(Found, "stale.example") });
    assert_eq!(trial.assess(INFO).missing, ["1 object has an open difference."]);
    trial.see(finding(Found, "stale.example"));
    assert_eq!(trial.verdict(INFO), Verdict::Ready);

    let mut trial = stale();
    trial.now += DAY - SignedDuration::from_secs(1);
    assert_eq!(trial.verdict(INFO), Verdict::NotReady);
    trial.now += SignedDuration::from_secs(1);
    assert_eq!(trial.verdict(INFO), Verdict::Ready);

    let mut trial = stale();
    trial.criteria.ignored = vec!["domain:exDate".parse().unwrap()];
    assert_eq!(trial.verdict(INFO), Verdict::Ready);
}

#[test]
fn an_object_that_was_missing_is_seen_to_exist_in_any_view() {
    let mut trial = Trial::ready();
    trial.see(Finding { is_missing: true, ..differing("new.example", "result/@code") });
    trial.see(Finding { view: 7, ..finding(Other, "new.example") });
    assert_eq!(trial.verdict(CHECK), Verdict::NotReady);
    trial.see(Finding { view: 7, ..finding(Found, "new.example") });
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);
    assert_eq!(trial.verdict(INFO), Verdict::Collecting, "the run begins anew");
}

#[test]
fn differences_beyond_those_that_are_kept_close_only_with_time() {
    let mut trial = Trial::ready();
    for number in 0..=MAX_OPEN {
        trial.see(differing(&format!("d{number}.example"), EXPIRY));
    }
    trial.agree(Found, "example", 0..MAX_OPEN + 1);
    assert!(trial.assess(INFO).missing[0].starts_with("More objects differed than are kept"));
    trial.now += DAY;
    assert_eq!(trial.verdict(INFO), Verdict::Ready);
}

#[test]
fn an_outage_breaks_the_run_and_a_failure_on_one_object_stays_open() {
    for (lasts, after) in [(false, Verdict::Ready), (true, Verdict::NotReady)] {
        let mut trial = Trial::ready();
        let failure = trial.failure();
        trial.tell(|pending| {
            pending.push(failure.clone());
            lasts.then(|| pending.push_lasting_failure(failure));
        });
        assert_eq!(trial.verdict(INFO), Verdict::NotReady);
        trial.agree(Found, "example", 0..10);
        assert_eq!(trial.verdict(INFO), after);
    }
}

#[test]
fn a_registrar_that_rpp_refuses_holds_everything_back_until_it_is_served() {
    let mut trial = Trial::ready();
    let of_another = |seen| Observation { registrar: "ClientY".parse().unwrap(), ..seen };
    let refusal = of_another(Observation { is_registrar_refused: true, ..trial.failure() });
    trial.tell(|pending| pending.push(refusal));
    trial.fill("example");
    assert_eq!(trial.assess(CHECK).missing, ["RPP does not accept the password of clienty."]);
    let agreement = of_another(trial.observation(finding(Free, "b.example")));
    trial.tell(|pending| pending.push(agreement));
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);
}

#[test]
fn agreement_lapses_with_time_with_another_rpp_server_and_when_less_is_ignored() {
    let mut trial = Trial::ready();
    for _ in 0..30 {
        trial.now += DAY;
        trial.agree(Free, "example", 0..1);
    }
    assert_eq!(trial.assess(CHECK).missing, ["Agreement on taken names in example: 10 more."]);

    let mut trial = Trial::new();
    for (upstream, has_changed, ignored, verdict) in [
        (1, false, "roid", Verdict::Ready),
        (1, false, "roid upID", Verdict::Ready),
        (1, false, "upID", Verdict::Collecting),
        (2, false, "upID", Verdict::Collecting),
        (1, false, "upID", Verdict::Ready),
        (2, true, "upID", Verdict::Collecting),
    ] {
        trial.fill("example");
        let ignored = ignored.split(' ').map(str::to_owned).collect();
        trial
            .tell(|pending| pending.note_setup(ComparisonSetup { upstream, has_changed, ignored }));
        assert_eq!(trial.verdict(CHECK), verdict);
    }
}

#[test]
fn a_record_that_was_kept_apart_brings_its_differences() {
    let mut apart = Trial::new();
    apart.evidence = Evidence::new(apart.now + DAY);
    apart.see(differing("stale.example", EXPIRY));
    let mut trial = Trial::ready();
    assert!(!trial.evidence.descends_from(&apart.evidence));
    trial.evidence.merge(&apart.evidence);
    assert!(trial.evidence.descends_from(&apart.evidence));
    assert_eq!(trial.verdict(CHECK), Verdict::NotReady);
    trial.see(finding(Found, "stale.example"));
    assert_eq!([trial.verdict(CHECK), trial.verdict(INFO)], [Verdict::Ready, Verdict::Collecting]);
}

#[test]
fn a_flood_of_foreign_zones_is_bounded_and_displaces_no_evidence() {
    let mut trial = Trial::ready();
    trial.now += DAY;
    (0..MAX_ZONES + 200).for_each(|number| trial.agree(Taken, &format!("z{number}"), 0..1));
    assert!(trial.evidence.slices[&CHECK].runs.zones().count() < MAX_ZONES + 200);
    assert_eq!(trial.verdict(CHECK), Verdict::Ready);
}
