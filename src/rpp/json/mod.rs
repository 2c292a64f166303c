//! What the JSON dialects share: readers that take every spelling in the drafts, since servers
//! mix them, and the few structures that all dialects write alike.

mod association;
pub mod dns;
mod either;
pub mod excerpt;
pub mod message;
pub mod object;
pub mod process;
pub mod record;
pub mod subject;

use std::borrow::Cow;
use std::marker::PhantomData;

use jiff::Timestamp;
use serde::Deserialize;
use serde::de::DeserializeSeed;
use serde_json::{Map, Value};

use super::Unknown;

/// Why a body is not what was asked for. The text names members and never quotes values, so
/// that it can be logged.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}")]
pub struct Unreadable {
    problem: String,
    /// Whether something is merely left out, as it is from what another registrar may see.
    pub is_omission: bool,
}

impl Unreadable {
    pub fn new(problem: impl Into<String>) -> Self {
        Self { problem: problem.into(), is_omission: false }
    }

    pub fn member(name: &str) -> Self {
        Self::new(format!("{name} is missing or malformed"))
    }

    pub fn omission(problem: impl Into<String>) -> Self {
        Self { is_omission: true, ..Self::new(problem) }
    }
}

pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, Unreadable> {
    parse_with(body, PhantomData)
}

fn parse_with<'a, S: DeserializeSeed<'a>>(body: &'a [u8], seed: S) -> Result<S::Value, Unreadable> {
    // Checked once here, serde_json need not check each string.
    let (Cow::Borrowed(text), false) = encoding_rs::UTF_8.decode_with_bom_removal(body) else {
        return Err(Unreadable::new("the body is not UTF-8"));
    };
    let mut reader = serde_json::Deserializer::from_str(text);
    seed.deserialize(&mut reader).and_then(|value| reader.end().map(|()| value)).map_err(|error| {
        // serde's own messages may quote a value.
        let message = error.to_string();
        if message.starts_with(TOO_MANY) {
            return Unreadable::new(message);
        }
        let problem = if error.is_data() { "not of the expected shape" } else { "not JSON" };
        let place = format!("line {}, column {}", error.line(), error.column());
        Unreadable::new(format!("the body is {problem} ({place})"))
    })
}

fn too_many<E: serde::de::Error>(limit: usize, things: &str) -> E {
    E::custom(format!("{TOO_MANY} {limit} {things}"))
}

/// An object with `@type` and those members that are neither null nor an empty array, which the
/// drafts equate with absent.
pub fn typed<const N: usize>(type_name: &str, members: [(&str, Value); N]) -> Value {
    let is_absent = |value: &Value| value.is_null() || value.as_array().is_some_and(Vec::is_empty);
    let mut object = Map::with_capacity(N + 1);
    object.insert("@type".to_owned(), type_name.into());
    for (name, value) in members.into_iter().filter(|(_, value)| !is_absent(value)) {
        object.insert(name.to_owned(), value);
    }
    object.into()
}

/// Adds the members that were read and not understood.
pub fn with_unknown(mut object: Value, unknown: &Unknown) -> Value {
    if let Value::Object(members) = &mut object {
        for (name, value) in unknown {
            members.entry(name).or_insert_with(|| value.clone());
        }
    }
    object
}

pub fn time(at: Timestamp) -> Value {
    at.to_string().into()
}

/// The members of an object, to be taken out one by one; what is left is unknown.
#[derive(Debug)]
pub struct Fields(Unknown);

impl Fields {
    /// Takes apart an object, which an error would call `name`.
    pub fn of(value: Value, name: &str) -> Result<Self, Unreadable> {
        let Value::Object(mut members) = value else {
            return Err(Unreadable::member(name));
        };
        members.shift_remove("@type");
        Ok(Self(members))
    }

    /// Takes a member, which is null if it is absent.
    pub fn take(&mut self, name: &str) -> Value {
        self.0.shift_remove(name).unwrap_or_default()
    }

    /// Takes a member that is a string. An empty one counts as absent.
    pub fn text(&mut self, name: &str) -> Result<Option<String>, Unreadable> {
        match self.take(name) {
            Value::Null => Ok(None),
            Value::String(text) => Ok(Some(text).filter(|text| !text.is_empty())),
            _ => Err(Unreadable::member(name)),
        }
    }

    pub fn into_unknown(self) -> Unknown {
        self.0
    }
}

/// The elements of an array. A lone value counts as one element, and null as none.
pub fn elements(value: Value) -> Vec<Value> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(elements) => elements,
        lone => vec![lone],
    }
}

/// The text of a string. An empty one counts as absent.
pub fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
}

pub fn texts(value: Value, name: &str) -> Result<Vec<String>, Unreadable> {
    let text = |element| match element {
        Value::String(text) => Ok(text),
        _ => Err(Unreadable::member(name)),
    };
    elements(value).into_iter().map(text).collect()
}

fn read_time(text: &str, name: &str) -> Result<Timestamp, Unreadable> {
    // The last day of 9999, a usual way to say "never", lies just beyond jiff's range.
    let never = text.starts_with("9999-12-31T").then_some(Timestamp::MAX);
    text.parse().ok().or(never).ok_or_else(|| Unreadable::member(name))
}

const TOO_MANY: &str = "the body has more than";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_is_utf8_with_or_without_a_mark() {
        assert_eq!(parse::<String>("\u{FEFF}\"é\"".as_bytes()).unwrap(), "é");
        assert_eq!(parse::<String>(b"\"\xE9\""), Err(Unreadable::new("the body is not UTF-8")));
    }
}
