//! Values from the environment: a string that is exactly `${NAME}` stands for that variable.
//!
//! The parsed document is edited, not the text, so a variable cannot add settings and an error
//! keeps its line. No error here shows a variable's value, which may be a password.

use std::ffi::OsString;
use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

/// How a document has used the environment.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    variables: Vec<Variable>,
    /// The settings that have `${` within a longer value, where it is not replaced.
    pub unreplaced: Vec<String>,
}

#[derive(Clone)]
pub struct Variable {
    /// The setting that takes the variable, such as `cluster.redis`.
    pub setting: String,
    pub name: String,
    value: String,
    span: Range<usize>,
}

/// What is wrong with a document, and where in its text.
pub struct TomlFault {
    pub span: Option<Range<usize>>,
    /// The full name of the setting at fault, if it is known.
    pub setting: Option<String>,
    pub message: String,
}

pub type Lookup<'a> = &'a dyn Fn(&str) -> Option<OsString>;

impl Environment {
    pub fn read<T: DeserializeOwned>(
        text: &str,
        lookup: Lookup<'_>,
    ) -> Result<(T, Self), TomlFault> {
        let mut environment = Self::default();
        let mut document = DeTable::parse(text).map_err(|error| environment.fault(&error))?;
        for (setting, value) in leaves(&mut document) {
            environment.replace(setting, value, lookup)?;
        }
        Ok((environment.deserialize(document)?, environment))
    }

    /// A variable is text. Only where its setting refuses text is it tried as a number or a
    /// boolean, so that an id or a prefix may consist of digits.
    fn deserialize<'a, T: DeserializeOwned>(
        &'a self,
        mut document: Spanned<DeTable<'a>>,
    ) -> Result<T, TomlFault> {
        let mut refused: Option<toml::de::Error> = None;
        loop {
            let error = match T::deserialize(Deserializer::from(document.clone())) {
                Ok(settings) => return Ok(settings),
                Err(error) => error,
            };
            if let Some(as_text) = refused.filter(|earlier| earlier.span() == error.span()) {
                return Err(self.fault(&as_text));
            }
            let is_at_fault = |span: Range<usize>| Some(span) == error.span();
            let variable = self.variables.iter().find(|v| is_at_fault(v.span.clone()));
            let place = leaves(&mut document).into_iter().find(|(_, v)| is_at_fault(v.span()));
            match (variable.and_then(Variable::as_scalar), place) {
                (Some(scalar), Some((_, place))) => *place.get_mut() = scalar,
                _ => return Err(self.fault(&error)),
            }
            refused = Some(error);
        }
    }

    /// The variable that has given `value`, if any has.
    pub fn source_of(&self, value: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.value == value)
    }

    fn replace(
        &mut self,
        setting: String,
        place: &mut Spanned<DeValue<'_>>,
        lookup: Lookup<'_>,
    ) -> Result<(), TomlFault> {
        let span = place.span();
        let DeValue::String(text) = place.get_mut() else { return Ok(()) };
        if let Some(literal) = text.strip_prefix('$').filter(|rest| name_in(rest).is_some()) {
            *text = literal.to_owned().into();
        } else if let Some(name) = name_in(text).map(str::to_owned) {
            let value = value_of(&name, lookup).map_err(|message| TomlFault {
                span: Some(span.clone()),
                setting: Some(setting.clone()),
                message,
            })?;
            *text = value.clone().into();
            self.variables.push(Variable { setting, name, value, span });
        } else if text.contains("${") {
            self.unreplaced.push(setting);
        }
        Ok(())
    }

    /// Puts each variable's name where serde has quoted its value.
    fn fault(&self, error: &toml::de::Error) -> TomlFault {
        let span = error.span();
        let mut message = error.message().to_owned();
        for Variable { name, value, .. } in &self.variables {
            for quoted in [format!("{value:?}"), format!("`{value}`")] {
                message = message.replace(&quoted, &format!("${{{name}}}"));
            }
        }
        let variable = self.variables.iter().find(|variable| Some(&variable.span) == span.as_ref());
        if let Some(Variable { name, .. }) = variable {
            message += &format!(" (the value comes from the environment variable {name})");
        }
        TomlFault { span, setting: variable.map(|variable| variable.setting.clone()), message }
    }
}

impl Variable {
    fn as_scalar(&self) -> Option<DeValue<'_>> {
        let value = DeValue::parse(self.value.trim()).ok()?.into_inner();
        matches!(value, DeValue::Boolean(_) | DeValue::Integer(_)).then_some(value)
    }
}

impl fmt::Debug for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Variable").field("name", &self.name).finish_non_exhaustive()
    }
}

fn name_in(text: &str) -> Option<&str> {
    static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^\$\{([A-Za-z_][A-Za-z0-9_]*)\}$").expect("the pattern is valid")
    });
    Some(REFERENCE.captures(text)?.get(1)?.as_str())
}

fn value_of(name: &str, lookup: Lookup<'_>) -> Result<String, String> {
    let problem = match lookup(name).map(OsString::into_string) {
        None => format!("is not set; set it, or write \"$${{{name}}}\" if that text is meant"),
        Some(Err(_)) => "is not UTF-8; set it again".to_owned(),
        Some(Ok(value)) if value.trim().is_empty() => "is empty; give it a value".to_owned(),
        // A secret that was made from a file often ends as the file does.
        Some(Ok(value)) => return Ok(value.trim_end_matches(['\r', '\n']).to_owned()),
    };
    Err(format!("the environment variable {name} {problem}"))
}

/// Every value that is neither a table nor an array, with the name of its setting.
fn leaves<'a, 'i>(
    document: &'a mut Spanned<DeTable<'i>>,
) -> Vec<(String, &'a mut Spanned<DeValue<'i>>)> {
    let sections = document.get_mut().iter_mut();
    let mut pending = Vec::from_iter(sections.map(|(key, value)| (key.to_string(), value)));
    let mut found = Vec::new();
    while let Some((setting, value)) = pending.pop() {
        if !matches!(value.get_ref(), DeValue::Table(_) | DeValue::Array(_)) {
            found.push((setting, value));
            continue;
        }
        match value.get_mut() {
            DeValue::Table(table) => pending
                .extend(table.iter_mut().map(|(key, value)| (format!("{setting}.{key}"), value))),
            DeValue::Array(array) => {
                pending.extend(array.iter_mut().map(|value| (setting.clone(), value)));
            }
            _ => {}
        }
    }
    found.sort_by_key(|(_, value)| value.span().start);
    found
}
