//! What the shell's line editor knows of our commands: how a word may end, and when a line has.

use rustyline::completion::{Completer, Pair};
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper, Result};
use strum::VariantNames;

use super::grammar::{self, Clause, Keyword, OPERATIONS, STATUSES};
use crate::epp::Kind;

pub struct Completion {
    pub accounts: Vec<String>,
    /// The names of the objects that earlier commands were about.
    pub names: Vec<String>,
}

impl Completion {
    /// What may follow these words.
    fn candidates(&self, words: &[&str]) -> Vec<String> {
        let Some((verb, rest)) = words.split_first() else { return owned(Keyword::VARIANTS) };
        let has_operation = rest.iter().any(|word| OPERATIONS.contains(word));
        let verb = match verb.parse() {
            Ok(Keyword::As) => return self.accounts.clone(),
            Ok(Keyword::Transfer) if !has_operation => return owned(&OPERATIONS),
            Ok(verb) if !verb.kinds().is_empty() => verb,
            _ => return Vec::new(),
        };

        let kind = rest.iter().take(2).find_map(|word| grammar::kind(word));
        let is_name = |word: &&str| grammar::kind(word).is_none() && !OPERATIONS.contains(word);
        let has_name = rest.iter().any(is_name);
        if !has_name || verb == Keyword::Check {
            let kinds = verb.kinds().iter().filter(|_| kind.is_none() && !has_name);
            return kinds.map(Kind::to_string).chain(self.names.iter().cloned()).collect();
        }

        let part = rest.iter().rev().find_map(|word| word.parse().ok()).unwrap_or(Clause::Main);
        let keys = verb.keys(kind.unwrap_or(Kind::Domain), part);
        let parts = owned(if verb == Keyword::Update { &["add", "rem", "chg"] } else { &[] });
        parts.into_iter().chain(keys.iter().map(|key| format!("{key}="))).collect()
    }

    /// Where the word before the cursor begins, and what it may become.
    fn complete_word(&self, line: &str) -> (usize, Vec<String>) {
        let start = line.rfind([' ', '=', ',']).map_or(0, |separator| separator + 1);
        let (before, begun) = line.split_at(start);
        let words: Vec<_> = before.split_whitespace().collect();
        let mut candidates = match words.last().filter(|_| !before.ends_with(' ')) {
            None => self.candidates(&words),
            Some(field) if field.starts_with("status=") => owned(&STATUSES),
            Some(_) => Vec::new(),
        };
        candidates.retain(|candidate| candidate.starts_with(begun));
        (start, candidates)
    }
}

fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|&word| word.to_owned()).collect()
}

impl Completer for Completion {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> Result<(usize, Vec<Pair>)> {
        let (start, candidates) = self.complete_word(&line[..cursor]);
        let pair = |word: String| {
            let space = if word.ends_with('=') { "" } else { " " };
            Pair { replacement: format!("{word}{space}"), display: word }
        };
        Ok((start, candidates.into_iter().map(pair).collect()))
    }
}

impl Validator for Completion {
    /// XML goes on until its elements are closed, or until an empty line.
    fn validate(&self, context: &mut ValidationContext<'_>) -> Result<ValidationResult> {
        let text = context.input();
        let goes_on = text.trim_start().starts_with('<') && !text.ends_with('\n') && is_open(text);
        Ok(if goes_on { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

/// Whether more lines could complete this XML.
fn is_open(xml: &str) -> bool {
    let count = |mark| xml.matches(mark).count();
    let starts = count("<") - count("</") - count("<?") - count("<!");
    starts == 0 || starts > count("</") + count("/>") || count("<") > count(">")
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl Helper for Completion {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_place_in_a_line_has_its_own_candidates() {
        let completion =
            Completion { accounts: vec!["ClientY".into()], names: vec!["hello.example".into()] };
        for (line, expected) in [
            ("re", "renew restore"),
            ("as C", "ClientY"),
            ("info h", "host hello.example"),
            ("info domain ", "hello.example"),
            ("transfer re", "request reject"),
            ("transfer request a.example ", "period= auth="),
            ("update host x.test add ", "add rem chg addr= status="),
            ("update a.example rem status=clientHold,clientR", "clientRenewProhibited"),
            ("info a.example auth=", ""),
            ("hello ", ""),
        ] {
            assert_eq!(completion.complete_word(line).1.join(" "), expected, "{line}");
        }
    }

    #[test]
    fn xml_is_open_until_its_last_tag_is_closed() {
        let frame = "<?xml version='1.0'?>\n<epp\n xmlns='x'>\n<!-- a -->\n<hello/>\n</epp>";
        let open: Vec<_> =
            frame.match_indices('\n').map(|(end, _)| is_open(&frame[..end])).collect();
        assert_eq!((open, is_open(frame)), (vec![true; 5], false));
    }
}
