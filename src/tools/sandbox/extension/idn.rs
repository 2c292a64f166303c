//! The table that an internationalised name is registered under (`idn-1.0`).

use std::ops::RangeInclusive;

use serde::Deserialize;
use serde_json::{Value, json};

use super::label;
use crate::epp::Refusal;
use crate::rpp::json::typed;
use crate::tools::sandbox::refusal::missing;

/// The `<idn:data>` of a create.
#[derive(Deserialize)]
pub struct IdnData {
    table: String,
    uname: Option<String>,
}

pub struct IdnTable {
    pub name: &'static str,
    /// The letters that it allows beside digits and the hyphen.
    letters: &'static [RangeInclusive<char>],
}

impl IdnTable {
    /// The table of a new domain. Only an ASCII name can do without one.
    pub fn admit(name: &str, data: Option<&IdnData>) -> Result<Option<&'static Self>, Refusal> {
        let Some(IdnData { table, uname }) = data else {
            if name.starts_with("xn--") {
                return Err(missing("an internationalised name needs its IDN table"));
            }
            return Ok(None);
        };
        let unknown = || Refusal::policy(format!("this registry has no IDN table {table}"));
        let table = TABLES.iter().find(|known| known.name == table).ok_or_else(unknown)?;
        let (unicode, decoding) = idna::domain_to_unicode(name);
        if decoding.is_err() || !label(&unicode).chars().all(|c| table.has(c)) {
            return Err(Refusal::policy(format!("the name does not fit the table {}", table.name)));
        }
        if uname.as_ref().is_some_and(|uname| *uname != unicode) {
            return Err(Refusal::policy(format!("in Unicode, the name is {unicode}")));
        }
        Ok(Some(table))
    }

    /// `<idn:data>` for a domain under this table.
    pub fn describe(&self, name: &str) -> Value {
        let (unicode, _) = idna::domain_to_unicode(name);
        typed("data", [("table", json!(self.name)), ("uname", json!(unicode))])
    }

    fn has(&self, c: char) -> bool {
        c.is_ascii_digit() || c == '-' || self.letters.iter().any(|range| range.contains(&c))
    }
}

/// The registry's tables, named by their scripts' codes in ISO 15924.
pub static TABLES: [IdnTable; 3] = [
    IdnTable { name: "latn", letters: &['a'..='z', 'ß'..='ö', 'ø'..='ž'] },
    IdnTable { name: "grek", letters: &['ά'..='ώ'] },
    IdnTable { name: "cyrl", letters: &['а'..='џ'] },
];
