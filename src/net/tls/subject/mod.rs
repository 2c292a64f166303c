//! Distinguished names. They are compared attribute by attribute, never as text, so that a comma
//! inside a value cannot pass for a separator.

mod attribute;
mod parse;

use std::fmt;
use std::str::FromStr;

use x509_parser::x509::X509Name;

use attribute::DnAttribute;

#[derive(Clone, Debug, PartialEq)]
pub struct Subject(Vec<DnAttribute>);

impl Subject {
    /// Reads a certificate's name, leaving out any attribute whose value is not text.
    pub fn of(name: &X509Name<'_>) -> Self {
        Self(name.iter_attributes().filter_map(DnAttribute::of).collect())
    }

    /// Whether this has every attribute of `wanted`, in any order. It may have more.
    pub fn includes(&self, wanted: &Self) -> bool {
        !wanted.0.is_empty() && wanted.0.iter().all(|attribute| self.0.contains(attribute))
    }
}

impl FromStr for Subject {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse::attributes(text).map(Self)
    }
}

/// Writes a form that reads back as the same subject.
impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.0.iter().map(DnAttribute::to_string)).join(", "))
    }
}

#[cfg(test)]
mod tests;
