use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::pace::Sample;
use super::scheduler::{CallClass, Place, Position, Scheduler, Ticket};
use crate::config::Limits;

/// A scheduler on a hand-driven clock. Each call bears its command's name.
struct Rig {
    scheduler: Scheduler<&'static str>,
    now: Instant,
    in_flight: VecDeque<(Place, Instant)>,
    started: Vec<&'static str>,
    refused: Vec<&'static str>,
}

impl Rig {
    fn new(upstream_calls: usize) -> Self {
        Self {
            scheduler: Scheduler::new(&limits(upstream_calls), TIMEOUT),
            now: Instant::now(),
            in_flight: VecDeque::new(),
            started: Vec::new(),
            refused: Vec::new(),
        }
    }

    fn call(&mut self, ticket: &mut Ticket, id: &str, name: &'static str) -> Option<Position> {
        let (registrar, start_by) = (id.parse().unwrap(), self.now + TIMEOUT);
        let requested = self.scheduler.request(ticket, &registrar, start_by, || name, self.now);
        if let Ok(place) = requested {
            ticket.has_begun = true;
            self.note(name, Some(place));
        }
        self.take_decisions();
        requested.err()
    }

    fn check(&mut self, registrar: &str, name: &'static str, names: usize) {
        let mut ticket = Ticket::new(CallClass::Registrar, false, Some(50));
        for _ in 0..names {
            if !self.refused.contains(&name) {
                self.call(&mut ticket, registrar, name);
            }
        }
    }

    fn one(&mut self, class: CallClass, registrar: &str, name: &'static str) {
        self.call(&mut Ticket::new(class, true, None), registrar, name);
    }

    /// The server answers the oldest call, `latency` after it was sent.
    fn reply(&mut self, latency: Duration) {
        let (place, sent_at) = self.in_flight.pop_front().unwrap();
        self.now = self.now.max(sent_at + latency);
        self.scheduler.note_reply(Sample { sent_at, in_flight: place.in_flight }, self.now);
        self.scheduler.release(place, self.now);
        self.take_decisions();
    }

    fn replies(&mut self, count: usize, latency: Duration) {
        (0..count).for_each(|_| self.reply(latency));
    }

    fn drain(&mut self, latency: Duration) {
        while !self.in_flight.is_empty() {
            self.reply(latency);
        }
    }

    fn take_decisions(&mut self) {
        for (name, place) in self.scheduler.take_decisions() {
            self.note(name, place);
        }
    }

    fn note(&mut self, name: &'static str, place: Option<Place>) {
        self.in_flight.extend(place.map(|place| (place, self.now)));
        if place.is_some() { &mut self.started } else { &mut self.refused }.push(name);
    }

    fn turn_of(&self, name: &str) -> usize {
        self.started.iter().position(|started| *started == name).expect(name)
    }
}

#[test]
fn a_storm_of_changes_leaves_a_query_an_occasional_turn() {
    let mut rig = Rig::new(1);
    (0..20).for_each(|_| rig.one(CallClass::Registrar, "ClientX", "create"));
    rig.check("ClientY", "check", 1);
    rig.drain(Duration::from_millis(1));
    assert_eq!(rig.started.iter().position(|name| *name == "check"), Some(9));
}

#[test]
fn no_spelling_of_an_id_takes_more_than_the_registrars_share() {
    let mut rig = Rig::new(4);
    for spelling in ["ClientX", "clientx", "CLIENTX"] {
        rig.check(spelling, "x", 1);
    }
    rig.check("ClientY", "y", 1);
    assert_eq!(rig.started, ["x", "x", "y"]);
}

#[test]
fn a_command_that_has_begun_goes_before_one_that_has_not() {
    let mut rig = Rig::new(1);
    rig.check("ClientX", "x", 3);
    rig.check("ClientY", "y", 3);
    rig.check("ClientX", "x again", 3);
    rig.drain(FAST);
    assert_eq!(rig.started, [["x"; 3], ["y"; 3], ["x again"; 3]].concat());
}

#[test]
fn changes_and_logins_go_before_queries_and_shadow_calls_go_last() {
    let mut rig = Rig::new(1);
    rig.check("ClientX", "check", 2);
    rig.one(CallClass::Shadow, "ClientX", "shadow");
    rig.check("ClientX", "other check", 1);
    rig.one(CallClass::Registrar, "ClientX", "create");
    rig.one(CallClass::Login, "ClientZ", "login");
    rig.drain(FAST);
    assert_eq!(rig.started, ["check", "create", "login", "check", "other check", "shadow"]);
}

#[test]
fn a_flood_of_logins_or_of_changes_does_not_starve_a_change() {
    for class in [CallClass::Login, CallClass::Registrar] {
        let mut rig = Rig::new(1);
        (0..50).for_each(|_| rig.one(class, "ClientY", "flood"));
        rig.one(CallClass::Registrar, "ClientX", "create");
        rig.drain(FAST);
        assert_eq!(rig.turn_of("create"), 1);
    }
}

#[test]
fn a_quiet_registrar_gets_one_of_the_next_two_turns() {
    for names in [1, 20, 50] {
        let mut rig = Rig::new(8);
        for busy in (0..10).cycle().take(10 * 200 / names) {
            rig.check(&format!("Busy{busy}"), "busy", names);
        }
        rig.replies(1500, FAST);
        let arrival = rig.started.len();
        rig.check("ClientX", "quiet", 10);
        rig.drain(FAST);
        let last = rig.started.iter().rposition(|name| *name == "quiet").unwrap();
        assert!(rig.turn_of("quiet") < arrival + 2 && last < arrival + 30, "{names}");
    }
}

