//! Reads those parts of a JSON document that will be looked at, and passes over the rest.
//!
//! A whole document as a [`Value`] can take forty times its size.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::{Unreadable, parse_with};

/// What to keep of a value. A string, number or boolean is always kept.
#[derive(Clone, Copy)]
pub enum Shape {
    Whole,
    Part {
        /// Members that are looked at as a string, number or boolean.
        plain: &'static [&'static str],
        nested: &'static [(&'static str, Shape)],
        /// How many to keep if the value is an array. Each is then read as such an object.
        elements: usize,
    },
}

impl Shape {
    /// An object with these plain members.
    pub const fn of(plain: &'static [&'static str]) -> Self {
        Self::Part { plain, nested: &[], elements: 0 }
    }
}

/// An object that has lost members gets a null under [`OMITTED`], so that it is not empty.
pub fn read(body: &[u8], shape: &Shape) -> Result<Value, Unreadable> {
    parse_with(body, *shape)
}

impl<'de> DeserializeSeed<'de> for Shape {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self {
            Self::Whole => Value::deserialize(deserializer),
            Self::Part { plain, nested, elements } => {
                deserializer.deserialize_any(Reader { plain, nested, elements })
            }
        }
    }
}

struct Reader {
    plain: &'static [&'static str],
    nested: &'static [(&'static str, Shape)],
    elements: usize,
}

impl<'de> Visitor<'de> for Reader {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let mut kept = Map::new();
        while let Some(Name(name)) = object.next_key()? {
            let nested = self.nested.iter().find(|(wanted, _)| *wanted == name);
            let plain = self.plain.contains(&&*name).then_some(Shape::of(&[]));
            if let Some(shape) = nested.map(|(_, shape)| *shape).or(plain) {
                kept.insert(name.into_owned(), object.next_value_seed(shape)?);
            } else {
                object.next_value::<IgnoredAny>()?;
                kept.insert(OMITTED.to_owned(), Value::Null);
            }
        }
        Ok(kept.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Value, A::Error> {
        let shape = Shape::Part { plain: self.plain, nested: self.nested, elements: 0 };
        let mut kept = Vec::new();
        while kept.len() < self.elements {
            match array.next_element_seed(shape)? {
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
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

const OMITTED: &str = "";

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_what_the_shape_names_is_kept() {
        const ERRORS: Shape = Shape::Part { plain: &["reason"], nested: &[], elements: 2 };
        const SHAPE: Shape = Shape::Part {
            plain: &["title", "type"],
            nested: &[("errors", ERRORS), ("data", Shape::Whole)],
            elements: 0,
        };
        let body = r#"{"pad": [1, 2], "ti\u0074le": "t", "type": [[1]], "data": {"a": [1]},
                       "errors": [{"reason": "r"}, [{"reason": "s"}], {"reason": "u"}]}"#;
        let kept = json!({
            "": null, "title": "t", "type": [], "data": {"a": [1]}, "errors": [{"reason": "r"}, []],
        });
        assert_eq!(read(body.as_bytes(), &SHAPE), Ok(kept));
    }

    #[test]
    fn what_is_passed_over_must_still_be_json() {
        for body in [r#"{"pad": [1, }"#, "[0, 0", "{} {}"] {
            assert!(read(body.as_bytes(), &Shape::of(&[])).is_err(), "{body}");
        }
    }
}
