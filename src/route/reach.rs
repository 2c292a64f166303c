//! What the rules mean as a whole: the sides that they reach, and the rules that are never used.

use std::collections::BTreeSet;
use std::slice::from_ref;

use strum::VariantArray;

use super::matcher::{Taken, Traffic, UNNAMED, by_registrar};
use super::slice::Slice;
use super::{Routes, has_command};
use crate::config::{NamespaceUri, Route, RouteCommand, Side};
use crate::epp::{Kind, Name, RegistrarId};

impl Routes {
    /// Whether any command of this registrar can be answered by the old server.
    pub fn reach_legacy(&self, registrar: &RegistrarId) -> bool {
        self.reachable(from_ref(registrar)).any(|side| side != Side::Rpp)
    }

    /// Whether any command of this registrar can be answered by RPP.
    pub fn reach_rpp(&self, registrar: &RegistrarId) -> bool {
        self.reachable(from_ref(registrar)).any(|side| side == Side::Rpp)
    }

    /// Whether any command at all goes to the old server.
    pub fn use_legacy(&self) -> bool {
        self.used().any(|side| side != Side::Rpp)
    }

    /// Whether any command at all goes to RPP, be it only for comparison.
    pub fn use_rpp(&self) -> bool {
        self.used().any(|side| side != Side::Legacy)
    }

    /// Whether all of a slice goes to RPP, but for commands with an extension that stays behind.
    pub fn have_moved(&self, slice: Slice) -> bool {
        let mut commands = RouteCommand::VARIANTS.iter().copied();
        let Some(command) = commands.find(|c| slice.command.starts_with(&c.to_string())) else {
            return false;
        };
        let objects = self.objects().filter(|uri| Kind::of(uri) == slice.kind());
        let mut rules = objects.flat_map(|uri| self.live_rules(Traffic::new(command, uri)));
        rules.all(|(_, rule)| !rule.needs_legacy() || rule.extensions.is_some())
    }

    /// The rules as they apply to the names directly beneath `zone`.
    pub fn within(&self, zone: &Name) -> Self {
        let narrow = |rule: &Route| {
            let Some(listed) = &rule.zones else { return Some(rule.clone()) };
            if listed.iter().any(|own| zone.is_within(own)) {
                return Some(Route { zones: None, ..rule.clone() });
            }
            listed.iter().any(|own| own.zone().as_ref() == Some(zone)).then(|| rule.clone())
        };
        let rules = self.rules.iter().filter_map(narrow).collect();
        Self { rules, registrars: self.registrars.clone() }
    }

    /// The rules that can never match, numbered from 1, each with the reason.
    pub fn dead_rules(&self) -> Vec<(usize, &'static str)> {
        let live = self.all_traffic().flat_map(|traffic| self.live_rules(traffic));
        let live: Vec<usize> = live.map(|(index, _)| index).collect();
        let reason = |index: usize, rule: &Route| {
            let is_named = |id: &Option<_>| by_registrar(rule, Some(id.as_slice())) == Taken::All;
            if rule.percent == 0 {
                Some("its percent is 0")
            } else if !self.registrars.iter().any(is_named) {
                Some("none of its registrars may log in")
            } else if self.all_traffic().all(|traffic| traffic.taken_by(rule) == Taken::Nothing) {
                Some("no command has all that it asks for")
            } else {
                (!live.contains(&index)).then_some("earlier rules take all that it would")
            }
        };
        let rules = self.rules.iter().enumerate();
        rules.filter_map(|(index, rule)| Some((index + 1, reason(index, rule)?))).collect()
    }

    /// The earlier rules that keep some commands from the refusing rule `number`, all numbered
    /// from 1.
    pub fn exemptions(&self, number: usize) -> BTreeSet<usize> {
        let rule = &self.rules[number - 1];
        let own = self.all_traffic().filter(|traffic| traffic.taken_by(rule) != Taken::Nothing);
        let live = own.flat_map(|traffic| self.live_rules(traffic.narrowed_to(rule)));
        let exempting = live.filter(|(index, other)| *index < number && other.side().is_some());
        exempting.map(|(index, _)| index + 1).collect()
    }

    /// The rules, by index, that take some of `traffic` which no earlier rule takes whole. A
    /// rule with a side stays live behind one that refuses, which is there only for a while.
    fn live_rules<'a>(&'a self, traffic: Traffic<'a>) -> impl Iterator<Item = (usize, &'a Route)> {
        self.rules.iter().enumerate().filter(move |(index, rule)| {
            let own = traffic.narrowed_to(rule);
            let counts = |earlier: &&Route| earlier.side().is_some() || rule.side().is_none();
            let mut earlier = self.rules[..*index].iter().filter(counts);
            traffic.taken_by(rule) != Taken::Nothing
                && earlier.all(|earlier| own.taken_by(earlier) != Taken::All)
        })
    }

    fn used(&self) -> impl Iterator<Item = Side> {
        self.registrars.iter().flat_map(|registrar| self.reachable(registrar.as_slice()))
    }

    fn reachable(&self, registrars: &[RegistrarId]) -> impl Iterator<Item = Side> {
        self.all_traffic().flat_map(move |traffic| {
            let (parts, rest) = self.divide(Traffic { registrars: Some(registrars), ..traffic });
            // A further mapping counts only on the sides that a rule sends it to.
            let is_standard = traffic.command == RouteCommand::Poll
                || traffic.object.and_then(Kind::of).is_some();
            parts.into_iter().chain(rest.or(is_standard.then_some(Side::Rpp)))
        })
    }

    /// Every command with every mapping that has it, and the poll.
    pub(super) fn all_traffic(&self) -> impl Iterator<Item = Traffic<'_>> {
        let on_objects = self.objects().flat_map(|object| {
            let commands = RouteCommand::VARIANTS.iter().filter(|c| has_command(object, **c));
            commands.map(|command| Traffic::new(*command, object))
        });
        on_objects.chain([Traffic::new(RouteCommand::Poll, UNNAMED)])
    }

    /// Every object mapping that the rules can tell from the others.
    fn objects(&self) -> impl Iterator<Item = &str> {
        let named = self.rules.iter().flat_map(|rule| rule.objects.iter().flatten());
        let standard = Kind::ALL.map(|kind| kind.namespace().uri);
        let objects = named.map(NamespaceUri::as_str).chain(standard).chain([UNNAMED]);
        BTreeSet::from_iter(objects).into_iter()
    }
}
