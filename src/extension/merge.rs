//! Joins the extensions in the replies to a check, which RPP answers one name at a time.

use serde_json::{Map, Value};

use super::TYPE;
use super::model::{Content, Schema};
use super::names::CheckNames;
use super::to_xml::Mismatch;
use crate::epp::xml::Fragment;

/// The top elements of one extension, merged from the replies that have been added.
pub struct Merger<'a> {
    schema: &'a Schema,
    names: &'a CheckNames<'a>,
    /// Whether the items of two arrays may belong together by their positions.
    has_pairs: bool,
    pub(super) elements: Vec<Value>,
}

impl<'a> Merger<'a> {
    pub fn new(schema: &'a Schema, names: &'a CheckNames<'a>) -> Self {
        let has_pairs = schema.types.iter().any(
            |own| matches!(&own.content, Content::Elements(c) if !c.model.interleaved.is_empty()),
        );
        Self { schema, names, has_pairs, elements: Vec::new() }
    }

    /// Adds the top elements of one more reply: arrays grow, and single values must agree.
    pub fn add(&mut self, reply: Vec<Value>) -> Result<(), Mismatch> {
        // Two elements of one reply stay two.
        let mut open: Vec<usize> = (0..self.elements.len()).collect();
        for element in reply {
            // Some extensions have an element for each name, instead of an entry.
            let stands_alone = !has_array(&element) && self.names.position(&element).is_some();
            let is_twin = |index: &usize| self.elements[*index][TYPE] == element[TYPE];
            match open.iter().position(is_twin).filter(|_| !stands_alone) {
                Some(twin) => {
                    merge(&mut self.elements[open.remove(twin)], element, self.has_pairs)?
                }
                None => self.elements.push(element),
            }
        }
        Ok(())
    }

    /// Puts the entries into the order of the check's names, if the replies came in another.
    pub fn sort(&mut self) {
        if !self.has_pairs {
            self.elements.iter_mut().for_each(|element| self.names.sort(element));
        }
        let alone = |element: &Value| self.names.position(element).filter(|_| !has_array(element));
        self.elements.sort_by_cached_key(alone);
    }

    pub fn to_xml(&self) -> Result<Vec<Fragment>, Mismatch> {
        self.elements.iter().map(|element| self.schema.to_xml(element)).collect()
    }
}

fn merge(merged: &mut Value, more: Value, has_pairs: bool) -> Result<(), Mismatch> {
    match (merged, more) {
        (_, Value::Null) => {}
        (Value::Array(items), Value::Array(more)) => items.extend(more),
        (Value::Object(members), Value::Object(more)) => {
            if has_pairs && !stay_paired(members, &more) {
                return Err(Mismatch::new("has arrays whose items would change partners"));
            }
            for (key, value) in more {
                let known = members.entry(&key).or_insert(Value::Null);
                merge(known, value, has_pairs).map_err(|mismatch| mismatch.within(key))?;
            }
        }
        (absent @ Value::Null, more) => *absent = more,
        (known, more) if *known == more => {}
        _ => return Err(Mismatch::new("differs between the names of the check")),
    }
    Ok(())
}

/// Whether every array that is about to grow is as long as the longest.
fn stay_paired(members: &Map<String, Value>, more: &Map<String, Value>) -> bool {
    let length = |value: &Value| value.as_array().map_or(0, Vec::len);
    let longest = members.values().map(length).max().unwrap_or(0);
    let mut growing = more.iter().filter(|(_, value)| length(value) > 0);
    growing.all(|(key, _)| members.get(key).map_or(0, length) == longest)
}

fn has_array(value: &Value) -> bool {
    value.is_array() || value.as_object().is_some_and(|members| members.values().any(has_array))
}
