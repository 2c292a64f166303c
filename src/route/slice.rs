//! The parts into which the traffic is divided for counting and judging.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::epp::{Kind, Outline, Verb};

/// A command on a kind of object: the smallest part of the traffic that is moved by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, derive_more::Display)]
#[display("{object} {command}")]
pub struct Slice {
    pub object: &'static str,
    pub command: &'static str,
}

impl Slice {
    pub fn of(outline: &Outline) -> Self {
        Self { object: outline.object_label(), command: outline.verb.label() }
    }

    pub fn kind(self) -> Option<Kind> {
        Kind::ALL.into_iter().find(|kind| <&str>::from(kind) == self.object)
    }

    pub fn verb(self) -> Option<Verb> {
        Verb::ALL.into_iter().find(|verb| verb.label() == self.command)
    }
}

/// A slice is written as one string, so that it can be the key of a JSON object.
impl Serialize for Slice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Slice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let slice = text.split_once(' ').and_then(|(object, command)| {
            let mut objects = Kind::ALL.map(<&str>::from).into_iter().chain(["other", "none"]);
            let mut commands = Verb::ALL.map(Verb::label).into_iter();
            Some(Self {
                object: objects.find(|known| *known == object)?,
                command: commands.find(|known| *known == command)?,
            })
        });
        slice.ok_or_else(|| D::Error::custom("no such slice"))
    }
}
