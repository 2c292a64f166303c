//! Converts values from the upstream to EPP's types. One that does not fit makes the reply
//! unreadable: cutting it to size would be a wrong answer.

use std::str::FromStr;

use crate::epp::Name;
use crate::epp::value::Invalid;
use crate::rpp::Unreadable;

pub fn value<T: FromStr<Err = Invalid>>(text: &str, what: &str) -> Result<T, Unreadable> {
    text.parse().map_err(|invalid| Unreadable::new(format!("{what} {invalid}")))
}

pub fn optional<T: FromStr<Err = Invalid>>(
    text: Option<&String>,
    what: &str,
) -> Result<Option<T>, Unreadable> {
    text.filter(|text| !text.trim_ascii().is_empty()).map(|text| value(text, what)).transpose()
}

pub fn required<T: FromStr<Err = Invalid>>(
    text: Option<&String>,
    what: &str,
) -> Result<T, Unreadable> {
    optional(text, what)?.ok_or_else(|| missing(what))
}

pub fn name(text: &str) -> Result<Name, Unreadable> {
    Name::registered(text).map_err(|invalid| Unreadable::new(format!("a name {invalid}")))
}

pub fn missing(what: &str) -> Unreadable {
    Unreadable::omission(format!("{what} is missing"))
}
