//! Frames that a log or a dump has escaped. A JSON or Python string is decoded. Every other form
//! is only recognized, so that it is refused and the server is not blamed for it.

use std::sync::LazyLock;

use data_encoding::{BASE64, HEXLOWER_PERMISSIVE};
use regex::{Captures, Match, Regex, RegexSet};

use super::regex;
use crate::epp::xml::{self, Malformed};

/// A form of escaping that is not read.
#[derive(Clone, Copy, Debug, strum::Display)]
pub enum EscapeForm {
    #[strum(to_string = "has backslash escapes, such as \\n, and is in no JSON or Python string")]
    Backslashes,
    #[strum(to_string = "has doubled quotation marks, as in SQL or CSV (a table is read from a \
        .csv file, with commas, semicolons or tabs between its cells)")]
    DoubledQuotes,
    #[strum(to_string = "has its markup written as entities, such as &lt; for <")]
    Entities,
    #[strum(to_string = "has its line ends written as codes, such as syslog's #012")]
    ControlCodes,
    #[strum(to_string = "is percent-encoded")]
    Percent,
    #[strum(to_string = "is encoded in base64 or hexadecimal digits")]
    Encoded,
    #[strum(to_string = "is escaped twice, as a string within a string")]
    Twice,
    #[strum(to_string = "is spread over several JSON or Python strings")]
    Split,
    #[strum(to_string = "is in a string whose escapes do not decode to Unicode text")]
    Undecodable,
}

impl EscapeForm {
    /// The escaping of a start tag that [`ESCAPED_START`] has matched.
    pub fn of_start(tag: &str) -> Self {
        match tag {
            _ if tag.contains('&') => Self::Entities,
            _ if tag.contains('\\') => Self::Backslashes,
            _ if tag.contains('#') => Self::ControlCodes,
            _ => Self::Percent,
        }
    }

