//! From bytes to text, for frames and for files alike.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use quick_xml::Reader;
use quick_xml::events::Event;

use super::Malformed;

/// Decodes what a byte order mark or an XML declaration announces, and otherwise UTF-8. The mark,
/// and any white space or NULs at the end, are dropped.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Malformed> {
    let (encoding, start) = match (Encoding::for_bom(bytes), bytes) {
        (Some(marked), _) => marked,
        // XML 1.0 §F.1. quick-xml's detection would miss a frame that has no declaration.
        (None, [b'<' | b' ' | b'\t' | b'\r' | b'\n', 0, ..]) => (UTF_16LE, 0),
        (None, [0, b'<' | b' ' | b'\t' | b'\r' | b'\n', ..]) => (UTF_16BE, 0),
        (None, [1..=0xFF, 0, _, 0, ..] | [0, 1..=0xFF, 0, ..]) => {
            return Err(undecodable("", "is UTF-16 without a byte order mark"));
        }
        _ if bytes.is_ascii() => (UTF_8, 0),
        _ => (declared(bytes).ok_or_else(|| undecodable("", UNKNOWN_ENCODING))?, 0),
    };
    let bytes = without_odd_padding(&bytes[start..], encoding);
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(Cow::Borrowed(text)) => Ok(text.trim_end_matches(PADDING).into()),
        Some(Cow::Owned(text)) => Ok(text.trim_end_matches(PADDING).to_owned().into()),
        None => {
            let (text, _) = encoding.decode_without_bom_handling(bytes);
            let valid = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
            Err(undecodable(valid, &format!("is not {}", encoding.name())))
        }
    }
}

/// The encoding that the XML declaration names: UTF-8 if there is none, `None` if it is unknown.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    // With `read_event` here too, the compiler would stop inlining it into the frame parser.
    let mut buffer = Vec::new();
    let event = Reader::from_reader(bytes.trim_ascii_start()).read_event_into(&mut buffer);
    let Ok(Event::Decl(declaration)) = event else { return Some(UTF_8) };
    let Some(Ok(label)) = declaration.encoding() else { return Some(UTF_8) };
    // Python writes `latin-1` and Java `ISO8859_1`, which are labels only without the punctuation.
    let bare = label.to_ascii_lowercase().replace(['-', '_'], "").replace("windows", "cp");
    // encoding_rs takes ASCII for Windows-1252, which would garble any UTF-8 in such a frame.
    if ["usascii", "ascii", "ansix3.41968", "utf16"].contains(&&*bare) {
        return Some(UTF_8);
    }
    let encoding =
        Encoding::for_label(label.as_bytes()).or(Encoding::for_label(bare.as_bytes()))?;
    // .NET's StringWriter declares UTF-16 whatever the text is later encoded in.
    Some(encoding.output_encoding())
}

/// A client may end a frame with a single NUL or line feed, even a frame in UTF-16.
fn without_odd_padding<'a>(bytes: &'a [u8], encoding: &Encoding) -> &'a [u8] {
    let is_odd = (encoding == UTF_16LE || encoding == UTF_16BE) && bytes.len() % 2 == 1;
    match bytes {
        [units @ .., last] if is_odd && PADDING.contains(&char::from(*last)) => units,
        _ => bytes,
    }
}

fn undecodable(preceding: &str, cause: &str) -> Malformed {
    Malformed::at(preceding.as_bytes(), format!("the text {cause}; save it as UTF-8"))
}

const PADDING: [char; 5] = ['\0', ' ', '\t', '\r', '\n'];
const UNKNOWN_ENCODING: &str = "declares an unknown encoding";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>";
        let marked = format!("\u{FEFF}{text}\r\n\0");
        let samples: [Vec<u8>; 6] = [
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|c| c as u8).collect(),
        ];
        for sample in samples {
            assert_eq!(decode(&sample).unwrap(), text);
        }
    }

    #[test]
    fn windows_1252_is_read_where_it_is_declared() {
        let text =
            decode(b"<?xml version='1.0' encoding='windows-1252'?><a>\x80\x8A\x9F\xA0\xE9</a>");
        assert!(text.unwrap().ends_with("<a>€ŠŸ\u{A0}é</a>"));
    }

    #[test]
    fn a_label_is_understood_as_clients_spell_it() {
        let [utf8, latin1]: [&[u8]; 2] = ["é".as_bytes(), b"\xE9"];
        for (labels, content) in [
            (&["UTF8", "utf_8", "utf-16", "utf16", "us-ascii", "US_ASCII"][..], utf8),
            (&["latin-1", "ISO8859_1", "Cp1252", "windows_1252", "ISO-8859-15"], latin1),
        ] {
            for label in labels {
                let start = format!("\n<?xml version='1.0' encoding='{label}'?><a>");
                let frame = [start.as_bytes(), content, b"</a>\r\n\0"].concat();
                assert_eq!(decode(&frame).unwrap(), start + "é</a>");
            }
        }
    }

    #[test]
    fn utf8_is_borrowed_and_utf16_may_end_with_half_a_unit_of_padding() {
        for text in ["<a/>", "\u{FEFF}<a/>", "<?xml version='1.0' encoding='UTF-8'?><a>é</a>\n"] {
            assert!(matches!(decode(text.as_bytes()), Ok(Cow::Borrowed(_))), "{text}");
        }
        assert_eq!(decode(b"\xFF\xFEa\0\n").unwrap(), "a");
        assert_eq!(decode(b"\n\0<\0a\0/\0>\0").unwrap(), "\n<a/>");
        assert_eq!(decode(b"\0<\0a\0/\0>\0").unwrap(), "<a/>");
    }

    #[test]
    fn undecodable_bytes_are_located_and_explained() {
        for (bytes, cause, line) in [
            (&b"<a>\n\n\xE9</a>"[..], "is not UTF-8", 3),
            (b"<?xml version='1.0' encoding='ASCII'?>\n<a>\xE9</a>", "is not UTF-8", 2),
            (b"<?xml version='1.0' encoding='EBCDIC'?><a>\xE9</a>", UNKNOWN_ENCODING, 1),
            (b"\xFF\xFE\n\0\x00\xD8a\0", "is not UTF-16LE", 2),
            (b"\xFE\xFF\0ab", "is not UTF-16BE", 1),
            (b"a\0=\x001\0", "is UTF-16 without a byte order mark", 1),
        ] {
            let expected = format!("the text {cause}; save it as UTF-8 (line {line})");
            assert_eq!(decode(bytes).unwrap_err().to_string(), expected);
        }
    }
}
