//! Members of an extension that a server wants elsewhere in the body.

use std::str::FromStr;

use jsonptr::PointerBuf;
use serde_json::{Map, Value};

/// Where a member stands in the extension, and where it goes in the body.
#[derive(Clone, Debug)]
pub struct Place {
    pub in_extension: Pointer,
    pub in_body: Pointer,
}

/// A JSON pointer (RFC 6901) to something beneath the root.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
#[display("{path}")]
pub struct Pointer {
    path: PointerBuf,
    head: String,
}

impl Pointer {
    pub fn to_member(name: &str) -> Self {
        Self { path: PointerBuf::from_tokens([name]), head: name.to_owned() }
    }

    /// The member of the root that it leads through.
    pub fn head(&self) -> &str {
        &self.head
    }

    pub fn get<'v>(&self, root: &'v Value) -> Option<&'v Value> {
        root.pointer(self.path.as_str()).filter(|value| !value.is_null())
    }

    /// Takes the value out. Unlike jsonptr's `delete`, it keeps the order of the other members.
    pub fn take(&self, root: &mut Value) -> Option<Value> {
        let (parent, last) = self.path.split_back()?;
        match root.pointer_mut(parent.as_str())? {
            Value::Object(members) => members.shift_remove(&*last.decoded()),
            _ => self.path.delete(root),
        }
    }

    /// Puts a value in, with any objects that are missing on the way. Unlike jsonptr's `assign`, it
    /// fails rather than overwrite something.
    #[must_use]
    pub fn put(&self, root: &mut Value, value: Value) -> bool {
        let slot = self.path.tokens().try_fold(root, |parent, step| {
            if parent.is_null() {
                *parent = Map::new().into();
            }
            match parent {
                Value::Object(members) => {
                    Some(members.entry(step.decoded()).or_insert(Value::Null))
                }
                Value::Array(items) => items.get_mut(step.decoded().parse::<usize>().ok()?),
                _ => None,
            }
        });
        slot.filter(|slot| slot.is_null()).map(|slot| *slot = value).is_some()
    }
}

impl FromStr for Pointer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || format!("\"{text}\" is not a JSON pointer, such as \"/table\"");
        let path = PointerBuf::parse(text).map_err(|_| malformed())?;
        let head = path.first().filter(|_| !text.ends_with('/')).ok_or_else(malformed)?;
        Ok(Self { head: head.decoded().into(), path })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn taking_a_member_leaves_the_others_in_order() {
        let mut body = json!({"a~b": 1, "c": [2, 3], "d": 4});
        for (text, taken) in [("/a~0b", Some(1)), ("/c/2", None), ("/c/0", Some(2))] {
            assert_eq!(text.parse::<Pointer>().unwrap().take(&mut body), taken.map(Value::from));
        }
        assert_eq!(body.to_string(), r#"{"c":[3],"d":4}"#);
    }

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
        assert!(["", "/", "table", "/a~b"].iter().all(|text| text.parse::<Pointer>().is_err()));
    }
}