    /// The escaping that shows within a frame's tags or between them. A value may hold anything.
    pub fn of_markup(xml: &str) -> Option<Self> {
        static SIGNS: LazyLock<RegexSet> = LazyLock::new(|| {
            let in_tag = r#"<[A-Za-z](?:[^<>"']|"[^<"]*"|'[^<']*')*"#;
            let outside_values = |code: &str| {
                let run = format!("(?:[[:space:]]*(?:{code}))+[[:space:]]*");
                format!("{in_tag}(?:{code})|>{run}<[^/!]|(?:</[^<>]*|/)>{run}<")
            };
            let signs = [
                outside_values(r#"\\+(?:["'nrt\n]|01[125]|(?:x|u00)0[9aAdD])"#),
                format!(r#"{in_tag}=(?:""|'')[^[:space:]/>]"#),
                format!("{in_tag}=&"),
                outside_values(r"#01[125]|\^[IJM]|_x000[9AD]_"),
                outside_values("%0[9aAdD]|%2[27]"),
            ];
            RegexSet::new(signs).expect("the patterns are valid")
        });
        use EscapeForm::*;
        let forms = [Backslashes, DoubledQuotes, Entities, ControlCodes, Percent];
        let form = SIGNS.matches(xml).iter().next().map(|sign| forms[sign]);
        xml.contains(UNFINISHED).then_some(Split).or(form)
    }

    /// The escaping of the values in a frame that `quote` follows, as in a literal of SQL or PHP.
    /// A quote that stands alone in the frame shows that nothing was escaped.
    pub fn of_literal(xml: &str, quote: char) -> Option<Self> {
        let doubled = format!("{quote}{quote}");
        let rest = xml.replace(r"\\", "").replace(&format!(r"\{quote}"), "").replace(&doubled, "");
        let form = if xml.contains(&doubled) { Self::DoubledQuotes } else { Self::Backslashes };
        (rest.len() < xml.len() && !rest.contains(quote)).then_some(form)
    }

    pub fn at(self, line: usize) -> Malformed {
        let problem = format!("the frame {self}; save the frames as they were sent");
        Malformed { problem: problem.into(), line }
    }
}

/// Refuses a frame in base64 or hex, with or without the length header of RFC 5734. Other XML may
/// be encoded too, as a signed mark is, so the root decides, as far as one line shows it.
pub fn refuse_encoded(text: &str, line: usize) -> Result<(), Malformed> {
    static ENCODED: LazyLock<Regex> = LazyLock::new(|| {
        regex(r"(?-u)\b(?:PD94|PGVw|AAA\w)(?:[[:alnum:]+/]{4})+|(?i:3c3f|3c65)(?:[[:xdigit:]]{2})+")
    });
    static ROOT: LazyLock<Regex> =
        LazyLock::new(|| regex(r"(?-u:<(?:\w+:)?epp[\s>])|<\?xml[^<]*(?:<e?p*)?$"));
    let has_root = ENCODED.find_iter(text).any(|run| {
        let run = run.as_str().as_bytes();
        let bytes = if run[0] == b'3' { HEXLOWER_PERMISSIVE } else { BASE64 }.decode(run);
        ROOT.is_match(&String::from_utf8_lossy(&bytes.unwrap_or_default()))
    });
    if has_root { Err(EscapeForm::Encoded.at(line)) } else { Ok(()) }
}

/// The line with the frames in its JSON or Python strings decoded, if it has any.
pub fn decode_strings(line: &str) -> Result<Option<String>, EscapeForm> {
    let mut decoded = String::new();
    let mut position = 0;
    for string in escaped_strings(line) {
        let content = decode(string.as_str()).ok_or(EscapeForm::Undecodable)?;
        if escaped_strings(&content).next().is_some() {
            return Err(EscapeForm::Twice);
        }
        let end = if content.contains("epp>") { " " } else { UNFINISHED };
        decoded.extend([&line[position..string.start()], " ", &content, end]);
        position = string.end();
    }
    Ok((position > 0).then(|| decoded + &line[position..]))
}

/// The whole strings in a text that hold both an escape and the start of a frame.
fn escaped_strings(text: &str) -> impl Iterator<Item = Match<'_>> {
    // A string that is never closed matches too, or each later quote would be searched from anew.
    static STRING: LazyLock<Regex> = LazyLock::new(|| {
        let escape = r#"\\(?:["'\\/nrt]|x[[:xdigit:]]{2}|[uU][[:xdigit:]]{4})"#;
        let (double, single) = (r#"[^"\\[:cntrl:]]|\\[bf]"#, r"[^'\\[:cntrl:]]");
        regex(&format!(r#"(?-u:\b[bu]|\B)(?:"(?:{double}|{escape})*"?|'(?:{single}|{escape})*'?)"#))
    });
    static START: LazyLock<Regex> = LazyLock::new(|| regex(&ESCAPED_START));
    let strings = text.contains('\\').then(|| STRING.find_iter(text));
    strings.into_iter().flatten().filter(|string| {
        let literal = string.as_str().trim_start_matches(['b', 'u']);
        let quote = char::from(literal.as_bytes()[0]);
        let goes_on = text[string.end()..].starts_with(|c: char| c == quote || c.is_alphanumeric());
        literal.ends_with(quote) && !goes_on && literal.contains('\\') && START.is_match(literal)
    })
}

/// A Python string is a JSON string but for its quotes and its `\x`.
fn decode(string: &str) -> Option<String> {
    static UNLIKE_JSON: LazyLock<Regex> = LazyLock::new(|| regex(r#"\\[\\"'x]|""#));
    static UTF8_BYTES: LazyLock<Regex> = LazyLock::new(|| regex(r"(?i-u)\\x[c-f]\w\\x[89ab]"));
    let literal = string.trim_start_matches(['b', 'u']);
    let content = &literal[1..literal.len() - 1];
    let json = UNLIKE_JSON.replace_all(content, |escape: &Captures<'_>| match &escape[0] {
        r"\\" => r"\\",
        r"\'" => "'",
        r"\x" => r"\u00",
        _ => r#"\""#,
    });
    let text: String = serde_json::from_str(&format!("\"{json}\"")).ok()?;

    // Python 2 writes no `b` before a string of bytes.
    if !string.starts_with('b') && !UTF8_BYTES.is_match(&content.replace(r"\\", "")) {
        return Some(text);
    }
    // The length header of RFC 5734 may stand before the XML.
    let start = ["<?xml", "<epp"].iter().find_map(|start| text.find(start)).unwrap_or(0);
    let bytes: Result<Vec<_>, _> = text[start..].chars().map(u8::try_from).collect();
    Some(xml::decode(&bytes.ok()?).ok()?.into_owned())
}

/// Marks where a string ends before its frame does. XML does not allow this character.
const UNFINISHED: &str = "\u{FFFF}";

/// The pattern of a root's start tag whose `<` and white space may be escaped in any common way.
pub static ESCAPED_START: LazyLock<String> = LazyLock::new(|| {
    let bracket = r"<|&(?:amp;)*(?:lt|#0*60|#x3c);|%(?:25)*3c|\\+(?:u003c|x3c|074)";
    let space = r"[\s+]|%(?:25)*(?:20|0[9ad])|\\+(?:[nrt]|01[125])|#01[125]|&#?\w+;";
    format!(r"(?i-u:{bracket})(?-u:[\w.-]+(?::|%3A))?epp(?i-u:(?:{space})+(?:xmlns|xsi)|\s*$)")
});
