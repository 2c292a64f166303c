//! Reads a subject as OpenSSL prints it, under any `-nameopt`. A text has one reading only: trying
//! several would let in every subject that prints alike.

use data_encoding::HEXUPPER_PERMISSIVE;
use encoding_rs::mem::decode_latin1;
use x509_parser::asn1_rs::{Any, FromDer};

use super::attribute::{DnAttribute, bmp_string, oid_of, text_of};

/// Reads the attributes of a subject. A bare name stands for the common name.
pub fn attributes(text: &str) -> Result<Vec<DnAttribute>, String> {
    let (syntax, mut rest) = Syntax::of(text);
    if rest.is_empty() {
        return Err("is empty, and would match nobody".to_owned());
    }
    let mut attributes = Vec::new();
    loop {
        let first_part = rest.split(syntax.separator).next().unwrap_or_default();
        let (name, after) = match first_part.split_once('=') {
            Some((name, _)) => (name.trim(), &rest[name.len() + 1..]),
            None => ("CN", rest),
        };
        let oid = oid_of(name).ok_or(
            "has an attribute whose name is unknown; use what `openssl x509 -in FILE -noout \
             -subject` prints, and put a value that holds \"=\" in double quotes",
        )?;
        let (value, next) = syntax.value(after);
        attributes.push(DnAttribute { oid, value });
        match next {
            Some(next) => rest = next,
            None => return Ok(attributes),
        }
    }
}

/// How the attributes of one printed subject are separated.
struct Syntax {
    separator: char,
    /// OpenSSL 1.0's `-text` prints `CN=epp/emailAddress=…` in a list that has commas otherwise.
    has_slash_before_long_names: bool,
}

impl Syntax {
    /// Finds the syntax of `text`, and gives the text without its `subject=` label.
    fn of(text: &str) -> (Self, &str) {
        let text = text.trim_start();
        let label = text.split_at_checked("subject".len());
        let label = label.filter(|(label, _)| label.eq_ignore_ascii_case("subject"));
        let after_label = label.map(|(_, rest)| rest.trim_start());
        let text = after_label.and_then(|rest| rest.strip_prefix(['=', ':'])).unwrap_or(text);
        // `-issuer` and the like print further lines, which are not the subject's.
        let ends = FURTHER_LINES.iter().filter_map(|label| text.find(&format!("\n{label}=")));
        let text = &text[..ends.min().unwrap_or(text.len())];
        let text = text.trim_start().trim_end_matches(['\r', '\n']);

        let (separator, text) = match text.strip_prefix('/') {
            Some(rest) => ('/', rest),
            None => (Self::separator_in(text), text),
        };
        let is_from_text = after_label.is_some_and(|rest| rest.starts_with(':'));
        (
            Self { separator, has_slash_before_long_names: is_from_text && !text.contains(" = ") },
            text,
        )
    }

    fn separator_in(text: &str) -> char {
        let separates = |sign: char| {
            text.split(sign).skip(1).any(|part| leading_name(part).and_then(oid_of).is_some())
        };
        let is_wrapped = text.lines().any(|line| line.trim_end().ends_with(','));
        if separates('\n') && !is_wrapped {
            '\n'
        } else if separates(';') && !separates(',') {
            ';'
        } else {
            ','
        }
    }