#[test]
fn shadow_calls_start_only_while_most_places_are_free() {
    let mut rig = Rig::new(8);
    rig.check("ClientX", "real", 4);
    rig.one(CallClass::Shadow, "ClientY", "shadow");
    assert_eq!(rig.started.len(), 4);
    rig.reply(FAST);
    assert_eq!(rig.turn_of("shadow"), 4);
}

#[test]
fn a_command_that_cannot_finish_in_time_is_refused_as_it_arrives() {
    let mut rig = Rig::new(8);
    rig.check("ClientX", "first", 40);
    rig.replies(16, SLOW);
    // The 20 calls that wait and 20 more take ten rounds, which is all the time there is.
    rig.check("ClientX", "fits", 20);
    rig.check("ClientX", "surplus", 1);
    rig.check("ClientY", "other", 20);
    rig.one(CallClass::Registrar, "ClientX", "create");
    assert_eq!(rig.refused, ["surplus"]);
}

#[test]
fn a_burst_is_cut_to_what_fits_once_the_pace_is_known() {
    let mut rig = Rig::new(8);
    for name in ["first", "second", "third", "fourth"] {
        rig.check("ClientX", name, 16);
    }
    assert!(rig.refused.is_empty());
    rig.replies(12, SLOW);
    assert_eq!(rig.refused, [["fourth"; 16], ["third"; 16]].concat());
    rig.drain(SLOW);
    assert_eq!(rig.started, [["first"; 16], ["second"; 16]].concat());
}

#[test]
fn a_command_that_has_begun_is_never_refused() {
    let mut rig = Rig::new(2);
    rig.check("ClientX", "long", 50);
    rig.drain(SLOW);
    assert_eq!((rig.started.len(), rig.refused.len()), (50, 0));
}

#[test]
fn a_query_waits_only_for_the_calls_of_a_long_check_that_were_waiting_before_it() {
    let mut rig = Rig::new(2);
    let mut ticket = Ticket::new(CallClass::Registrar, false, Some(9));
    (0..9).for_each(|_| _ = rig.call(&mut ticket, "ClientX", "long"));
    for replies in 0..30 {
        if replies == 4 {
            rig.check("ClientX", "short", 1);
        }
        rig.reply(SLOW * 9 / 10);
        rig.call(&mut ticket, "ClientX", "long");
    }
    assert_eq!(rig.turn_of("short"), 4 + 9);
}

#[test]
fn nothing_is_refused_by_the_pace_from_before_a_quiet_spell() {
    let mut rig = Rig::new(8);
    rig.check("ClientX", "slow", 20);
    rig.drain(TIMEOUT / 2);
    rig.check("ClientX", "first", 50);
    rig.check("ClientX", "second", 50);
    rig.drain(FAST);
    assert_eq!(rig.refused, [""; 0]);
}

#[test]
fn nothing_is_refused_by_the_pace_of_a_stall() {
    let mut rig = Rig::new(8);
    rig.check("ClientX", "first", 50);
    rig.check("ClientX", "second", 50);
    rig.replies(10, FAST);
    rig.replies(4, TIMEOUT * 3 / 4);
    rig.check("ClientX", "third", 50);
    rig.drain(FAST);
    assert_eq!(rig.refused, [""; 0]);
}

#[test]
fn a_withdrawn_call_takes_no_turn() {
    let mut rig = Rig::new(1);
    rig.check("ClientX", "first", 1);
    let position = rig.call(&mut Ticket::new(CallClass::Login, false, None), "ClientY", "gone");
    rig.scheduler.withdraw(position.unwrap());
    rig.drain(FAST);
    assert_eq!(rig.started, ["first"]);
}

#[test]
fn a_new_limit_counts_the_calls_in_flight() {
    let mut rig = Rig::new(8);
    rig.check("ClientX", "check", 20);
    rig.scheduler.configure(&limits(4), TIMEOUT, rig.now);
    rig.replies(3, FAST);
    assert_eq!(rig.in_flight.len(), 2);
    rig.scheduler.configure(&limits(12), TIMEOUT, rig.now);
    rig.take_decisions();
    assert_eq!(rig.in_flight.len(), 6);
}

#[test]
fn a_server_that_answers_too_late_gets_fewer_calls_until_it_recovers() {
    let mut rig = Rig::new(200);
    let fill = |rig: &mut Rig| {
        let mut ticket = Ticket::new(CallClass::Registrar, false, None);
        while rig.call(&mut ticket, "ClientX", "check").is_none() {}
    };
    fill(&mut rig);
    // It answers 40 calls in a time-out, one after the other.
    for position in 1..=99 {
        rig.reply(TIMEOUT * position / 40);
    }
    fill(&mut rig);
    assert_eq!(rig.in_flight.len(), 10);
    rig.replies(10, FAST);
    fill(&mut rig);
    assert_eq!(rig.in_flight.len(), 100);
}

#[test]
fn one_late_reply_costs_no_place() {
    let mut rig = Rig::new(200);
    rig.check("ClientX", "check", 2);
    rig.reply(TIMEOUT * 2);
    rig.check("ClientY", "check", 50);
    assert_eq!(rig.in_flight.len(), 51);
}

fn limits(upstream_calls: usize) -> Limits {
    Limits { upstream_calls, ..Limits::default() }
}

const TIMEOUT: Duration = Duration::from_secs(1);
const FAST: Duration = Duration::from_micros(100);
const SLOW: Duration = Duration::from_millis(100);
