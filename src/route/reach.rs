//! What the rules mean as a whole: the sides that they reach, and the rules that are never used.

use strum::VariantArray;

use super::slice::Slice;
use super::{Routes, admits, any, has_command, has_zone, takes_every_object, takes_registrar};
use crate::config::{Route, RouteCommand, Side};
use crate::epp::{Kind, Name, RegistrarId};

impl Routes {
    /// Whether any command of this registrar can be answered by the old server.
    pub fn reach_legacy(&self, registrar: &RegistrarId) -> bool {
        self.reachable(Some(registrar)).any(|side| side != Side::Rpp)
    }

    /// Whether any command of this registrar can be answered by RPP.
    pub fn reach_rpp(&self, registrar: &RegistrarId) -> bool {
        self.reachable(Some(registrar)).any(|side| side == Side::Rpp)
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
        let rules = self.rules.iter().filter(|route| takes(route, command, slice.kind()));
        let rules: Vec<_> = rules.collect();
        rules.iter().enumerate().all(|(index, route)| {
            route.to == Side::Rpp
                || route.extensions.is_some()
                || rules[..index].iter().any(|first| covers(first, route))
        })
    }

    /// The rules as they apply to the names directly beneath `zone`.
    pub fn within(&self, zone: &Name) -> Self {
        let narrow = |route: &Route| {
            if any(&route.zones, |own| zone.is_within(own)) {
                return Some(Route { zones: None, ..route.clone() });
            }
            any(&route.zones, |own| own.zone().as_ref() == Some(zone)).then(|| route.clone())
        };
        let rules = self.rules.iter().filter_map(narrow).collect();
        Self { rules, registrars: self.registrars.clone() }
    }

    /// The rules that can never match, numbered from 1, each with the reason.
    pub fn dead_rules(&self) -> Vec<(usize, String)> {
        let reason = |index: usize, route: &Route| {
            if route.percent == 0 {
                return Some("its percent is 0".to_owned());
            }
            if !self.registrars.iter().any(|id| takes_registrar(route, id.as_ref())) {
                return Some("none of its registrars may log in".to_owned());
            }
            if cases().all(|(command, kind)| !takes(route, command, kind)) {
                return Some("no command has all that it asks for".to_owned());
            }
            let earlier = &self.rules[..index];
            let is_taken = |(command, kind)| {
                !takes(route, command, kind)
                    || earlier
                        .iter()
                        .any(|first| takes(first, command, kind) && covers(first, route))
            };
            cases().all(is_taken).then(|| "earlier rules take all that it would".to_owned())
        };
        self.rules
            .iter()
            .enumerate()
            .filter_map(|(index, route)| Some((index + 1, reason(index, route)?)))
            .collect()
    }

    fn used(&self) -> impl Iterator<Item = Side> {
        self.registrars.iter().flat_map(|registrar| self.reachable(registrar.as_ref()))
    }

    fn reachable(&self, registrar: Option<&RegistrarId>) -> impl Iterator<Item = Side> {
        cases().flat_map(move |(command, kind)| {
            let mut sides = Vec::new();
            let applies =
                |route: &&Route| takes_registrar(route, registrar) && takes(route, command, kind);
            for route in self.rules.iter().filter(applies) {
                sides.push(route.to);
                let takes_all_of_kind = kind.is_some() || route.objects.is_none();
                if route.zones.is_none()
                    && route.extensions.is_none()
                    && route.percent == 100
                    && takes_all_of_kind
                {
                    return sides;
                }
            }
            // Further mappings that no rule names have no objects to speak of.
            sides.extend((kind.is_some() || command == RouteCommand::Poll).then_some(Side::Rpp));
            sides
        })
    }
}

/// Every command with every kind of object that it applies to. `None` stands for a further
/// mapping, or for the no object of a poll.
fn cases() -> impl Iterator<Item = (RouteCommand, Option<Kind>)> {
    let kinds = [Some(Kind::Domain), Some(Kind::Host), Some(Kind::Contact), None];
    let all =
        RouteCommand::VARIANTS.iter().flat_map(move |command| kinds.map(|kind| (*command, kind)));
    all.filter(|(command, kind)| has_command(*kind, *command)).chain([(RouteCommand::Poll, None)])
}

/// Whether the rule can match some command of this case.
fn takes(route: &Route, command: RouteCommand, kind: Option<Kind>) -> bool {
    if command == RouteCommand::Poll {
        return admits(&route.commands, &command) && takes_every_object(route);
    }
    admits(&route.commands, &command)
        && route.percent > 0
        && any(&route.objects, |uri| Kind::of(uri.as_str()) == kind)
        && any(&route.zones, |_| has_zone(kind))
        && any(&route.extensions, |_| true)
}

/// Whether `first` matches whatever `later` does, within a case that both take.
fn covers(first: &Route, later: &Route) -> bool {
    fn includes<T>(
        first: &Option<Vec<T>>,
        later: &Option<Vec<T>>,
        holds: impl Fn(&T, &T) -> bool,
    ) -> bool {
        first.is_none()
            || later
                .as_ref()
                .is_some_and(|all| all.iter().all(|one| any(first, |own| holds(own, one))))
    }
    let mut further_mappings =
        later.objects.iter().flatten().filter(|uri| Kind::of(uri.as_str()).is_none());
    first.percent >= later.percent
        && includes(&first.registrars, &later.registrars, PartialEq::eq)
        && includes(&first.extensions, &later.extensions, PartialEq::eq)
        && includes(&first.zones, &later.zones, |own, zone| zone.is_within(own))
        && further_mappings.all(|uri| admits(&first.objects, uri))
}
