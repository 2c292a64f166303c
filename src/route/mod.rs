//! Which side a command goes to. The first rule that matches wins; no match goes to RPP.

mod menu;
mod reach;
mod slice;

use aws_lc_rs::digest;
pub use slice::Slice;

use crate::config::{Registrar, Route, RouteCommand, Side};
use crate::epp::{Kind, Name, Outline, RegistrarId, Verb};

#[derive(Clone, Debug, Default)]
pub struct Routes {
    rules: Vec<Route>,
    /// One registrar for each way in which the rules can treat those who may log in. `None` stands
    /// for all that no rule names.
    registrars: Vec<Option<RegistrarId>>,
}

impl Routes {
    pub fn new(rules: &[Route], listed: &[Registrar]) -> Self {
        let is_listed = |id: &&RegistrarId| {
            listed.is_empty() || listed.iter().any(|registrar| registrar.id == **id)
        };
        let named = rules.iter().flat_map(|rule| rule.registrars.iter().flatten());
        let named: Vec<&RegistrarId> = named.filter(is_listed).collect();
        let is_named = |id: &RegistrarId| named.contains(&id);
        let has_others = listed.is_empty() || listed.iter().any(|listed| !is_named(&listed.id));
        let registrars = named.into_iter().cloned().map(Some).chain(has_others.then_some(None));
        Self { rules: rules.to_vec(), registrars: registrars.collect() }
    }

    /// The side for one of the command's names, or for a command without any.
    pub fn side(&self, registrar: &RegistrarId, outline: &Outline, name: Option<&str>) -> Side {
        let command = route_command(outline.verb);
        let name = name.filter(|_| !self.rules.is_empty()).map(|name| outline.normalise(name));
        let matches = |route: &&Route| {
            if !takes_registrar(route, Some(registrar)) || !admits(&route.commands, &command) {
                return false;
            }
            // A queue lives on one side, so a poll goes by its registrar alone.
            if command == RouteCommand::Poll {
                return takes_every_object(route);
            }
            let host_name = || name.as_deref().filter(|_| has_zone(outline.kind()));
            any(&route.objects, |uri| outline.object.as_deref() == Some(uri.as_str()))
                && takes_extensions(route, outline)
                && any(&route.zones, |zone| host_name().is_some_and(|name| is_in_zone(name, zone)))
                && (route.percent == 100
                    || name.as_deref().is_some_and(|name| bucket(name) < route.percent))
        };
        self.rules.iter().find(matches).map_or(Side::Rpp, |route| route.to)
    }

    /// Whether the side of a protocol extension would depend on its object, which the gateway
    /// cannot make out.
    pub fn depend_on_the_object(&self, registrar: &RegistrarId, outline: &Outline) -> bool {
        let is_on_rpp = self.side(registrar, outline, None) == Side::Rpp;
        let applies = |route: &&Route| {
            takes_registrar(route, Some(registrar))
                && admits(&route.commands, &route_command(outline.verb))
                && takes_extensions(route, outline)
        };
        let asks_for_object = |route: &&Route| {
            route.objects.is_some() || route.zones.is_some() || route.percent < 100
        };
        let mut passed_over = self.rules.iter().filter(applies).take_while(asks_for_object);
        passed_over.any(|route| (route.to == Side::Rpp) != is_on_rpp)
    }
}

/// `None` is a registrar that no rule names.
fn takes_registrar(route: &Route, registrar: Option<&RegistrarId>) -> bool {
    any(&route.registrars, |named| registrar.is_some_and(|id| named == id))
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

fn has_zone(kind: Option<Kind>) -> bool {
    matches!(kind, Some(Kind::Domain | Kind::Host))
}

/// Whether objects of this kind have the command. `None` stands for a further mapping.
fn has_command(kind: Option<Kind>, command: RouteCommand) -> bool {
    !matches!(
        (command, kind),
        (RouteCommand::Poll, _)
            | (RouteCommand::Renew, Some(Kind::Host | Kind::Contact))
            | (RouteCommand::Transfer, Some(Kind::Host))
    )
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
    (fingerprint(name) % 100) as u8
}

/// The same on every node and in every release.
pub fn fingerprint(text: &str) -> u32 {
    let digest = digest::digest(&digest::SHA256, text.as_bytes());
    digest.as_ref().iter().take(4).fold(0, |number, byte| number << 8 | u32::from(*byte))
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
mod tests;
