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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rpp::json::normalise;

    #[test]
    fn both_protocols_read_a_servers_name_alike() {
        for (spelled, expected) in [
            ("NS.Example.", "ns.example"),
            ("ns.MØLLER.example.", "ns.xn--mller-vua.example"),
            ("_ns.XN--MLLER-VUA.møller", "_ns.xn--mller-vua.xn--mller-vua"),
            ("mu\u{308}ller.example", "xn--mller-kva.example"),
            ("faß.example", "xn--fa-hia.example"),
            ("ΒΌΛΟΣ.example", "xn--nxasmm1c.example"),
            ("ᏣᎳᎩ.example", "xn--f9dt7l.example"),
            ("Wren™.example", "wren™.example"),
            ("wr\u{AD}en。example", "wr\u{AD}en。example"),
        ] {
            assert_eq!(Name::registered(spelled).unwrap().as_str(), expected);
            assert_eq!(normalise(spelled.to_owned()), expected);
        }
    }
}
