//! The ways in which a server that keeps to the drafts may differ from the usual sandbox.

use crate::rpp::DialectName;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Habit {
    /// An empty list or text in an update changes nothing (2026-03)
    EmptyMeansAbsent,
    /// An update is merged into nested objects, as in RFC 7396 (2026-03)
    DeepMerge,
    /// The registry chooses each contact's id
    AssignedIds,
    /// Contact ids and host names read back in upper case
    UpperCasedIds,
    /// The reply to a change that succeeded has no body, unless it has an extension to carry
    BodilessReplies,
    /// DS records are derived only if the domain is given nothing but keys
    DsFromKeysAlone,
    /// The further rules of the first server of the working group's drafts (2026-11)
    Strict,
}

impl Habit {
    pub fn applies_to(self, dialect: DialectName) -> bool {
        match self {
            Self::EmptyMeansAbsent | Self::DeepMerge => dialect == DialectName::V2026_03,
            Self::Strict => dialect == DialectName::V2026_11,
            _ => true,
        }
    }
}
