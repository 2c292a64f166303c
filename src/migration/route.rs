//! Which side a command goes to. The first rule that matches wins; no match goes to RPP.

use aws_lc_rs::digest;
use strum::VariantArray;

use super::stats::Slice;
use crate::config::{Registrar, Route, RouteCommand, Side};
use crate::epp::greeting::Services;
use crate::epp::value::ClientId;
use crate::epp::{Kind, Name, Outline, Verb};

#[derive(Clone, Debug, Default)]
pub struct Routes(pub Vec<Route>);

impl Routes {
    /// The side for one of the command's names, or for a command without any.
    pub fn side(&self, registrar: &ClientId, outline: &Outline, name: Option<&str>) -> Side {
        let command = route_command(outline.verb);
        let name = name.filter(|_| !self.0.is_empty()).map(|name| outline.normalise(name));
        let matches = |route: &&Route| {
            if !admits(&route.registrars, registrar) || !admits(&route.commands, &command) {
                return false;
            }
            // A queue lives on one side, so a poll goes by its registrar alone.
            if command == RouteCommand::Poll {
                return takes_every_object(route);
            }
            let host_name = || {
                name.as_deref()
                    .filter(|_| matches!(outline.kind(), Some(Kind::Domain | Kind::Host)))
            };
            any(&route.objects, |uri| outline.object.as_deref() == Some(uri.as_str()))
                && takes_extensions(route, outline)
                && any(&route.zones, |zone| host_name().is_some_and(|name| is_in_zone(name, zone)))
                && (route.percent == 100
                    || name.as_deref().is_some_and(|name| bucket(name) < route.percent))
        };
        self.0.iter().find(matches).map_or(Side::Rpp, |route| route.to)
    }

    /// Whether the side of a protocol extension would depend on its object, which the gateway
    /// cannot make out.
    pub fn depend_on_the_object(&self, registrar: &ClientId, outline: &Outline) -> bool {
        let is_on_rpp = self.side(registrar, outline, None) == Side::Rpp;
        let applies = |route: &&Route| {
            admits(&route.registrars, registrar)
                && admits(&route.commands, &route_command(outline.verb))
                && takes_extensions(route, outline)
        };
        let asks_for_object = |route: &&Route| {
            route.objects.is_some() || route.zones.is_some() || route.percent < 100
        };
        let mut passed_over = self.0.iter().filter(applies).take_while(asks_for_object);
        passed_over.any(|route| (route.to == Side::Rpp) != is_on_rpp)
    }

    /// Whether any command of this registrar can be answered by the old server.
    pub fn reach_legacy(&self, registrar: &ClientId) -> bool {
        self.reachable(registrar).any(|side| side != Side::Rpp)
    }

    /// Whether any command of this registrar can be answered by RPP.
    pub fn reach_rpp(&self, registrar: &ClientId) -> bool {
        self.reachable(registrar).any(|side| side == Side::Rpp)
    }

    /// Whether all of a slice goes to RPP, but for commands with an extension that stays behind.
    pub fn have_moved(&self, slice: Slice) -> bool {
        let kind = Kind::ALL.into_iter().find(|kind| <&str>::from(kind) == slice.object);
        let mut commands = RouteCommand::VARIANTS.iter().copied();
        let Some(command) = commands.find(|c| slice.command.starts_with(&c.to_string())) else {
            return false;
        };
        let rules: Vec<_> = self.0.iter().filter(|route| takes(route, command, kind)).collect();
        rules.iter().enumerate().all(|(index, route)| {
            route.to == Side::Rpp
                || route.extensions.is_some()
                || rules[..index].iter().any(|first| covers(first, route))
        })
    }

    /// Adds the objects and extensions that rules send to the old server.
    pub fn extend_menu(&self, services: &mut Services) {
        for route in self.0.iter().filter(|route| route.to != Side::Rpp) {
            route.objects.iter().flatten().for_each(|uri| services.add_object(uri.as_str()));
            route.extensions.iter().flatten().for_each(|uri| services.add_extension(uri.as_str()));
        }
    }