    /// The value that `text` begins with, and the text from the next attribute on.
    fn value<'a>(&self, text: &'a str) -> (String, Option<&'a str>) {
        let text = text.trim_start();
        let text = TYPES.iter().find_map(|shown| text.strip_prefix(shown)).unwrap_or(text);
        if let Some(quoted) = self.quoted(text) {
            return quoted;
        }
        let end = unescaped(text).find(|(at, _)| self.next_attribute(&text[*at..]).is_some());
        let (value, rest) = text.split_at(end.map_or(text.len(), |(at, _)| at));
        let padding = unescaped(value).find(|(at, _)| value[*at..].trim().is_empty());
        let value = padding.map_or(value, |(at, _)| &value[..at]);
        (dumped(value).unwrap_or_else(|| unescape(value)), self.next_attribute(rest))
    }

    /// Reads a value in quotation marks. Marks that do not enclose the whole value are part of it.
    fn quoted<'a>(&self, text: &'a str) -> Option<(String, Option<&'a str>)> {
        let text = text.strip_prefix('"')?;
        let (end, _) = unescaped(text).find(|(_, c)| *c == '"')?;
        let rest = text[end + 1..].trim_start_matches([' ', '\t', '\r']);
        let next = if rest.trim().is_empty() { None } else { Some(self.next_attribute(rest)?) };
        Some((unescape(&text[..end]), next))
    }

    /// What follows a separator at the start of `text`. A sign that is not followed by `name=`
    /// belongs to the value, as in `O=Example, Inc.`.
    fn next_attribute<'a>(&self, text: &'a str) -> Option<&'a str> {
        let rest = text.strip_prefix([self.separator, '+', '/'])?;
        let name = leading_name(rest)?;
        let separates = text.starts_with(self.separator)
            || (text.starts_with('+') || self.has_slash_before_long_names && name.len() > 2)
                && oid_of(name).is_some();
        separates.then_some(rest)
    }
}

fn leading_name(text: &str) -> Option<&str> {
    let name = text.split_once('=')?.0.trim();
    let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '.');
    (is_name && !name.is_empty()).then_some(name)
}

/// The characters that no backslash stands before, each with its place.
fn unescaped(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut is_escaped = false;
    text.char_indices().filter(move |(_, c)| {
        let counts = !is_escaped;
        is_escaped = counts && *c == '\\';
        counts
    })
}

/// Reads a value that is written as `#` and its DER in hexadecimal (RFC 4514 §2.4).
fn dumped(value: &str) -> Option<String> {
    let der = hex(value.strip_prefix('#')?)?;
    let ([], value) = Any::from_der(&der).ok()? else { return None };
    text_of(&value)
}

/// OpenSSL prints a byte as `\C3` or `\xC3`, and a wide character as `\U65E5` or `\W0001F600`.
fn unescape(value: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = value;
    while let Some((plain, escaped)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let (meant, after) = escape(escaped).unwrap_or((b"\\".into(), escaped));
        bytes.extend(meant);
        rest = after;
    }
    bytes.extend(rest.bytes());

    // Without `-nameopt utf8`, OpenSSL prints the bytes of a BMPString, or code points up to \FF.
    if let Some(wide) = bmp_string(&bytes).filter(|_| bytes.starts_with(&[0])) {
        return wide;
    }
    bytes.utf8_chunks().flat_map(|run| [run.valid().into(), decode_latin1(run.invalid())]).collect()
}

/// The bytes that the text after a backslash stands for, and what follows the escape.
fn escape(text: &str) -> Option<(Vec<u8>, &str)> {
    let wide = |digits: usize| {
        let (digits, rest) = text[1..].split_at_checked(digits)?;
        let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
        Some((character.to_string().into(), rest))
    };
    match text.bytes().next()? {
        b'U' => wide(4),
        b'W' => wide(8),
        sign if sign.is_ascii_punctuation() || sign == b' ' => Some((vec![sign], &text[1..])),
        _ => {
            let (digits, rest) = text.strip_prefix('x').unwrap_or(text).split_at_checked(2)?;
            Some((hex(digits)?, rest))
        }
    }
}

fn hex(digits: &str) -> Option<Vec<u8>> {
    HEXUPPER_PERMISSIVE.decode(digits.as_bytes()).ok()
}

const FURTHER_LINES: [&str; 4] = ["issuer", "serial", "notBefore", "notAfter"];
/// What `-nameopt show_type` puts before a value.
const TYPES: [&str; 5] =
    ["UTF8STRING:", "PRINTABLESTRING:", "IA5STRING:", "T61STRING:", "BMPSTRING:"];
