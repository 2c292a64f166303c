//! `[[route]]`: which commands go to which side during a migration.

use serde::{Deserialize, Serialize};

use super::namespace::NamespaceUri;
use super::unit;
use crate::epp::{Name, RegistrarId};

/// One rule of the routes. A key that is left out matches everything.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Route {
    pub to: Side,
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
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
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

fn percent<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    let percent = u8::deserialize(deserializer).ok().filter(|percent| *percent <= 100);
    percent.ok_or_else(|| serde::de::Error::custom("must be a whole number from 0 to 100"))
}

fn everything() -> u8 {
    100
}
