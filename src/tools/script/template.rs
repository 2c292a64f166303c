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
pub struct Template(String);

impl Template {
    pub fn literal(text: &str) -> Self {
        Self::with(text, [])
    }

    /// A literal text in which each of these ranges, in ascending order, gives way to a variable.
    pub fn with(text: &str, variables: impl IntoIterator<Item = (Range<usize>, String)>) -> Self {
        let plain = |text: &str| text.replace("${", "$${");
        let mut source = String::new();
        let mut position = 0;
        for (range, variable) in variables {
            source += &format!("{}${{{variable}}}", plain(&text[position..range.start]));
            position = range.end;
        }
        Self(source + &plain(&text[position..]))
    }

    /// `is_known` says which variables exist.
    pub fn read(text: &str, is_known: impl Fn(&str) -> bool) -> Result<Self, BadVariable> {
        let verify = |name: &str, _| match is_known(name) {
            true => Ok(String::new()),
            false => Err(BadVariable::Unknown(name.to_owned())),
        };
        expand(text, verify).map(|_| Self(text.to_owned()))
    }

    pub fn append(&mut self, other: Self) {
        self.0 += &other.0;
    }

    /// With a number of years, a value is a time, and stands for its UTC date that many years on.
    pub fn fill(&self, variables: &Variables) -> Result<String, BadVariable> {
        expand(&self.0, |name, years| {
            let value = variables.get(name).ok_or_else(|| BadVariable::Unset(name.to_owned()))?;
            let Some(years) = years else { return Ok(value.clone()) };
            date(value, years).ok_or_else(|| BadVariable::NoTime(name.to_owned()))
        })
    }

    /// The text without its variables, to check its form before anything is sent.
    pub fn sample(&self) -> String {
        expand(&self.0, |_, _| Ok(String::new())).unwrap_or_default()
    }
}

/// Replaces each variable by what `value` gives for its name and the years of its filter.
fn expand(
    mut text: &str,
    value: impl Fn(&str, Option<i8>) -> Result<String, BadVariable>,
) -> Result<String, BadVariable> {
    let mut expanded = String::new();
    while let Some((before, after)) = text.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            expanded.extend([before, "${"]);
            text = after;
            continue;
        }
        let (variable, rest) = after.split_once('}').ok_or(BadVariable::Unclosed)?;
        let (name, years) = match variable.split_once('|') {
            Some((name, filter)) => (name, Some(years(filter).ok_or(BadVariable::Filter)?)),
            None => (variable, None),
        };
        expanded.extend([before, &value(name, years)?]);
        text = rest;
    }
    Ok(expanded + text)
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
        let template = Template::read("${a} $${a} $ ${t|date} ${t|+1y}", |_| true).unwrap();
        let variables = [("a", "${t}"), ("t", "2028-02-28T23:30:00-01:00")];
        let variables = variables.map(|(name, value)| (name.into(), value.into())).into();
        assert_eq!(template.fill(&variables).unwrap(), "${t} ${a} $ 2028-02-29 2029-02-28");
        assert!(template.fill(&Variables::new()).is_err());
    }
}
