//! The delegations of a zone file (RFC 1035 §5): the owners of NS records, but for the apex.

use super::parse_domain;
use crate::epp::Name;

/// A zone file's reader. It keeps names in lower case and without the final dot, and as text,
/// because not all are host names.
pub struct Zone {
    origin: Option<String>,
    /// The owner of the SOA record, or else the origin that was given.
    apex: Option<String>,
    /// The owner of the last record, which the next inherits unless it names its own.
    owner: Result<String, String>,
    /// The words of a record that has not ended yet, as far as they matter.
    words: Vec<String>,
    last_delegation: String,
    /// The line on which a record began that goes on in the next.
    pub open_parenthesis: Option<usize>,
}

impl Zone {
    /// Whether a file whose first line is `line` is a zone file.
    pub fn begins_with(line: &str) -> bool {
        let words = Vec::from_iter(line.split_whitespace());
        let is_one_of =
            |word: &str, list: &[&str]| list.iter().any(|w| w.eq_ignore_ascii_case(word));
        let fields = &words[usize::from(has_owner(line))..];
        let has_class = fields.iter().take(2).any(|word| is_class(word));
        let types = if has_class { &COMMON_TYPES[..] } else { &COMMON_TYPES[..2] };
        let is_record =
            matches!(after_ttl_and_class(fields), [kind, _, ..] if is_one_of(kind, types));
        // `Domain NS Expires` is the heading of a table.
        let is_heading = !has_class && !line.contains(['.', '@']);
        line.starts_with('$') || (is_record && !is_heading && !words[0].contains([',', ';', '"']))
    }

    pub fn new(origin: Option<Name>) -> Self {
        let origin = origin.map(|origin| origin.to_string());
        Self {
            apex: origin.clone(),
            origin,
            owner: Err("the record has no owner".to_owned()),
            words: Vec::new(),
            last_delegation: String::new(),
            open_parenthesis: None,
        }
    }

    pub fn read(&mut self, line: &str, number: usize) -> Result<Option<Name>, String> {
        if self.open_parenthesis.is_none() {
            self.words.clear();
            // An owner that is left out is an empty word.
            self.words.extend((!has_owner(line)).then(String::new));
        }
        self.split(line, number);
        if self.open_parenthesis.is_some() {
            return Ok(None);
        }
        let words = std::mem::take(&mut self.words);
        match &Vec::from_iter(words.iter().map(String::as_str))[..] {
            [] | [""] => Ok(None),
            [directive, arguments @ ..] if directive.starts_with('$') => {
                self.directive(directive, arguments).map(|()| None)
            }
            [owner, fields @ ..] => self.record(owner, after_ttl_and_class(fields)),
        }
    }

    fn directive(&mut self, directive: &str, arguments: &[&str]) -> Result<(), String> {
        match (directive, arguments) {
            ("$ttl", _) => {}
            ("$origin", [name, ..]) => {
                // People leave out the dot of the first.
                self.origin = Some(self.absolute(name).unwrap_or_else(|_| (*name).to_owned()));
            }
            _ => {
                let directive = directive.to_ascii_uppercase();
                return Err(format!(
                    "{directive} is not followed; expand the zone with named-compilezone"
                ));
            }
        }
        Ok(())
    }

    fn record(&mut self, owner: &str, rest: &[&str]) -> Result<Option<Name>, String> {
        if !owner.is_empty() {
            self.owner = self.absolute(owner);
        }
        match (rest, &self.owner) {
            (["soa", ..], Ok(owner)) => {
                self.origin.get_or_insert_with(|| owner.clone());
                self.apex = Some(owner.clone());
                Ok(None)
            }
            (["ns" | "type2", _, ..], Ok(owner)) => {
                let is_apex = self.apex.as_ref() == Some(owner) || !owner.contains('.');
                if is_apex || *owner == self.last_delegation {
                    return Ok(None);
                }
                self.last_delegation.clone_from(owner);
                parse_domain(owner).map(Some)
            }
            (["ns" | "type2", _, ..], Err(problem)) => Err(problem.clone()),
            ([kind, _, ..], _) if kind.starts_with(char::is_alphabetic) && !kind.contains('.') => {
                Ok(None)
            }
            _ => Err("this is no record of a zone file".to_owned()),
        }
    }

    fn absolute(&self, name: &str) -> Result<String, String> {
        match (name.strip_suffix('.'), self.origin.as_deref()) {
            (Some(absolute), _) => Ok(absolute.to_owned()),
            (None, Some(origin)) if name == "@" => Ok(origin.to_owned()),
            (None, Some("")) => Ok(name.to_owned()),
            (None, Some(origin)) => Ok(format!("{name}.{origin}")),
            (None, None) => {
                Err("the name is relative, and the file has no $ORIGIN; give --zone".into())
            }
        }
    }

    /// Adds the words of a line, without its comment and its parentheses.
    fn split(&mut self, line: &str, number: usize) {
        let mut word = String::new();
        let mut is_quoted = false;
        let mut characters = line.chars();
        while let Some(character) = characters.next() {
            match character {
                '\\' => word.extend(['\\'].into_iter().chain(characters.next())),
                '"' => {
                    is_quoted = !is_quoted;
                    word.push(character);
                }
                _ if is_quoted => {}
                ';' => break,
                '(' | ')' => {
                    self.open_parenthesis = (character == '(').then_some(number);
                    self.push(&mut word);
                }
                _ if character.is_whitespace() => self.push(&mut word),
                _ => word.push(character.to_ascii_lowercase()),
            }
        }
        self.push(&mut word);
    }

    fn push(&mut self, word: &mut String) {
        let word = std::mem::take(word);
        if !word.is_empty() && self.words.len() < WORDS {
            self.words.push(word);
        }
    }
}

fn has_owner(line: &str) -> bool {
    !line.starts_with(char::is_whitespace)
}

fn after_ttl_and_class<'w, 'a>(fields: &'w [&'a str]) -> &'w [&'a str] {
    let is_either = |word: &&&str| is_class(word) || word.starts_with(|c: char| c.is_ascii_digit());
    &fields[fields.iter().take(2).take_while(is_either).count()..]
}

fn is_class(word: &str) -> bool {
    word.eq_ignore_ascii_case("IN") || word.eq_ignore_ascii_case("CLASS1")
}

/// How many words of a record matter: the owner, TTL, class, type and the beginning of the data.
const WORDS: usize = 5;
/// The types that begin a zone file. Without a class, only two tell a record from a row of a table.
#[rustfmt::skip]
const COMMON_TYPES: [&str; 14] = [
    "SOA", "NS", "A", "AAAA", "DS", "DNSKEY", "RRSIG", "NSEC", "NSEC3", "NSEC3PARAM", "TXT", "MX",
    "CNAME", "ZONEMD",
];
