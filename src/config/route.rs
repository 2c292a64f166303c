//! `[[route]]`: which commands go to which side during a migration, and which are refused.

use serde::{Deserialize, Serialize};

use super::namespace::NamespaceUri;
use super::{Error, unit};
use crate::epp::printable::{TextFormat, printable};
use crate::epp::value::Token;
use crate::epp::{Name, RegistrarId};

/// One rule of the routes. A key that is left out matches everything.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Route {
    pub to: Destination,
    pub commands: Option<Vec<RouteCommand>>,
    #[serde(default, deserialize_with = "unit::optional_list")]
    pub objects: Option<Vec<NamespaceUri>>,
    #[serde(default, deserialize_with = "unit::optional_list")]
    pub registrars: Option<Vec<RegistrarId>>,
    #[serde(default, deserialize_with = "zones")]
    pub zones: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "unit::optional_list")]
    pub extensions: Option<Vec<NamespaceUri>>,
    #[serde(default = "everything", deserialize_with = "percent")]
    pub percent: u8,
    #[serde(default, deserialize_with = "reason")]
    pub reason: Option<Reason>,
}

impl Route {
    /// The side that answers the rule's commands, unless it refuses them.
    pub fn side(&self) -> Option<Side> {
        match self.to {
            Destination::Rpp => Some(Side::Rpp),
            Destination::Legacy => Some(Side::Legacy),
            Destination::Shadow => Some(Side::Shadow),
            Destination::Refuse => None,
        }
    }

    /// Whether the old server answers the rule's commands.
    pub fn needs_legacy(&self) -> bool {
        self.side().is_some_and(|side| side != Side::Rpp)
    }

    /// What the registrar is told if the rule refuses its command.
    pub fn reason(&self) -> &str {
        self.reason.as_deref().unwrap_or("the registry does not take this command at present")
    }

    pub(super) fn verify(&self, has_legacy: bool) -> Result<(), Error> {
        if self.needs_legacy() && !has_legacy {
            let problem = "a route to the old server needs a [legacy] section";
            return Err(Error::new("route.to", problem));
        }
        if self.reason.is_some() && self.to != Destination::Refuse {
            return Err(Error::new("route.reason", "only a route with to = \"refuse\" takes one"));
        }
        Ok(())
    }
}

type Reason = Token<1, 1000>;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Destination {
    Rpp,
    Legacy,
    Shadow,
    Refuse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Side {
    Rpp,
    Legacy,
    /// The old server answers, and RPP is asked too for comparison.
    Shadow,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum RouteCommand {
    Check,
    Info,
    Create,
    Update,
    Delete,
    Renew,
    Transfer,
    Poll,
}

/// Reads a list of zones, which people also write with a leading dot.
pub(super) fn zones<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Vec<Name>>, D::Error> {
    let parse = |zone: String| {
        let name = zone.strip_prefix('.').unwrap_or(&zone).parse();
        name.map_err(|invalid| serde::de::Error::custom(format!("{zone:?} {invalid}")))
    };
    Vec::<String>::deserialize(deserializer)?
        .into_iter()
        .map(parse)
        .collect::<Result<_, _>>()
        .map(Some)
}

/// Reads a text for `<reason>`, which has one line (RFC 5730 §4.1).
fn reason<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Reason>, D::Error> {
    let reason: Reason = unit::parsed(deserializer)?;
    if printable(&reason, TextFormat::Line) != *reason {
        return Err(serde::de::Error::custom("must not hold control characters"));
    }
    Ok(Some(reason))
}

fn percent<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    let percent = u8::deserialize(deserializer).ok().filter(|percent| *percent <= 100);
    percent.ok_or_else(|| serde::de::Error::custom("must be a whole number from 0 to 100"))
}

fn everything() -> u8 {
    100
}
