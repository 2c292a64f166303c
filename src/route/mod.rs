//! Which side a command goes to. The first rule that matches wins; no match goes to RPP.

mod matcher;
mod menu;
mod reach;
mod refuse;
mod slice;

use std::slice::from_ref;

pub use matcher::fingerprint;
pub use slice::Slice;

use crate::config::{Registrar, Route, RouteCommand, Side};
use crate::epp::{Kind, Outline, RegistrarId, Verb};
use matcher::{ANY_NAME, ExtensionSet, NameSet, Taken, Traffic, UNNAMED};

/// The `[[route]]` rules of a configuration, in their order.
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
        let has_others = listed.is_empty() || listed.iter().any(|own| !named.contains(&&own.id));
        let registrars = named.into_iter().cloned().map(Some).chain(has_others.then_some(None));
        Self { rules: rules.to_vec(), registrars: registrars.collect() }
    }

    /// The side for one of the command's names, or for a command without any.
    pub fn side(&self, registrar: &RegistrarId, outline: &Outline, name: Option<&str>) -> Side {
        let name = name.filter(|_| !self.rules.is_empty()).map(|name| outline.normalise(name));
        let command = one_command(registrar, outline, name.as_deref());
        let winner = self.sided().find(|(rule, _)| command.taken_by(rule) == Taken::All);
        winner.map_or(Side::Rpp, |(_, side)| side)
    }

    /// Whether the side of a protocol extension would depend on its object, which the gateway
    /// cannot make out.
    pub fn depend_on_the_object(&self, registrar: &RegistrarId, outline: &Outline) -> bool {
        let is_on_rpp = self.side(registrar, outline, None) == Side::Rpp;
        let traffic =
            Traffic { object: None, names: ANY_NAME, ..one_command(registrar, outline, None) };
        self.divide(traffic).0.iter().any(|side| (*side == Side::Rpp) != is_on_rpp)
    }

    /// The sides of the rules that take a part of `traffic`, and the side of the rule that takes
    /// all the rest, if there is such a rule.
    fn divide(&self, traffic: Traffic<'_>) -> (Vec<Side>, Option<Side>) {
        let mut parts = Vec::new();
        for (rule, side) in self.sided() {
            match traffic.taken_by(rule) {
                Taken::Nothing => {}
                Taken::Part => parts.push(side),
                Taken::All => return (parts, Some(side)),
            }
        }
        (parts, None)
    }

    /// The rules that do not refuse, each with its side.
    fn sided(&self) -> impl Iterator<Item = (&Route, Side)> {
        self.rules.iter().filter_map(|rule| Some((rule, rule.side()?)))
    }
}

fn one_command<'a>(
    registrar: &'a RegistrarId,
    outline: &'a Outline,
    name: Option<&'a str>,
) -> Traffic<'a> {
    Traffic {
        command: route_command(outline.verb),
        registrars: Some(from_ref(registrar)),
        object: Some(outline.object.as_deref().unwrap_or(UNNAMED)),
        extensions: ExtensionSet::Exactly(&outline.extensions),
        names: NameSet::One(name),
    }
}

/// Whether the objects of this mapping have the command.
fn has_command(object: &str, command: RouteCommand) -> bool {
    !matches!(
        (command, Kind::of(object)),
        (RouteCommand::Poll, _)
            | (RouteCommand::Renew, Some(Kind::Host | Kind::Contact))
            | (RouteCommand::Transfer, Some(Kind::Host))
    )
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
