//! The rules that refuse commands, for a maintenance window or a freeze of the changes.
//!
//! Such a rule is passed over wherever sides are chosen. So the greeting, the logins and the state
//! of a migration are the same with it and without it.

use std::slice::from_ref;

use super::matcher::{ANY_NAME, Taken, Traffic};
use super::{Routes, one_command};
use crate::config::{Destination, Route, RouteCommand};
use crate::epp::transfer::TransferOperation;
use crate::epp::{Outline, RegistrarId, Verb};

impl Routes {
    /// The rule that refuses a command. One refused name is enough, because a response has no way
    /// to say that a name went unanswered.
    pub fn refusal(&self, registrar: &RegistrarId, outline: &Outline) -> Option<&Route> {
        let (last, _) = self.refusing().last()?;
        let refusal = |name: Option<&String>| {
            let name = name.map(|name| outline.normalise(name));
            let command = one_command(registrar, outline, name.as_deref());
            let winner = self.rules[..last].iter().find(|rule| takes(rule, outline.verb, command));
            winner.filter(|rule| rule.to == Destination::Refuse)
        };
        match &outline.names[..] {
            [] => refusal(None),
            names => names.iter().map(Some).find_map(refusal),
        }
    }

    /// The rules that refuse, numbered from 1.
    pub fn refusing(&self) -> impl Iterator<Item = (usize, &Route)> {
        (1..).zip(&self.rules).filter(|(_, rule)| rule.to == Destination::Refuse)
    }

    /// Whether `rule` is written for every command of this registrar, or else of all registrars.
    pub fn is_for_everything(&self, rule: &Route, registrar: Option<&RegistrarId>) -> bool {
        let registrars = registrar.map(from_ref);
        self.all_traffic().all(|all| Traffic { registrars, ..all }.taken_by(rule) == Taken::All)
    }
}

/// Whether a rule refuses a command, or keeps it from the rules that follow.
fn takes(rule: &Route, verb: Verb, command: Traffic<'_>) -> bool {
    let refuses = rule.to == Destination::Refuse;
    let takes_as = |other| Traffic { command: other, ..command }.taken_by(rule) == Taken::All;
    match verb {
        Verb::Transfer(TransferOperation::Query) => {
            takes_as(RouteCommand::Info) || (!refuses && takes_as(RouteCommand::Transfer))
        }
        Verb::Login => takes_as(RouteCommand::Update),
        // The gateway cannot make out what such a command changes, so it could be any object.
        Verb::Extension if refuses => {
            Traffic { object: None, names: ANY_NAME, ..command }.taken_by(rule) != Taken::Nothing
        }
        _ => takes_as(command.command),
    }
}
