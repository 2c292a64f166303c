//! The greeting's menu during a migration: an object or an extension is offered if the routes take
//! all of its commands to sides that have it.

use std::sync::Arc;

use strum::VariantArray;

use super::matcher::{ExtensionSet, NameSet, Taken, Traffic, UNNAMED, lists};
use super::{Routes, has_command};
use crate::config::{Route, RouteCommand, Side};
use crate::epp::Kind;
use crate::epp::greeting::Services;
use crate::epp::namespace::{
    DOMAIN, HOST, LOGIN_SEC, Namespace, RGP, SECDNS, TTL, UNHANDLED_NAMESPACES,
};
use crate::extension::BuiltIn;

impl Routes {
    /// Composes the menu out of what each side offers.
    pub fn menu(&self, rpp: &Services, legacy: &Services) -> Services {
        if !self.use_legacy() {
            return rpp.clone();
        }
        let mut menu = legacy.clone();
        rpp.objects.iter().for_each(|uri| menu.add_object(uri));
        rpp.extensions.iter().for_each(|uri| menu.add_extension(uri));

        let has = |side, uri: &str| if side == Side::Rpp { rpp } else { legacy }.contains(uri);
        menu.objects.retain(|uri| self.serve(&uses_of_object(uri), uri, has));
        menu.extensions.retain(|uri| {
            // A login goes to every side that is used, and RPP takes passwords of any length.
            if uri == LOGIN_SEC.uri {
                return legacy.contains(uri);
            }
            // Some servers list a mapping among their extensions.
            let extension = [Arc::from(uri.as_str())];
            let uses = match self.sided().any(|(rule, _)| names_as_object(rule, uri)) {
                true => uses_of_object(uri),
                false => uses_of_extension(&extension, &menu.objects),
            };
            self.serve(&uses, uri, has)
        });
        menu
    }

    /// Adds the objects and extensions that rules send to the old server by name.
    pub fn with_named(&self, mut services: Services) -> Services {
        for rule in self.rules.iter().filter(|rule| rule.needs_legacy()) {
            rule.objects.iter().flatten().for_each(|uri| services.add_object(uri.as_str()));
            rule.extensions.iter().flatten().for_each(|uri| services.add_extension(uri.as_str()));
        }
        services
    }

    /// Whether all `uses` go to sides that have `uri`. A rule that names it may narrow them, such
    /// as to one zone: the operator has then said where the registry offers it.
    fn serve(&self, uses: &[Traffic<'_>], uri: &str, has: impl Fn(Side, &str) -> bool) -> bool {
        let is_served = |scope: Option<&Route>| {
            let zones = scope.and_then(|rule| rule.zones.as_deref());
            let names = NameSet::Within { zones, percent: 100 };
            let by_registrar = self.registrars.iter().flat_map(|id| {
                uses.iter().map(|all| Traffic { registrars: Some(id.as_slice()), names, ..*all })
            });
            let mut sides = by_registrar
                .filter(|traffic| scope.is_none_or(|rule| traffic.taken_by(rule) == Taken::All))
                .map(|traffic| self.divide(traffic))
                .flat_map(|(parts, rest)| parts.into_iter().chain([rest.unwrap_or(Side::Rpp)]))
                .peekable();
            sides.peek().is_some() && sides.all(|side| has(side, uri))
        };
        let names_it = |rule: &Route| {
            rule.extensions.as_ref().is_some_and(|listed| lists(listed, uri))
                || (names_as_object(rule, uri) && Kind::of(uri).is_none())
        };
        is_served(None) || self.sided().any(|(rule, _)| names_it(rule) && is_served(Some(rule)))
    }
}

fn names_as_object(rule: &Route, uri: &str) -> bool {
    rule.objects.as_ref().is_some_and(|listed| lists(listed, uri))
}

fn uses_of_object(uri: &str) -> Vec<Traffic<'_>> {
    uses(RouteCommand::VARIANTS, &[uri], &[])
}

/// An extension that the gateway does not know may come with any command on any of `objects`.
fn uses_of_extension<'a>(extension: &'a [Arc<str>; 1], objects: &'a [String]) -> Vec<Traffic<'a>> {
    use RouteCommand::{Check, Create, Delete, Info, Poll, Renew, Transfer, Update};
    let [uri] = extension;
    let on = |commands: &[_], objects: &[_]| uses(commands, objects, extension);
    let on_domains = |commands: &[_]| on(commands, &[DOMAIN.uri]);
    match (Namespace::known(uri), BuiltIn::of(uri)) {
        (Some(SECDNS), _) | (_, Some(BuiltIn::Idn)) => on_domains(&[Info, Create, Update]),
        (Some(RGP), _) => on_domains(&[Info, Update]),
        (Some(TTL), _) => on(&[Info, Create, Update], &[DOMAIN.uri, HOST.uri]),
        (_, Some(BuiltIn::Fee)) => on_domains(&[Check, Create, Update, Renew, Transfer]),
        (_, Some(BuiltIn::Launch)) => on_domains(&[Check, Info, Create, Update, Delete]),
        (_, Some(BuiltIn::AllocationToken)) => on_domains(&[Check, Info, Create, Transfer]),
        (_, Some(BuiltIn::ChangePoll)) => vec![Traffic::new(Poll, UNNAMED)],
        _ if **uri == *UNHANDLED_NAMESPACES => vec![Traffic::new(Poll, UNNAMED)],
        _ => on(RouteCommand::VARIANTS, &Vec::from_iter(objects.iter().map(String::as_str))),
    }
}

/// Each of `commands` on each of `objects` that has it, with exactly these extensions.
fn uses<'a>(
    commands: &[RouteCommand],
    objects: &[&'a str],
    extensions: &'a [Arc<str>],
) -> Vec<Traffic<'a>> {
    let extensions = ExtensionSet::Exactly(extensions);
    let on = |object: &'a str| {
        let own = commands.iter().filter(move |command| has_command(object, **command));
        own.map(move |command| Traffic { extensions, ..Traffic::new(*command, object) })
    };
    objects.iter().copied().flat_map(on).collect()
}
