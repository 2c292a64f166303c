//! Members of an extension that a server wants elsewhere in the body.

use std::fmt;
use std::str::FromStr;

use serde_json::{Map, Value};

#[derive(Clone, Debug)]
pub struct Place {
    pub in_extension: Pointer,
    pub in_body: Pointer,
}

/// A JSON pointer (RFC 6901) to something beneath the root.
#[derive(Clone, Debug, PartialEq)]
pub struct Pointer {
    text: String,
    parents: Vec<String>,
    last: String,
}

impl Pointer {
    /// `name` must need no escape.
    pub fn to_member(name: &str) -> Self {
        Self { text: format!("/{name}"), parents: Vec::new(), last: name.to_owned() }
    }

    /// The member of the root that it leads through.
    pub fn head(&self) -> &str {
        self.parents.first().unwrap_or(&self.last)
    }

    pub fn get<'v>(&self, root: &'v Value) -> Option<&'v Value> {
        root.pointer(&self.text).filter(|value| !value.is_null())
    }

    pub fn take(&self, root: &mut Value) -> Option<Value> {
        let (parent, _) = self.text.rsplit_once('/')?;
        match root.pointer_mut(parent)? {
            Value::Object(members) => members.shift_remove(&self.last),
            Value::Array(items) => {
                let index = self.last.parse().ok().filter(|index| *index < items.len())?;
                Some(items.remove(index))
            }
            _ => None,
        }
    }

    /// Makes any objects that are missing on the way. It fails rather than overwrite something.
    #[must_use]
    pub fn put(&self, root: &mut Value, value: Value) -> bool {
        let mut steps = self.parents.iter().chain([&self.last]);
        let slot = steps.try_fold(root, |parent, step| {
            if parent.is_null() {
                *parent = Map::new().into();
            }
            match parent {
                Value::Object(members) => Some(members.entry(step).or_insert(Value::Null)),
                Value::Array(items) => items.get_mut(step.parse::<usize>().ok()?),
                _ => None,
            }
        });
        slot.filter(|slot| slot.is_null()).map(|slot| *slot = value).is_some()
    }
}

impl FromStr for Pointer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let unescape = |step: &str| step.replace("~1", "/").replace("~0", "~");
        let steps = text.strip_prefix('/').into_iter().flat_map(|rest| rest.split('/'));
        let mut parents: Vec<String> = steps.map(unescape).collect();
        match parents.pop() {
            Some(last) if !last.is_empty() => Ok(Self { text: text.to_owned(), parents, last }),
            _ => Err(format!("\"{text}\" is not a JSON pointer, such as \"/table\"")),
        }
    }
}

impl fmt::Display for Pointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_value_moves_and_overwrites_nothing() {
        let pointer = |text: &str| text.parse::<Pointer>().unwrap();
        let mut body = json!({"name": "n", "list": [{"a/b": 1}]});
        let moved = pointer("/list/0/a~1b").take(&mut body).unwrap();
        assert!(pointer("/new/deep").put(&mut body, moved));
        for taken in ["/name", "/name/part", "/list/1"] {
            assert!(!pointer(taken).put(&mut body, json!(2)), "{taken}");
        }
        assert_eq!(body, json!({"name": "n", "list": [{}], "new": {"deep": 1}}));
        assert!(["", "/", "table"].iter().all(|text| text.parse::<Pointer>().is_err()));
    }
}
