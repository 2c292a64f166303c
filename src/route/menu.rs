//! The greeting's menu during a migration: an object or an extension is offered if the routes take
//! all of its commands to sides that have it.

use strum::VariantArray;

use super::{Routes, admits, any, has_command, has_zone, takes_every_object, takes_registrar};
use crate::config::{NamespaceUri, Route, RouteCommand, Side};
use crate::epp::greeting::Services;
use crate::epp::namespace::{
    DOMAIN, HOST, LOGIN_SEC, Namespace, RGP, SECDNS, TTL, UNHANDLED_NAMESPACES,
};
use crate::epp::{Kind, RegistrarId};
use crate::extension::BuiltIn;

impl Routes {
    /// The menu, out of what each side offers.
    pub fn menu(&self, rpp: &Services, legacy: &Services) -> Services {
        if !self.use_legacy() {
            return rpp.clone();
        }
        let mut menu = legacy.clone();
        rpp.objects.iter().for_each(|uri| menu.add_object(uri));
        rpp.extensions.iter().for_each(|uri| menu.add_extension(uri));

        let has = |side, uri: &str| if side == Side::Rpp { rpp } else { legacy }.contains(uri);
        menu.objects.retain(|uri| self.serve(&Usage::of_object(uri), uri, has));
        menu.extensions.retain(|uri| {
            // A login goes to every side that is used, and RPP takes passwords of any length.
            if uri == LOGIN_SEC.uri {
                return legacy.contains(uri);
            }
            // Some servers list a mapping among their extensions.
            let usages = match self.rules.iter().any(|rule| lists(&rule.objects, uri)) {
                true => Usage::of_object(uri),
                false => Usage::of_extension(uri, &menu.objects),
            };
            self.serve(&usages, uri, has)
        });
        menu
    }

    /// Adds the objects and extensions that rules send to the old server by name.
    pub fn with_named(&self, mut services: Services) -> Services {
        for rule in self.rules.iter().filter(|rule| rule.to != Side::Rpp) {
            rule.objects.iter().flatten().for_each(|uri| services.add_object(uri.as_str()));
            rule.extensions.iter().flatten().for_each(|uri| services.add_extension(uri.as_str()));
        }
        services
    }

    /// Whether `usages` all go to sides that have `uri`. A rule that names it may narrow them,
    /// such as to one zone: the operator has then said where the registry offers it.
    fn serve(&self, usages: &[Usage<'_>], uri: &str, has: impl Fn(Side, &str) -> bool) -> bool {
        let is_served = |scope: Option<&Route>| {
            let classes = self
                .registrars
                .iter()
                .flat_map(|registrar| usages.iter().map(move |usage| (registrar.as_ref(), usage)));
            let mut sides = classes
                .filter(|(registrar, usage)| scope.is_none_or(|rule| usage.meets(rule, *registrar)))
                .flat_map(|(registrar, usage)| self.sides(registrar, usage, scope))
                .peekable();
            sides.peek().is_some() && sides.all(|side| has(side, uri))
        };
        let names_it = |rule: &&Route| {
            let as_mapping = lists(&rule.objects, uri) && Kind::of(uri).is_none();
            (lists(&rule.extensions, uri) || as_mapping) && rule.percent == 100
        };
        is_served(None) || self.rules.iter().filter(names_it).any(|rule| is_served(Some(rule)))
    }

    /// Where a registrar's commands of one usage can go, or only those that `scope` matches.
    fn sides(
        &self,
        registrar: Option<&RegistrarId>,
        usage: &Usage<'_>,
        scope: Option<&Route>,
    ) -> Vec<Side> {
        let mut sides = Vec::new();
        for rule in self.rules.iter().filter(|rule| usage.meets(rule, registrar)) {
            if scope.is_some_and(|scope| !share_a_zone(rule, scope)) {
                continue;
            }
            sides.push(rule.to);
            let is_scope = scope.is_some_and(|scope| std::ptr::eq(scope, rule));
            if is_scope || (rule.zones.is_none() && rule.percent == 100) {
                return sides;
            }
        }
        sides.push(Side::Rpp);
        sides
    }
}

/// One way in which an object or an extension is used.
struct Usage<'a> {
    command: RouteCommand,
    /// `None` in a poll.
    object: Option<&'a str>,
    extension: Option<&'a str>,
}

impl<'a> Usage<'a> {
    fn of_object(uri: &'a str) -> Vec<Self> {
        Self::all(RouteCommand::VARIANTS, &[uri], None)
    }

    /// An extension that the gateway does not know may come with any command on any of `objects`.
    fn of_extension(uri: &'a str, objects: &'a [String]) -> Vec<Self> {
        use RouteCommand::{Check, Create, Delete, Info, Poll, Renew, Transfer, Update};
        let on = |commands: &[_], objects: &[_]| Self::all(commands, objects, Some(uri));
        let on_domains = |commands: &[_]| on(commands, &[DOMAIN.uri]);
        let in_polls = || vec![Self { command: Poll, object: None, extension: None }];
        match (Namespace::known(uri), BuiltIn::of(uri)) {
            (Some(SECDNS), _) | (_, Some(BuiltIn::Idn)) => on_domains(&[Info, Create, Update]),
            (Some(RGP), _) => on_domains(&[Info, Update]),
            (Some(TTL), _) => on(&[Info, Create, Update], &[DOMAIN.uri, HOST.uri]),
            (_, Some(BuiltIn::Fee)) => on_domains(&[Check, Create, Update, Renew, Transfer]),
            (_, Some(BuiltIn::Launch)) => on_domains(&[Check, Info, Create, Update, Delete]),
            (_, Some(BuiltIn::AllocationToken)) => on_domains(&[Check, Info, Create, Transfer]),
            (_, Some(BuiltIn::ChangePoll)) => in_polls(),
            _ if uri == UNHANDLED_NAMESPACES => in_polls(),
            _ => on(RouteCommand::VARIANTS, &Vec::from_iter(objects.iter().map(String::as_str))),
        }
    }

    fn all(
        commands: &[RouteCommand],
        objects: &[&'a str],
        extension: Option<&'a str>,
    ) -> Vec<Self> {
        let on = |object: &'a str| {
            let own = commands.iter().filter(move |c| has_command(Kind::of(object), **c));
            own.map(move |command| Self { command: *command, object: Some(object), extension })
        };
        objects.iter().copied().flat_map(on).collect()
    }

    /// Whether `rule` matches some such command of this registrar.
    fn meets(&self, rule: &Route, registrar: Option<&RegistrarId>) -> bool {
        if !takes_registrar(rule, registrar) || !admits(&rule.commands, &self.command) {
            return false;
        }
        let Some(object) = self.object else { return takes_every_object(rule) };
        rule.percent > 0
            && any(&rule.objects, |uri| uri.as_str() == object)
            && any(&rule.extensions, |uri| Some(uri.as_str()) == self.extension)
            && any(&rule.zones, |_| has_zone(Kind::of(object)))
    }
}

fn lists(list: &Option<Vec<NamespaceUri>>, uri: &str) -> bool {
    list.iter().flatten().any(|listed| listed.as_str() == uri)
}

fn share_a_zone(one: &Route, other: &Route) -> bool {
    any(&one.zones, |a| any(&other.zones, |b| a.is_within(b) || b.is_within(a)))
}
