//! XML Schema's regular expressions (part 2, appendix F), run by the `regex` crate in linear time.

use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::str::Chars;

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{HirKind, Repetition};

#[derive(Clone, Debug)]
pub struct Pattern {
    /// The expression as the schema has it.
    pub source: String,
    /// The expression in the syntax of the `regex` crate.
    pub translated: String,
    regex: Regex,
    /// How many characters a match may have.
    length: RangeInclusive<usize>,
}

impl Pattern {
    pub fn new(source: &str) -> Result<Self, String> {
        let translated = translate(source)?;
        let parsed = regex_syntax::parse(&translated).map_err(|_| MALFORMED)?;
        // `\w{1,255}` is common, and each repetition would hold most of Unicode.
        let (expression, length) = match parsed.kind() {
            HirKind::Repetition(Repetition { min, max, sub, .. })
                if matches!(sub.kind(), HirKind::Class(_)) =>
            {
                (format!("{sub}*"), *min as usize..=max.map_or(usize::MAX, |max| max as usize))
            }
            _ => (translated.clone(), 0..=usize::MAX),
        };
        let regex =
            RegexBuilder::new(&format!(r"\A(?:{expression})\z")).size_limit(MAX_SIZE).build();
        let regex = regex.map_err(|_| "repeats too often")?;
        Ok(Self { source: source.to_owned(), translated, regex, length })
    }

    pub fn matches(&self, text: &str) -> bool {
        self.regex.is_match(text) && self.length.contains(&text.chars().count())
    }

    /// The pattern for JSON Schema, if it uses nothing that validators lack or read otherwise.
    pub fn portable(&self) -> Option<String> {
        let foreign = [r"\p", r"\P", r"\i", r"\I", r"\c", r"\C", r"\w", r"\W", "-[", "$"];
        let source = &self.source;
        let is_portable = !foreign.iter().any(|syntax| source.contains(syntax))
            && !source.replace("[^", "").contains('^');
        is_portable.then(|| format!("^(?:{source})$"))
    }
}

fn translate(source: &str) -> Result<String, String> {
    let mut chars = source.chars().peekable();
    let mut out = String::new();
    let mut open_groups = 0_usize;
    while let Some(c) = chars.next() {
        match c {
            '\\' => out += &escaped(&mut chars)?,
            '[' => out += &class(&mut chars)?,
            '.' => out += r"[^\n\r]",
            '^' | '$' => out.extend(['\\', c]),
            '(' => {
                open_groups += 1;
                out += "(?:";
            }
            ')' => {
                open_groups = open_groups.checked_sub(1).ok_or(MALFORMED)?;
                out.push(c);
            }
            _ => out.push(c),
        }
    }
    Ok(out)
}

/// Translates what follows a `[`. A negation binds tighter than a subtraction, so it gets brackets.
fn class(chars: &mut Peekable<Chars<'_>>) -> Result<String, String> {
    let mut out = "[[".to_owned();
    let mut subtractions = 0;
    loop {
        match chars.next().ok_or(MALFORMED)? {
            '\\' => out += &escaped(chars)?,
            '-' if chars.next_if_eq(&'[').is_some() => {
                subtractions += 1;
                out += "]--[[";
            }
            ']' => break,
            c @ ('[' | '&' | '~' | ':') => out.extend(['\\', c]),
            c => out.push(c),
        }
    }
    if !(0..subtractions).all(|_| chars.next() == Some(']')) {
        return Err(MALFORMED.to_owned());
    }
    Ok(out + &"]".repeat(2 + subtractions))
}

/// Translates what follows a backslash.
fn escaped(chars: &mut Peekable<Chars<'_>>) -> Result<String, String> {
    let letter = chars.next().ok_or(MALFORMED)?;
    let set = match letter.to_ascii_lowercase() {
        _ if matches!(letter, 'n' | 'r' | 't') => return Ok(format!(r"\{letter}")),
        _ if letter.is_ascii_punctuation() => return Ok(regex::escape(&letter.to_string())),
        'd' => r"\p{Nd}".to_owned(),
        's' => r" \t\n\r".to_owned(),
        'w' => r"\p{L}\p{M}\p{N}\p{S}".to_owned(),
        'i' => r"\p{L}_:".to_owned(),
        'c' => r"\p{L}\p{Mn}\p{Mc}\p{Nd}._:·\-".to_owned(),
        'p' if chars.next() == Some('{') => {
            property(&chars.take_while(|c| *c != '}').collect::<String>())?
        }
        _ => return Err(format!(r"has the unknown escape \{letter}")),
    };
    Ok(if letter.is_ascii_uppercase() { format!("[^{set}]") } else { format!("[{set}]") })
}

fn property(name: &str) -> Result<String, String> {
    let Some(block) = name.strip_prefix("Is") else { return Ok(format!(r"\p{{{name}}}")) };
    let known = BLOCKS.iter().find(|(known, ..)| *known == block);
    let (_, first, last) = known.ok_or_else(|| format!("names the unsupported block {name}"))?;
    Ok(format!(r"\x{{{first:X}}}-\x{{{last:X}}}"))
}

const BLOCKS: [(&str, u32, u32); 21] = [
    ("BasicLatin", 0, 0x7F),
    ("Latin-1Supplement", 0x80, 0xFF),
    ("LatinExtended-A", 0x100, 0x17F),
    ("LatinExtended-B", 0x180, 0x24F),
    ("CombiningDiacriticalMarks", 0x300, 0x36F),
    ("Greek", 0x370, 0x3FF),
    ("Cyrillic", 0x400, 0x4FF),
    ("CyrillicSupplement", 0x500, 0x52F),
    ("Armenian", 0x530, 0x58F),
    ("Hebrew", 0x590, 0x5FF),
    ("Arabic", 0x600, 0x6FF),
    ("Devanagari", 0x900, 0x97F),
    ("Thai", 0xE00, 0xE7F),
    ("Georgian", 0x10A0, 0x10FF),
    ("LatinExtendedAdditional", 0x1E00, 0x1EFF),
    ("GreekExtended", 0x1F00, 0x1FFF),
    ("GeneralPunctuation", 0x2000, 0x206F),
    ("Hiragana", 0x3040, 0x309F),
    ("Katakana", 0x30A0, 0x30FF),
    ("CJKUnifiedIdeographs", 0x4E00, 0x9FFF),
    ("HangulSyllables", 0xAC00, 0xD7A3),
];
const MAX_SIZE: usize = 32 << 20;
const MALFORMED: &str = "is not a regular expression";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_means_what_it_does_in_xml_schema() {
        for (source, matching, other) in [
            ("a|b", "b", "ab"),
            ("^a$", "^a$", "a"),
            (r"\w{3,65535}", "aéb", "aé"),
            ("a.", "aé", "a\r"),
            (r"\w+", "a+é", "a_b"),
            (r"[a-z-[aeiou]]+", "xyz", "xaz"),
            (r"[^a-z-[0-9]]", "A", "5"),
            (r"[\d&~:\-]+", "1&~:-", "a"),
            (r"\p{IsBasicLatin}*", "abc", "é"),
            (r"\i\c*\S", "a-1!", "1a!"),
        ] {
            let pattern = Pattern::new(source).unwrap();
            assert!(pattern.matches(matching) && !pattern.matches(other), "{source}");
        }
    }

    #[test]
    fn what_is_no_pattern_or_too_large_is_an_error() {
        for source in ["(a", "a)(b", "[a", "(?i)a", r"\b", r"\p{IsKlingon}", "(a{9999}){9999}"] {
            assert!(Pattern::new(source).is_err(), "{source}");
        }
    }
}