    /// The rules that can never match, numbered from 1, each with the reason.
    pub fn dead_rules(&self, listed: &[Registrar]) -> Vec<(usize, String)> {
        let is_listed =
            |id: &ClientId| listed.is_empty() || listed.iter().any(|registrar| registrar.id == *id);
        let reason = |index: usize, route: &Route| {
            if route.percent == 0 {
                return Some("its percent is 0".to_owned());
            }
            if !any(&route.registrars, is_listed) {
                return Some("none of its registrars may log in".to_owned());
            }
            if cases().all(|(command, kind)| !takes(route, command, kind)) {
                return Some("no command has all that it asks for".to_owned());
            }
            let earlier = &self.0[..index];
            let is_taken = |(command, kind)| {
                !takes(route, command, kind)
                    || earlier
                        .iter()
                        .any(|first| takes(first, command, kind) && covers(first, route))
            };
            cases().all(is_taken).then(|| "earlier rules take all that it would".to_owned())
        };
        self.0
            .iter()
            .enumerate()
            .filter_map(|(index, route)| Some((index + 1, reason(index, route)?)))
            .collect()
    }

    fn reachable(&self, registrar: &ClientId) -> impl Iterator<Item = Side> {
        cases().flat_map(move |(command, kind)| {
            let mut sides = Vec::new();
            for route in self
                .0
                .iter()
                .filter(|r| admits(&r.registrars, registrar) && takes(r, command, kind))
            {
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
    all.filter(|case| {
        !matches!(
            case,
            (RouteCommand::Poll, Some(_))
                | (RouteCommand::Renew, Some(Kind::Host | Kind::Contact))
                | (RouteCommand::Transfer, Some(Kind::Host))
        )
    })
}

/// Whether the rule can match some command of this case.
fn takes(route: &Route, command: RouteCommand, kind: Option<Kind>) -> bool {
    if command == RouteCommand::Poll {
        return admits(&route.commands, &command) && takes_every_object(route);
    }
    admits(&route.commands, &command)
        && route.percent > 0
        && any(&route.objects, |uri| Kind::of(uri.as_str()) == kind)
        && any(&route.zones, |_| matches!(kind, Some(Kind::Domain | Kind::Host)))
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

fn takes_extensions(route: &Route, outline: &Outline) -> bool {
    any(&route.extensions, |uri| outline.extensions.iter().any(|used| **used == *uri.as_str()))
}

fn takes_every_object(route: &Route) -> bool {
    route.objects.is_none()
        && route.zones.is_none()
        && route.extensions.is_none()
        && route.percent == 100
}

fn any<T>(list: &Option<Vec<T>>, matches: impl FnMut(&T) -> bool) -> bool {
    list.as_ref().is_none_or(|list| list.iter().any(matches))
}

fn admits<T: PartialEq>(list: &Option<Vec<T>>, value: &T) -> bool {
    any(list, |listed| listed == value)
}

fn is_in_zone(name: &str, zone: &Name) -> bool {
    Name::registered(name).is_ok_and(|name| name.is_within(zone))
}

/// From 0 to 99, the same for a name on every node and in every release.
fn bucket(name: &str) -> u8 {
    let digest = digest::digest(&digest::SHA256, name.as_bytes());
    let number =
        digest.as_ref().iter().take(4).fold(0, |number, byte| number << 8 | u32::from(*byte));
    (number % 100) as u8
}

fn route_command(verb: Verb) -> RouteCommand {
    match verb {
        Verb::Check => RouteCommand::Check,
        Verb::Info => RouteCommand::Info,
        Verb::Create => RouteCommand::Create,
        Verb::Update | Verb::Extension => RouteCommand::Update,
        Verb::Delete => RouteCommand::Delete,
        Verb::Renew => RouteCommand::Renew,
        Verb::Transfer(_) => RouteCommand::Transfer,
        // The session answers the other two itself.
        Verb::Poll { .. } | Verb::Login | Verb::Logout => RouteCommand::Poll,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each rule is TOML with "; " for a line break.
    fn routes(rules: &[&str]) -> Routes {
        Routes(
            rules.iter().map(|rule| toml::from_str(&rule.replace("; ", "\n")).unwrap()).collect(),
        )
    }

    fn side(routes: &Routes, verb: Verb, kind: Option<Kind>, name: Option<&str>) -> Side {
        let object = kind.map(|kind| kind.namespace().uri.into());
        let outline =
            Outline { verb, object, names: vec![], extensions: vec![], client_trid: None };
        routes.side(&"ClientX".parse().unwrap(), &outline, name)
    }

    #[test]
    fn a_name_keeps_its_bucket_in_every_release() {
        // The first four bytes of SHA-256("abc") are ba7816bf.
        assert_eq!(u32::from(bucket("abc")), 0xba78_16bf % 100);
    }

    #[test]
    fn a_percentage_takes_about_its_share_however_names_are_spelled() {
        let routes = routes(&["to = 'legacy'; percent = 30"]);
        let side = |name: String| side(&routes, Verb::Info, Some(Kind::Domain), Some(&name));
        let share = (0..2000).filter(|n| side(format!("d{n}.example")) == Side::Legacy).count();
        assert!((540..660).contains(&share), "{share}");
        assert!((0..100).all(|n| side(format!("d{n}.example")) == side(format!("D{n}.Example."))));
    }

    #[test]
    fn a_zone_holds_domains_and_hosts_but_no_contacts() {
        let routes = routes(&["to = 'legacy'; zones = ['test']"]);
        assert_eq!(side(&routes, Verb::Info, Some(Kind::Host), Some("ns.a.TEST")), Side::Legacy);
        assert_eq!(side(&routes, Verb::Info, Some(Kind::Domain), Some("a.latest")), Side::Rpp);
        assert_eq!(side(&routes, Verb::Info, Some(Kind::Contact), Some("a.test")), Side::Rpp);
    }

    #[test]
    fn a_poll_passes_over_rules_about_objects() {
        let routes = routes(&[
            "to = 'rpp'; percent = 99",
            "to = 'rpp'; objects = ['domain']",
            "to = 'legacy'",
        ]);
        assert_eq!(side(&routes, Verb::Poll { acknowledge: true }, None, None), Side::Legacy);
    }

    #[test]
    fn a_registrar_that_is_only_shadowed_does_not_reach_rpp() {
        let routes = routes(&[
            "to = 'shadow'; registrars = ['ClientX']; objects = ['domain', 'host', 'contact']",
            "to = 'legacy'; commands = ['poll']; registrars = ['ClientX', 'ClientY']",
        ]);
        let reach = |id: &str| {
            let id = id.parse().unwrap();
            (routes.reach_rpp(&id), routes.reach_legacy(&id))
        };
        assert_eq!(
            ["ClientX", "ClientY", "ClientZ"].map(reach),
            [(false, true), (true, true), (true, false)]
        );
    }

    #[test]
    fn rules_that_cannot_match_are_found() {
        let routes = routes(&[
            "to = 'rpp'; commands = ['check']; zones = ['example']; percent = 50",
            "to = 'legacy'; commands = ['check']; zones = ['co.example']; percent = 20",
            "to = 'legacy'; commands = ['check']; zones = ['example']; percent = 60",
            "to = 'legacy'; commands = ['renew']; objects = ['host']",
            "to = 'legacy'; commands = ['poll']; zones = ['example']",
            "to = 'legacy'; objects = ['contact']; zones = ['example']",
            "to = 'legacy'; extensions = []",
            "to = 'legacy'; commands = ['info']",
            "to = 'legacy'; commands = ['delete']",
            "to = 'shadow'; commands = ['info', 'delete']; objects = ['host']",
            "to = 'legacy'",
            "to = 'rpp'; registrars = ['ClientX']",
        ]);
        let dead: Vec<_> = routes.dead_rules(&[]).into_iter().map(|(number, _)| number).collect();
        assert_eq!(dead, [2, 4, 5, 6, 7, 10, 12]);
    }
}
