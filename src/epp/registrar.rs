//! A registrar's id, and the one rule for when two spellings name the same registrar.

use std::hash::{Hash, Hasher};
use std::str::FromStr;

use super::value::{ClientId, Invalid};

/// The id under which a registrar logs in.
///
/// Many registries ignore the letter case of an id. Two ids are therefore equal if they differ in
/// case alone, so that no spelling escapes a registrar's certificate, limits, routes or recording.
/// The spelling is kept, because a server must get the id as the client sent it.
#[derive(Clone, Debug, derive_more::Display)]
#[display("{spelling}")]
pub struct RegistrarId {
    spelling: ClientId,
    key: String,
}

impl RegistrarId {
    /// The id as it was spelled, for showing and sending but never for comparing.
    pub fn as_str(&self) -> &str {
        &self.spelling
    }

    /// The text that all spellings of this id share. Keys in Redis are made from it.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Whether the two are the same letter for letter, which a list of who may log in asks for.
    pub fn is_spelled_as(&self, other: &Self) -> bool {
        self.spelling == other.spelling
    }

    /// Whether an id in a server's reply, such as an object's sponsor, names this registrar.
    pub fn is(&self, id: &str) -> bool {
        self.as_str() == id || self.key == fold(id)
    }

    /// Whether a reply names a sponsor at all, and that sponsor is another registrar.
    pub fn is_stranger_to(&self, sponsor: Option<&str>) -> bool {
        sponsor.is_some_and(|sponsor| !self.is(sponsor))
    }
}

/// Going through upper case first also joins letters such as `ſ` and `s`, as a registry that
/// compares in upper case would.
fn fold(id: &str) -> String {
    id.to_uppercase().to_lowercase()
}

impl FromStr for RegistrarId {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let spelling: ClientId = text.parse()?;
        Ok(Self { key: fold(&spelling), spelling })
    }
}

impl PartialEq for RegistrarId {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for RegistrarId {}

impl Hash for RegistrarId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn spellings_that_differ_in_case_are_one_registrar_and_each_is_kept() {
        let id = |text: &str| text.parse::<RegistrarId>().unwrap();
        for (one, other) in [("ClientX", "clientx"), ("Émile", "éMILE"), ("regiſtrar", "REGISTRAR")]
        {
            assert_eq!(HashSet::from([id(one), id(other)]).len(), 1, "{one}");
            assert!(id(one).is(other), "{one}");
            assert_eq!(id(one).as_str(), one);
        }
        assert_ne!(id("ClientX"), id("ClientY"));
        assert!(!id("Émile").is("Emile"));
        assert_eq!(id("ClientX").key(), "clientx");
    }
}
