//! What a contact holds.

use serde::{Deserialize, Serialize};

use super::Unknown;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Details {
    /// The postal form in ASCII.
    pub international: Option<Postal>,
    pub localised: Option<Postal>,
    /// Whether the two forms were the same when they were written. A server may then show one.
    pub had_equal_forms: bool,
    pub voice: Vec<Phone>,
    pub fax: Vec<Phone>,
    pub email: Vec<String>,
    /// The document as it was read, in a dialect that keeps all of this in one.
    pub unknown: Unknown,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Postal {
    pub name: Option<String>,
    pub organisation: Option<String>,
    /// Whether the form names other organisations after that one.
    pub has_further_organisations: bool,
    pub address: Option<Address>,
    pub unknown: Unknown,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Address {
    pub street: Vec<String>,
    pub city: Option<String>,
    pub region: Option<String>,
    pub postcode: Option<String>,
    pub country: Option<String>,
    pub unknown: Unknown,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Phone {
    /// The number as EPP writes it: `+45.12345678`.
    pub number: String,
    pub extension: Option<String>,
    /// The server's spelling, if the server sent this number.
    pub spelling: Option<String>,
}

impl Phone {
    /// Reads every spelling in the drafts: `+1.5550100 x9`, `tel:+1.5550100;ext=9`, and
    /// `tel:+1-555-0100`, where the first separator ends the country code.
    pub fn read(spelling: &str) -> Self {
        let text = spelling.strip_prefix("tel:").unwrap_or(spelling);
        let (number, extension) = match text.split_once(";ext=").or_else(|| text.split_once('x')) {
            Some((number, extension)) => (number.trim(), Some(extension.trim().to_owned())),
            None => (text.trim(), None),
        };
        let separators = ['.', '-', ' ', '(', ')'];
        let number = match number.split_once(separators) {
            Some((country, rest)) => format!("{country}.{}", rest.replace(separators, "")),
            None => number.to_owned(),
        };
        Self { number, extension, spelling: Some(spelling.to_owned()) }
    }

    /// The server's spelling, or else the number after `prefix` and the extension after `mark`.
    pub fn spelled(&self, prefix: &str, mark: &str) -> String {
        match (&self.spelling, &self.extension) {
            (Some(spelling), _) => spelling.clone(),
            (None, Some(extension)) => [prefix, &self.number, mark, extension].concat(),
            (None, None) => [prefix, &self.number].concat(),
        }
    }
}

/// Exceptions to the registry's disclosure policy. The drafts leave the shape open; this is ours.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Disclose {
    pub flag: bool,
    /// The elements that the flag applies to, such as `voice` and `name:int`.
    #[serde(default)]
    pub elements: Vec<String>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_number_reads_the_same() {
        for text in
            ["+1.5550100 x9", "tel:+1.5550100;ext=9", "tel:+1-555-0100;ext=9", "+1 555 0100x9"]
        {
            let Phone { number, extension, .. } = Phone::read(text);
            assert_eq!((&*number, extension.as_deref()), ("+1.5550100", Some("9")), "{text}");
        }
    }
}
