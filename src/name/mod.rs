//! The form in which both protocols keep a server's domain and host names, so that each spelling
//! of one name is equal to every other.

use icu_normalizer::ComposingNormalizer;

/// The name in lower-case A-labels, without a final dot.
pub fn normalise(mut name: String) -> String {
    if name.ends_with('.') {
        name.pop();
    }
    // No name is this long, and the time that Punycode takes grows with the square of the length.
    if name.is_ascii() || name.chars().count() > 255 {
        name.make_ascii_lowercase();
        return name;
    }
    Vec::from_iter(name.split('.').map(a_label)).join(".")
}

/// Whether `name` is `zone` itself or a name beneath it.
pub fn is_within(name: &str, zone: &str) -> bool {
    name.strip_suffix(zone).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

/// The A-label of a U-label in any letter case (RFC 5890 §2.3.2.1). Any other label only loses its
/// capitals, since `wren™` is not `wrentm`.
fn a_label(label: &str) -> String {
    let label = ComposingNormalizer::new_nfc().normalize(&label.to_lowercase()).into_owned();
    let is_the_same = |ascii: &String| idna::domain_to_unicode(ascii).0.to_lowercase() == label;
    idna::domain_to_ascii(&label).ok().filter(is_the_same).unwrap_or(label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_u_label_becomes_its_a_label_and_no_other_text_does() {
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
            assert_eq!(normalise(spelled.to_owned()), expected);
        }
    }
}
