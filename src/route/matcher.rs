//! The one place that reads a rule's keys.
//!
//! A rule is matched against a set of commands, of which it takes none, a part or all. A single
//! command is the smallest such set. So the side that a command goes to, the greeting's menu and
//! the search for rules that never match cannot disagree about what a rule means.

use std::sync::Arc;

use aws_lc_rs::digest;

use crate::config::{NamespaceUri, Route, RouteCommand};
use crate::epp::{Kind, Name, RegistrarId};

/// A set of commands. As in a rule, a field that is `None` stands for any value.
#[derive(Clone, Copy)]
pub struct Traffic<'a> {
    pub command: RouteCommand,
    /// The list is empty for the registrars that no rule names.
    pub registrars: Option<&'a [RegistrarId]>,
    /// The namespace of the object mapping, or [`UNNAMED`].
    pub object: Option<&'a str>,
    pub extensions: ExtensionSet<'a>,
    pub names: NameSet<'a>,
}

#[derive(Clone, Copy)]
pub enum ExtensionSet<'a> {
    /// Each command carries exactly these extensions.
    Exactly(&'a [Arc<str>]),
    /// Each command carries at least one of these extensions.
    OneOf(Option<&'a [NamespaceUri]>),
}

#[derive(Clone, Copy)]
pub enum NameSet<'a> {
    /// One normalised name, or `None` for a command without a name.
    One(Option<&'a str>),
    /// The names that a rule with these two keys would take.
    Within { zones: Option<&'a [Name]>, percent: u8 },
}

/// How much of a set of commands a rule takes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Taken {
    Nothing,
    Part,
    All,
}

impl<'a> Traffic<'a> {
    /// Every use of one command on the objects of one mapping.
    pub fn new(command: RouteCommand, object: &'a str) -> Self {
        let extensions = ExtensionSet::OneOf(None);
        Self { command, registrars: None, object: Some(object), extensions, names: ANY_NAME }
    }

    /// The same command and mapping, as far as `rule` asks for them.
    pub fn narrowed_to(self, rule: &'a Route) -> Self {
        Self {
            registrars: rule.registrars.as_deref(),
            extensions: ExtensionSet::OneOf(rule.extensions.as_deref()),
            names: NameSet::Within { zones: rule.zones.as_deref(), percent: rule.percent },
            ..self
        }
    }

    pub fn taken_by(&self, rule: &Route) -> Taken {
        let taken = by_key(&rule.commands, |listed| listed.contains(&self.command).into())
            .and(|| by_registrar(rule, self.registrars));
        // A queue lives on one side, so a poll goes by its registrar alone.
        if self.command == RouteCommand::Poll {
            let is_about_objects = rule.objects.is_some()
                || rule.zones.is_some()
                || rule.extensions.is_some()
                || rule.percent < 100;
            return if is_about_objects { Taken::Nothing } else { taken };
        }
        taken
            .and(|| by_key(&rule.objects, |listed| self.by_object(listed)))
            .and(|| by_key(&rule.extensions, |listed| self.by_extension(listed)))
            .and(|| by_key(&rule.zones, |listed| self.by_zone(listed)))
            .and(|| self.by_percent(rule.percent))
    }

    fn by_object(&self, listed: &[NamespaceUri]) -> Taken {
        self.object.map_or(Taken::Part, |uri| lists(listed, uri).into())
    }

    fn by_extension(&self, listed: &[NamespaceUri]) -> Taken {
        match self.extensions {
            ExtensionSet::Exactly(used) => used.iter().any(|uri| lists(listed, uri)).into(),
            ExtensionSet::OneOf(uris) => over(uris, |uri| listed.contains(uri).into()),
        }
    }

    fn by_zone(&self, listed: &[Name]) -> Taken {
        let has_zone = |uri| matches!(Kind::of(uri), Some(Kind::Domain | Kind::Host));
        let is_listed = |name: &Name| listed.iter().any(|zone| name.is_within(zone));
        match self.names {
            _ if !self.object.is_none_or(has_zone) => Taken::Nothing,
            NameSet::One(name) => {
                let name = name.and_then(|name| Name::registered(name).ok());
                name.is_some_and(|name| is_listed(&name)).into()
            }
            NameSet::Within { zones, .. } => over(zones, |zone| match is_listed(zone) {
                false if listed.iter().any(|inner| inner.is_within(zone)) => Taken::Part,
                is_listed => is_listed.into(),
            }),
        }
    }

    fn by_percent(&self, limit: u8) -> Taken {
        match self.names {
            _ if limit == 100 => Taken::All,
            _ if limit == 0 => Taken::Nothing,
            NameSet::One(name) => name.is_some_and(|name| bucket(name) < limit).into(),
            NameSet::Within { percent, .. } if percent <= limit => Taken::All,
            NameSet::Within { .. } => Taken::Part,
        }
    }
}

impl Taken {
    /// A rule takes only what each of its keys takes.
    fn and(self, next_key: impl FnOnce() -> Self) -> Self {
        if self == Self::Nothing { self } else { self.min(next_key()) }
    }
}

impl From<bool> for Taken {
    fn from(is_taken: bool) -> Self {
        if is_taken { Self::All } else { Self::Nothing }
    }
}

pub fn by_registrar(rule: &Route, registrars: Option<&[RegistrarId]>) -> Taken {
    by_key(&rule.registrars, |listed| over(registrars, |id| listed.contains(id).into()))
}

/// A key that is left out takes everything, and an empty list takes nothing.
fn by_key<T>(key: &Option<Vec<T>>, taken: impl FnOnce(&[T]) -> Taken) -> Taken {
    match key.as_deref() {
        None => Taken::All,
        Some([]) => Taken::Nothing,
        Some(listed) => taken(listed),
    }
}

/// What a key takes of several values together. No list can name every possible value.
fn over<T>(values: Option<&[T]>, taken: impl Fn(&T) -> Taken) -> Taken {
    let Some(values) = values else { return Taken::Part };
    let join = |one, other| if one == other { one } else { Taken::Part };
    values.iter().map(taken).reduce(join).unwrap_or(Taken::Nothing)
}

pub fn lists(listed: &[NamespaceUri], uri: &str) -> bool {
    listed.iter().any(|listed| listed.as_str() == uri)
}

/// A name's place in the range 0 to 99, which a rule's `percent` divides.
pub fn bucket(name: &str) -> u8 {
    (fingerprint(name) % 100) as u8
}

/// A hash that is the same on every node and in every release.
pub fn fingerprint(text: &str) -> u32 {
    let digest = digest::digest(&digest::SHA256, text.as_bytes());
    digest.as_ref().iter().take(4).fold(0, |number, byte| number << 8 | u32::from(*byte))
}

/// Stands for a mapping that no rule names, and for the missing object of a poll.
pub const UNNAMED: &str = "";
pub const ANY_NAME: NameSet<'_> = NameSet::Within { zones: None, percent: 100 };
