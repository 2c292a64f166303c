//! Domain and host names in the one form in which they are looked up and compared.
//!
//! How a text is read depends on who wrote it: [`Name::requested`] reads a registrar's,
//! [`Name::registered`] a server's, and [`FromStr`] an operator's.

use std::str::FromStr;

use icu_normalizer::ComposingNormalizer;
use icu_normalizer::uts46::Uts46Mapper;

use super::value::{Invalid, Label};
use crate::name::{is_within, normalise};

/// A domain or host name, in lower-case A-labels without a final dot.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, derive_more::Display)]
pub struct Name(String);

impl Name {
    /// A name in a command. It stands for no other name than the one that it spells
    /// (RFC 5891 §4.1), so only its letter case and a final dot are taken off.
    pub fn requested(text: &str) -> Result<Self, Invalid> {
        verify_length(text)?;
        text.split('.').filter(|label| !label.is_ascii()).try_for_each(verify_unmapped)?;
        text.parse()
    }

    /// A name that the registry already holds. It need only fit the schema: a name server
    /// registered with an underscore long ago must not make its domains unreadable.
    pub fn registered(text: &str) -> Result<Self, Invalid> {
        let label: Label = text.strip_suffix('.').unwrap_or(text).parse()?;
        let name = normalise(label.to_string());
        verify_length(&name)?;
        Ok(Self(name))
    }

    /// A name server to take off a domain, which may be one with such an underscore.
    pub fn to_remove(text: &str) -> Result<Self, Invalid> {
        Self::requested(&text.replace('_', "x"))?;
        Self::registered(text)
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
        is_within(&self.0, &zone.0)
    }
}

/// Reads a name as a browser would look it up, with all the mappings of UTS 46.
impl FromStr for Name {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        verify_length(text)?;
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

fn verify_length(text: &str) -> Result<(), Invalid> {
    if text.chars().count() > 255 {
        return Err(Invalid::range("must have 1 to 255 characters"));
    }
    Ok(())
}

/// Refuses a label in which UTS 46 would do more than turn a capital into its only small letter.
fn verify_unmapped(label: &str) -> Result<(), Invalid> {
    // In the context of its label, a sigma at the end of a word becomes ς, where UTS 46 has σ.
    let lower_case = label.to_lowercase();
    for ((start, given), small) in label.char_indices().zip(lower_case.chars()) {
        let maps_to = |other| Uts46Mapper::new().map_normalize([given].into_iter()).eq([other]);
        let is_exact = maps_to(given) || (maps_to(small) && small.to_uppercase().eq([given]));
        let so_far = &label[..start + given.len_utf8()];
        let fault = match given {
            'Σ' | 'ẞ' | 'İ' if !is_exact => "a capital with more than one lower-case reading",
            _ if !is_exact => "which IDNA does not allow in a name",
            _ if !ComposingNormalizer::new_nfc().is_normalized(so_far) => "so it is not in NFC",
            _ => continue,
        };
        return Err(Invalid::syntax(format!("has U+{:04X}, {fault}", u32::from(given))));
    }
    Ok(())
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
        Name::requested(text).unwrap()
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
            assert!(Name::requested(text).is_err(), "{text:?}");
        }
    }

    #[test]
    fn a_command_may_have_u_labels_and_capitals_with_one_reading() {
        for (text, a_label) in [
            ("MÜLLER", "xn--mller-kva"),
            ("XN--MLLER-KVA.müller", "xn--mller-kva.xn--mller-kva"),
            ("βόλος", "xn--nxasmm1c"),
            ("ΣΟΦΙΑ", name("σοφια").as_str()),
            ("ΚΟΣΜΟ", name("κοσμο").as_str()),
            ("ПРИМЕР", "xn--e1afmkfd"),
            ("ශ්\u{200D}රී", "xn--10cl1a0b660p"),
            ("نامه\u{200C}ای", "xn--mgba3gch31f060k"),
            ("ᏣᎳᎩ", "xn--f9dt7l"),
        ] {
            let (text, expected) = (format!("{text}.example."), format!("{a_label}.example"));
            for read in [Name::requested, Name::registered, Name::to_remove] {
                assert_eq!(read(&text).unwrap().as_str(), expected, "{text}");
            }
        }
    }

    #[test]
    fn a_command_is_refused_for_a_character_that_a_lookup_would_map() {
        let forbidden = "™ﬁｗＷ１²ⓐ𝐚ſµǅ。．｡\u{212A}\u{2126}\u{212B}\u{AD}\u{200B}\u{2060}\u{FE0F}";
        let forbidden = forbidden.chars().map(|c| (format!("wr{c}en"), c, "does not allow"));
        let others = [
            ("STRAẞE", 'ẞ', "lower-case"),
            ("İZMİR", 'İ', "lower-case"),
            ("ΟΔΟΣ", 'Σ', "lower-case"),
            ("ΟΔΟΣ-1", 'Σ', "lower-case"),
            ("mu\u{308}ller", '\u{308}', "NFC"),
            ("\u{1112}\u{1161}", '\u{1161}', "NFC"),
        ];
        for (label, offender, cause) in forbidden.chain(others.map(|(a, b, c)| (a.into(), b, c))) {
            let text = format!("ns.{label}.example");
            assert!(text.parse::<Name>().is_ok(), "an operator may write {text}");
            for read in [Name::requested, Name::to_remove] {
                let reason = read(&text).unwrap_err().to_string();
                let code_point = format!("U+{:04X},", u32::from(offender));
                assert!(reason.contains(&code_point) && reason.contains(cause), "{text} {reason}");
            }
        }
    }

    #[test]
    fn a_name_server_with_an_underscore_is_removed_by_either_spelling() {
        for text in ["_ns.Müller.example", "_ns.xn--mller-kva.example"] {
            assert_eq!(Name::to_remove(text).unwrap().as_str(), "_ns.xn--mller-kva.example");
        }
    }

    #[test]
    fn a_zone_ends_at_a_label() {
        assert!(name("a.co.example").is_within(&name("co.example")));
        assert!(!name("taco.example").is_within(&name("co.example")));
    }
}
