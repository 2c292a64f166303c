//! What the seed chooses: the faults that a change meets, and what others do meanwhile.

use fastrand::Rng;
use strum::VariantArray;

use super::network::Damage::{self, *};
use super::network::Delivery::{self, *};
use super::network::Faults;

#[derive(Debug)]
pub struct Scenario {
    /// The place of the change in the list of all.
    pub change: usize,
    pub company: Company,
    pub faults: Faults,
    /// The faults of the same command from the same registrar, if the company has one.
    pub twin_faults: Faults,
    /// Which of the two other registrars is the stranger.
    pub stranger: usize,
}

/// What else happens to the object. *Elsewhere* means through the other gateway, which shares
/// no lock and no memory with the one under test.
#[derive(Clone, Copy, Debug, PartialEq, strum::VariantArray)]
pub enum Company {
    Alone,
    /// The command names an object that has never existed.
    Absent,
    /// The registrar has just sent the same command.
    Repeated,
    /// It sent the same command elsewhere, some seconds ago.
    RepeatedElsewhere,
    /// It sends the same command in a second session, while the write is on its way.
    Twin,
    /// Another registrar has just sent the same command elsewhere.
    AfterStranger,
    /// Another registrar sends it elsewhere, while the write is on its way.
    BesideStranger,
    /// The same with the roles swapped, so that the command under test is the stranger's.
    AsStranger,
    /// A different change is made elsewhere, while the write is on its way.
    BesideLookalike,
}

use Company::*;

impl Scenario {
    /// The scenarios for one server. Any four servers in a row give each change each company.
    pub fn all(changes: usize, server: usize, rng: &mut Rng) -> Vec<Self> {
        let mut all = Vec::new();
        for change in 0..changes {
            let others = &Company::VARIANTS[1..];
            let company = |turn| others[(change + 2 * server + turn) % others.len()];
            let plans = [
                (Alone, at_writes(rng, &IN_TIME)),
                (Alone, at_writes(rng, &IN_TIME)),
                (Alone, anywhere(rng)),
                (company(0), at_writes(rng, &DELIVERIES)),
                (company(1), at_writes(rng, &DELIVERIES)),
            ];
            all.extend(plans.map(|(company, faults)| {
                let twin_faults = if rng.bool() { anywhere(rng) } else { Faults::default() };
                Self { change, company, faults, twin_faults, stranger: rng.usize(1..=2) }
            }));
        }
        rng.shuffle(&mut all);
        all
    }

    /// Whether nothing but the replies to the writes is lost, so that reads can show the change.
    pub fn is_recoverable(&self) -> bool {
        let Faults { reads_before, writes, reads_after } = &self.faults;
        self.company == Alone
            && reads_before.or(*reads_after).is_none()
            && writes.iter().flatten().all(|(delivery, _)| IN_TIME.contains(delivery))
    }
}

/// A fault at the first write, and perhaps at the second.
fn at_writes(rng: &mut Rng, deliveries: &[Delivery]) -> Faults {
    let writes = [true, rng.bool()]
        .map(|strikes| strikes.then(|| (*rng.choice(deliveries).unwrap(), damage(rng))));
    Faults { writes, ..Faults::default() }
}

/// Faults at any of the points. Those of the reads last for a try, for a query's three tries, or
/// for good.
fn anywhere(rng: &mut Rng) -> Faults {
    let [reads_before, reads_after] = [rng.u8(..4) == 0, rng.u8(..4) != 0]
        .map(|strikes| strikes.then(|| (damage(rng), rng.choice([1, 3, usize::MAX]).unwrap())));
    let mut writes = at_writes(rng, &DELIVERIES).writes;
    if rng.u8(..3) == 0 {
        writes = [None, writes[0]];
    }
    Faults { reads_before, writes, reads_after }
}

fn damage(rng: &mut Rng) -> Damage {
    let bare = [500, 502, 503, 504].map(Bare);
    *rng.choice(&[&bare[..], &[HangUp, HangUp, CutBody, Page, Delay, Silence]].concat()).unwrap()
}

const IN_TIME: [Delivery; 3] = [AtOnce, AtOnce, AfterRead];
const DELIVERIES: [Delivery; 6] = [AtOnce, AfterRival, AfterRival, AfterRead, AfterAnswer, Never];
