//! The first column of a table, of which a plain list is the simplest case.
//!
//! No name holds a delimiter, so it does not matter which one the table uses. The csv crate would
//! have to be told, and would let a stray quotation mark swallow rows in silence.

use super::parse_domain;
use crate::epp::Name;

#[derive(Default)]
pub struct FirstColumn {
    has_rows: bool,
    has_names: bool,
    /// The line on which a quoted cell began that goes on in the next.
    pub open_quote: Option<usize>,
}

impl FirstColumn {
    pub fn read(&mut self, line: &str, number: usize) -> Result<Option<Name>, String> {
        let quoted_since = self.open_quote;
        let is_blank = |c: char| c.is_whitespace() || c == '"' || DELIMITERS.contains(&c);
        if quoted_since.is_none()
            && (line.chars().all(is_blank) || line.trim_start().starts_with('#'))
        {
            return Ok(None);
        }
        let is_well_quoted = self.follow_quotes(line, number);
        match quoted_since {
            None => self.read_row(line),
            Some(_) if is_well_quoted => Ok(None),
            Some(first) => {
                self.open_quote = None;
                Err(format!("a stray quotation mark in line {first} hides the rows up to here"))
            }
        }
    }

    fn read_row(&mut self, line: &str) -> Result<Option<Name>, String> {
        let cell = line.split(DELIMITERS).next().unwrap_or_default();
        let cell = cell.split(" #").next().unwrap_or_default();
        // `="…"` keeps a spreadsheet from taking the cell for a number.
        let cell = cell.trim().trim_start_matches('=').trim_matches(['"', '\'']).trim();
        // A title may stand above the heading.
        let is_first = !std::mem::replace(&mut self.has_rows, true);
        let has_only_words =
            line.contains(DELIMITERS) && !line.contains(|c: char| c.is_ascii_digit());
        self.has_names |= cell.contains('.');
        match cell {
            _ if !self.has_names && (is_first || has_only_words) && !cell.is_empty() => Ok(None),
            "" if is_first => Ok(None),
            "" => Err("the first column is empty".to_owned()),
            _ => parse_domain(cell).map(Some),
        }
    }

    /// RFC 4180 §2: only a quotation mark at the start of a cell opens it, and two stand for one.
    /// Gives false if one closes a cell before the cell's end.
    fn follow_quotes(&mut self, line: &str, number: usize) -> bool {
        let mut is_well_quoted = true;
        let mut is_at_start = true;
        let mut characters = line.chars().peekable();
        while let Some(character) = characters.next() {
            match (character, self.open_quote) {
                ('"', None) if is_at_start => self.open_quote = Some(number),
                ('"', Some(_)) if characters.next_if_eq(&'"').is_none() => {
                    self.open_quote = None;
                    is_well_quoted &=
                        characters.peek().is_none_or(|next| DELIMITERS.contains(next));
                }
                _ => {}
            }
            is_at_start = DELIMITERS.contains(&character) || (is_at_start && character == ' ');
        }
        is_well_quoted
    }
}

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
