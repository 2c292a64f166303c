//! Reads those parts of a JSON document that will be looked at, and passes over the rest.
//!
//! A whole document as a [`Value`] can take two hundred times its size, so there is a limit on the
//! values that are kept.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::{Unreadable, parse_with, too_many};

/// What to keep of a value. A string, number or boolean is always kept.
#[derive(Clone, Copy)]
pub enum Selection<'a> {
    Whole,
    Part {
        /// Members that are looked at as a string, number or boolean.
        plain: &'a [&'a str],
        nested: &'a [(&'a str, Self)],
        /// How many to keep if the value is an array. Each is then read as such an object.
        elements: usize,
    },
}

impl<'a> Selection<'a> {
    /// An object with these plain members.
    pub const fn of(plain: &'a [&'a str]) -> Self {
        Self::Part { plain, nested: &[], elements: 0 }
    }

    fn member(self, name: &str) -> Option<Self> {
        match self {
            Self::Whole => Some(self),
            Self::Part { plain, .. } if plain.contains(&name) => Some(Self::of(&[])),
            Self::Part { nested, .. } => {
                nested.iter().find(|(wanted, _)| *wanted == name).map(|(_, selection)| *selection)
            }
        }
    }
}

/// Reads a selection. An object that loses members gets a null at [`OMITTED`], so it is not empty.
pub fn read(body: &[u8], selection: Selection<'_>) -> Result<Value, Unreadable> {
    parse_with(body, ExcerptReader { selection, budget: &Cell::new(MAX_VALUES) })
}

/// The members `names` of an object, whole. Most bodies are seen to have none without a parse.
pub fn members(body: &[u8], names: &[&str]) -> Result<Value, Unreadable> {
    if !may_hold(body, names) {
        return Ok(Value::Null);
    }
    let nested: Vec<_> = names.iter().map(|name| (*name, Selection::Whole)).collect();
    read(body, Selection::Part { plain: &[], nested: &nested, elements: 0 })
}

/// Whether one of `names` is in the text, or an escape that might spell one.
pub(super) fn may_hold(body: &[u8], names: &[&str]) -> bool {
    let holds = |text: &str| memchr::memmem::find(body, text.as_bytes()).is_some();
    let has_escape = || memchr::memchr(b'\\', body).is_some() && holds("\\u00");
    names.iter().any(|name| holds(name)) || (!names.is_empty() && has_escape())
}

/// Refuses an object whose members `names` hold more values together than an excerpt may.
pub(super) fn verify_size(body: &[u8], names: &[&str]) -> Result<(), Unreadable> {
    // A value takes at least two bytes, with its comma or bracket.
    if body.len() < 2 * MAX_VALUES { Ok(()) } else { members(body, names).map(drop) }
}

/// An array of only the first element of the array that `start` begins, if that much is there.
pub fn first_element(start: &[u8]) -> Option<Vec<u8>> {
    let start = start.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(start);
    let rest = start.trim_ascii_start().strip_prefix(b"[")?;
    let mut elements = serde_json::Deserializer::from_slice(rest).into_iter::<IgnoredAny>();
    elements.next()?.ok()?;
    Some([b"[", &rest[..elements.byte_offset()], b"]"].concat())
}

#[derive(Clone, Copy)]
struct ExcerptReader<'b> {
    selection: Selection<'b>,
    /// How many more values may be kept.
    budget: &'b Cell<usize>,
}

impl<'de> DeserializeSeed<'de> for ExcerptReader<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        let left = self.budget.get().checked_sub(1);
        self.budget.set(left.ok_or_else(|| too_many(MAX_VALUES, "values"))?);
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for ExcerptReader<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let mut kept = Map::new();
        while let Some(MemberName(name)) = object.next_key()? {
            if let Some(selection) = self.selection.member(&name) {
                kept.insert(name.into_owned(), object.next_value_seed(Self { selection, ..self })?);
            } else {
                object.next_value::<IgnoredAny>()?;
                kept.insert(OMITTED.to_owned(), Value::Null);
            }
        }
        Ok(kept.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Value, A::Error> {
        let mut selection = self.selection;
        let count = match &mut selection {
            Selection::Whole => usize::MAX,
            // Nothing is kept of an array within the array.
            Selection::Part { elements, .. } => std::mem::take(elements),
        };
        let mut kept = Vec::new();
        while kept.len() < count {
            match array.next_element_seed(Self { selection, ..self })? {
                Some(element) => kept.push(element),
                None => return Ok(kept.into()),
            }
        }
        while array.next_element::<IgnoredAny>()?.is_some() {}
        Ok(kept.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(flag.into())
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }
}

/// A member's name, borrowed unless it holds an escape.
#[derive(Deserialize)]
struct MemberName<'a>(#[serde(borrow)] Cow<'a, str>);

const OMITTED: &str = "…";
const MAX_VALUES: usize = 50_000;

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_what_the_selection_names_is_kept() {
        const ERRORS: Selection = Selection::Part { plain: &["reason"], nested: &[], elements: 2 };
        const SELECTION: Selection = Selection::Part {
            plain: &["title", "type"],
            nested: &[("errors", ERRORS), ("data", Selection::Whole)],
            elements: 0,
        };
        let body = r#"{"pad": [1, 2], "ti\u0074le": "t", "type": [[1]], "data": {"a": [1]},
                       "errors": [{"reason": "r"}, [{"reason": "s"}], {"reason": "u"}]}"#;
        let kept = json!({
            "…": null, "title": "t", "type": [], "data": {"a": [1]},
            "errors": [{"reason": "r"}, []],
        });
        assert_eq!(read(body.as_bytes(), SELECTION), Ok(kept));
    }

    #[test]
    fn the_first_element_is_taken_from_an_array_that_is_cut_off() {
        let first = |start: &str| String::from_utf8(first_element(start.as_bytes())?).ok();
        assert_eq!(first("\u{FEFF} [{\"a\":\"},\"},{\"a").unwrap(), r#"[{"a":"},"}]"#);
        for start in [r#"[{"a":"},"#, r#"{"a":[{}]"#, "[", "<html>"] {
            assert_eq!(first(start), None, "{start}");
        }
    }

    #[test]
    fn what_is_passed_over_must_still_be_json() {
        for body in [r#"{"pad": [1, }"#, "[0, 0", "{} {}"] {
            assert!(read(body.as_bytes(), Selection::of(&[])).is_err(), "{body}");
        }
    }
}
