//! Domain and host names in the one form in which they are looked up and compared.

use std::str::FromStr;

use super::value::{Invalid, Label};

/// A domain or host name, in lower-case A-labels without a final dot.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, derive_more::Display)]
pub struct Name(String);

impl Name {
    /// A name that the registry already holds. It need only fit the schema: a name server
    /// registered with an underscore long ago must not make its domains unreadable.
    pub fn registered(text: &str) -> Result<Self, Invalid> {
        let label: Label = text.strip_suffix('.').unwrap_or(text).parse()?;
        Ok(Self(label.to_ascii_lowercase()))
    }

    /// A name server to take off a domain, which may be one with such an underscore.
    pub fn to_remove(text: &str) -> Result<Self, Invalid> {
        match text.replace('_', "x").parse::<Self>() {
            Ok(_) if text.is_ascii() => Self::registered(text),
            _ => text.parse(),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name without its first label.
    pub fn zone(&self) -> Option<Self> {
        self.0.split_once('.').map(|(_, zone)| Self(zone.to_owned()))
    }

    /// Whether this is `zone` itself or a name beneath it.
    pub fn is_within(&self, zone: &Self) -> bool {
        self.0.strip_suffix(&zone.0).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    }
}

impl FromStr for Name {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.chars().count() > 255 {
            return Err(Invalid::range("must have 1 to 255 characters"));
        }
        let mut name = if text.is_ascii() {
            text.to_ascii_lowercase()
        } else {
            idna::domain_to_ascii(text).map_err(|_| Invalid::syntax("is not a valid IDN"))?
        };
        if name.ends_with('.') {
            name.pop();
        }
        if name.len() > 253 || !name.split('.').all(is_label) {
            return Err(Invalid::syntax(
                "must be labels of 1 to 63 letters, digits and inner hyphens",
            ));
        }
        Ok(Self(name))
    }
}

/// Whether this is a label of a host name (RFC 1123 §2.1).
fn is_label(label: &str) -> bool {
    (1..=63).contains(&label.len())
        && !label.starts_with('-')
        && !label.ends_with('-')
        && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> Name {
        text.parse().unwrap()
    }

    #[test]
    fn spellings_of_one_name_are_equal() {
        assert_eq!(name("Tulip.EXAMPLE.").as_str(), "tulip.example");
        assert_eq!(name("BÜCHER.example").as_str(), "xn--bcher-kva.example");
        assert_eq!(name("faß.example").as_str(), "xn--fa-hia.example");
    }

    #[test]
    fn malformed_names_are_refused() {
        for text in ["", ".", "a..example", "-a.example", "a-.example", "a b.example", "a/b", "a_b"]
        {
            assert!(text.parse::<Name>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn a_zone_ends_at_a_label() {
        assert!(name("a.co.example").is_within(&name("co.example")));
        assert!(!name("taco.example").is_within(&name("co.example")));
    }
}
