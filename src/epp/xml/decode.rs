//! From bytes to text, in the encodings that EPP clients and text editors really produce.

use std::borrow::Cow;

use super::Malformed;

/// Decodes UTF-8, UTF-16, and ISO-8859-1 or Windows-1252 where declared. A byte order mark and
/// any white space or NULs at the end are dropped.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Malformed> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?.into(),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?.into(),
        [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes)?.into(),
        [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes)?.into(),
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest)?.into(),
        _ if bytes.is_ascii() => utf8(bytes)?.into(),
        _ => as_declared(bytes)?,
    };
    Ok(match text {
        Cow::Borrowed(text) => text.trim_end_matches(PADDING).into(),
        Cow::Owned(mut text) => {
            text.truncate(text.trim_end_matches(PADDING).len());
            text.into()
        }
    })
}

fn as_declared(bytes: &[u8]) -> Result<Cow<'_, str>, Malformed> {
    match declared_encoding(bytes).as_deref() {
        // .NET's StringWriter declares UTF-16 whatever the text is later encoded in.
        None | Some("utf8" | "utf16" | "usascii" | "ascii") => utf8(bytes).map(Cow::from),
        Some("iso88591" | "latin1") => Ok(bytes.iter().copied().map(char::from).collect()),
        Some("windows1252" | "cp1252") => Ok(bytes.iter().copied().map(windows_1252).collect()),
        Some(_) => Err(Malformed::at(b"", "the encoding must be UTF-8, UTF-16 or ISO-8859-1")),
    }
}

/// The declaration's encoding in lower case, without punctuation.
fn declared_encoding(bytes: &[u8]) -> Option<String> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(rest.split(|&byte| byte == b'>').next()?).ok()?;
    let name = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Some(name.replace(['-', '_'], "").to_ascii_lowercase())
}

/// ISO-8859-1, but for the bytes from 0x80 to 0x9F.
fn windows_1252(byte: u8) -> char {
    let mut printable = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ".chars();
    byte.checked_sub(0x80).and_then(|index| printable.nth(index.into())).unwrap_or(byte.into())
}

fn utf8(bytes: &[u8]) -> Result<&str, Malformed> {
    str::from_utf8(bytes)
        .map_err(|error| Malformed::at(&bytes[..error.valid_up_to()], "the text is not UTF-8"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Malformed> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| Malformed::at(text.as_bytes(), NOT_UTF16))?);
    }
    if odd.iter().all(|&byte| PADDING.contains(&char::from(byte))) {
        Ok(text)
    } else {
        Err(Malformed::at(text.as_bytes(), NOT_UTF16))
    }
}

const PADDING: [char; 5] = ['\0', ' ', '\t', '\r', '\n'];
const NOT_UTF16: &str = "the text is not UTF-16";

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
    fn undecodable_bytes_are_located() {
        assert_eq!(decode(b"<a>\n\n\xE9</a>").unwrap_err().line, 3);
        assert!(decode(b"<?xml version='1.0' encoding='KOI8-R'?><a>\xE9</a>").is_err());
    }
}
