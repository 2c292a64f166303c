//! How the two sides compare on one object: the smallest piece of evidence.

use serde::{Deserialize, Serialize};

use crate::diff::Difference;
use crate::epp::Name;

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub object: String,
    /// The zone of a domain. Other objects have none.
    pub zone: Option<Name>,
    pub answer: AnswerKind,
    /// A hash that is the same for all queries that are shown the same parts of an object.
    pub view: u32,
    /// In each difference, the old server's value is the expected one.
    pub differences: Vec<Difference>,
    /// Whether only one side has the object.
    pub is_missing: bool,
}

impl Finding {
    pub fn differs(&self) -> bool {
        !self.differences.is_empty()
    }

    /// The zone's name, which is empty for an object without a zone.
    pub fn zone_name(&self) -> &str {
        self.zone.as_ref().map_or("", Name::as_str)
    }
}

/// What the old server said of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AnswerKind {
    Taken,
    Free,
    Found,
    NotFound,
    /// An answer that proves nothing about the data, such as a reserved name or a refusal.
    Other,
}

impl AnswerKind {
    /// Names the objects that get this answer, for a sentence on the readiness page.
    pub fn subject(self) -> &'static str {
        match self {
            Self::Taken => "taken names",
            Self::Free => "free names",
            Self::Found => "found objects",
            Self::NotFound => "objects not found",
            Self::Other => "other objects",
        }
    }
}
