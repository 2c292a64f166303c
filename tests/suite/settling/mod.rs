//! Changes that get no verdict. A seed chooses which replies are lost, delayed or replaced, and
//! what other sessions do meanwhile, and each answer is held against what the sandbox did.
//!
//! `EPP2RPP_TEST_SEED` sets another seed, and `--nocapture` shows the counts of a run that passes.

mod change;
mod judge;
mod network;
mod scenario;
mod stage;

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::{env, thread};

use change::Change;
use fastrand::Rng;
use judge::Outcome;
use scenario::Scenario;
use stage::{LANES, Stage};

use crate::support::Variant;

#[test]
fn no_answer_is_false_and_a_change_that_reads_can_show_is_settled() {
    let seed = env::var("EPP2RPP_TEST_SEED").map_or(SEED, |text| text.parse().unwrap());
    println!("EPP2RPP_TEST_SEED={seed}");
    let (changes, mut rng) = (Change::all(), Rng::with_seed(seed));
    let plans = Variant::sample().zip(rng.usize(..4)..).map(|(variant, server)| {
        (variant, server % 2 == 0, Scenario::all(changes.len(), server, &mut rng))
    });
    let tally = Mutex::new(Tally::default());
    share_out(plans, STAGES, |_, plans| {
        for (variant, hides_passwords, scenarios) in plans {
            let stage = Stage::start(variant, hides_passwords);
            share_out(scenarios.into_iter(), LANES, |number, scenarios| {
                let mut lane = stage.lane(number);
                for scenario in scenarios {
                    let change = &changes[scenario.change];
                    for outcome in lane.play(change, &scenario) {
                        tally.lock().unwrap().add(&stage, change, &scenario, &outcome);
                    }
                }
            });
        }
    });

    let tally = tally.into_inner().unwrap();
    tally.print(&changes);
    assert_eq!(tally.sum(&changes, "false"), 0, "seed {seed}: some answers are false");
    // Creates, renewals, updates and transfer requests are judged apart from the rarer changes.
    let (common, rare): (Vec<_>, Vec<_>) = changes.into_iter().partition(Change::is_common);
    for (changes, least) in [(common, 100), (rare, 40)] {
        let [provable, settled] = ["provable", "settled"].map(|it| tally.sum(&changes, it));
        assert!(provable >= least, "seed {seed}: {provable} changes are too few to judge by");
        assert!(settled * 100 >= provable * 99, "seed {seed}: {settled} of {provable} are settled");
    }
}

/// The counts by change and column. The last three columns are of the applied changes without a
/// rival whose replies met a fault and whose reads did not: those that a read can show, those of
/// them that got their true answer, and those that no read can show.
#[derive(Default)]
struct Tally(BTreeMap<(&'static str, &'static str), usize>);

const COLUMNS: [&str; 7] =
    ["success", "refusal", "unknown", "false", "provable", "settled", "unprovable"];

impl Tally {
    fn add(&mut self, stage: &Stage, change: &Change, scenario: &Scenario, outcome: &Outcome) {
        let mut count = |column| *self.0.entry((change.name, column)).or_default() += 1;
        let report = |finding: &str| {
            let writes =
                outcome.writes.iter().map(|it| (&it.request.path, it.code(), it.is_done()));
            println!("{}: {finding}\n  {:?}\n  {scenario:?}", change.name, stage.variant);
            println!("  {:?}\n  {}", Vec::from_iter(writes), outcome.answer.0);
        };
        let code = outcome.answer.code();
        count(COLUMNS[usize::from(code >= 2000) + usize::from(code == 2500)]);
        let (is_recoverable, can_show) = (scenario.is_recoverable(), stage.can_show(change));
        if let Err(fault) = outcome.verify(change, is_recoverable && can_show) {
            count("false");
            report(&fault);
        }

        let is_applied = outcome.writes.iter().all(|it| it.code().is_some_and(|code| code < 2000));
        if is_recoverable && is_applied && outcome.writes.iter().any(|it| it.fault.is_some()) {
            count(if can_show { "provable" } else { "unprovable" });
            if can_show && code < 2000 {
                count("settled");
            } else if can_show {
                report("not settled");
            }
        }
    }

    fn sum<'a>(&self, changes: impl IntoIterator<Item = &'a Change>, column: &str) -> usize {
        changes.into_iter().filter_map(|change| self.0.get(&(change.name, column))).sum()
    }

    fn print(&self, changes: &[Change]) {
        println!("{:22}{}", "", COLUMNS.map(|column| format!("{column:>11}")).concat());
        for change in changes {
            let cells = COLUMNS.map(|column| format!("{:11}", self.sum([change], column)));
            println!("{:22}{}", change.name, cells.concat());
        }
    }
}

/// Runs `work` on `count` threads, which get their numbers and draw on the same `items`.
fn share_out<T>(
    items: impl Iterator<Item = T> + Send,
    count: usize,
    work: impl Fn(usize, &mut dyn Iterator<Item = T>) + Sync,
) {
    let items = Mutex::new(items);
    let work = &|number| work(number, &mut std::iter::from_fn(|| items.lock().unwrap().next()));
    thread::scope(|scope| (0..count).for_each(|number| drop(scope.spawn(move || work(number)))));
}

const SEED: u64 = 5730;
/// The variants that run at once.
const STAGES: usize = 4;
