//! Text with variables: `${name}`, `${name|date}`, `${name|+2y}`, and `$${` for a plain `${`.

use std::collections::HashMap;
use std::ops::Range;

use jiff::Span;

use crate::epp::time::Day;

/// The values of variables by name, each escaped as XML.
pub type Variables = HashMap<String, String>;

/// The variables of the addresses that hosts are given: two of IPv4, and one of IPv6. Unlike the
/// other built-in variables, a file may set them.
pub const GLUE: [&str; 3] = ["glue4", "other-glue4", "glue6"];

/// A text whose variables are filled in when it is played.
#[derive(Clone, Debug, Default)]
pub struct Template(Vec<Piece>);

#[derive(Clone, Debug)]
enum Piece {
    Text(String),
    /// With `years`, the value is a time, and stands for its UTC date that many years on.
    Variable {
        name: String,
        years: Option<i8>,
    },
}

impl Template {
    pub fn literal(text: &str) -> Self {
        Self(vec![Piece::Text(text.to_owned())])
    }

    /// A literal text in which each of these ranges, in ascending order, gives way to a variable.
    pub fn with(text: &str, variables: impl IntoIterator<Item = (Range<usize>, String)>) -> Self {
        let mut pieces = Vec::with_capacity(1);
        let mut position = 0;
        for (range, variable) in variables {
            let (name, filter) = variable.split_once('|').unwrap_or((&variable, ""));
            pieces.push(Piece::Text(text[position..range.start].to_owned()));
            pieces.push(Piece::Variable { name: name.to_owned(), years: years(filter) });
            position = range.end;
        }
        pieces.push(Piece::Text(text[position..].to_owned()));
        Self(pieces)
    }

    /// Reads one more line. `is_known` says which variables exist.
    pub fn push(
        &mut self,
        mut text: &str,
        is_known: impl Fn(&str) -> bool,
    ) -> Result<(), BadVariable> {
        while let Some((before, after)) = text.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                self.0.push(Piece::Text(format!("{before}${{")));
                text = after;
                continue;
            }
            let (variable, rest) = after.split_once('}').ok_or(BadVariable::Unclosed)?;
            let (name, years) = match variable.split_once('|') {
                Some((name, filter)) => (name, Some(years(filter).ok_or(BadVariable::Filter)?)),
                None => (variable, None),
            };
            if !is_known(name) {
                return Err(BadVariable::Unknown(name.to_owned()));
            }
            self.0
                .extend([Piece::Text(before.into()), Piece::Variable { name: name.into(), years }]);
            text = rest;
        }
        self.0.push(Piece::Text(text.to_owned()));
        Ok(())
    }

    pub fn fill(&self, variables: &Variables) -> Result<String, Unfilled> {
        let mut filled = String::new();
        for piece in &self.0 {
            match piece {
                Piece::Text(text) => filled.push_str(text),
                Piece::Variable { name, years } => {
                    let value = variables.get(name).ok_or_else(|| Unfilled::Unset(name.clone()))?;
                    let date = |years| date(value, years).ok_or(Unfilled::NoTime(name.clone()));
                    filled.push_str(years.map(date).transpose()?.as_ref().unwrap_or(value));
                }
            }
        }
        Ok(filled)
    }

    /// The text without its variables, to check its form before anything is sent.
    pub fn sample(&self) -> String {
        let texts = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => text,
            Piece::Variable { .. } => "",
        });
        texts.collect()
    }
}

fn years(filter: &str) -> Option<i8> {
    if filter == "date" { Some(0) } else { filter.strip_suffix('y')?.parse().ok() }
}

fn date(time: &str, years: i8) -> Option<String> {
    let Day { date, .. } = time.parse().ok()?;
    Some(date.checked_add(Span::new().years(years)).ok()?.to_string())
}

#[derive(Debug, thiserror::Error)]
pub enum BadVariable {
    #[error("a ${{ is not closed; write a plain one as $${{")]
    Unclosed,
    #[error("after | comes date, or a number of years such as +2y")]
    Filter,
    #[error("no earlier line sets ${{{0}}}")]
    Unknown(String),
}

#[derive(Debug, thiserror::Error)]
pub enum Unfilled {
    #[error("${{{0}}} has no value: the line that sets it did not succeed, or no account gives it")]
    Unset(String),
    #[error("${{{0}}} does not hold a time")]
    NoTime(String),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_are_filled_once_and_dates_move_by_years() {
        let mut template = Template::default();
        template.push("${a} $${a} $ ${t|date} ${t|+1y}", |_| true).unwrap();
        let variables = [("a", "${t}"), ("t", "2028-02-28T23:30:00-01:00")];
        let variables = variables.map(|(name, value)| (name.into(), value.into())).into();
        assert_eq!(template.fill(&variables).unwrap(), "${t} ${a} $ 2028-02-29 2029-02-28");
        assert!(template.fill(&Variables::new()).is_err());
    }
}
