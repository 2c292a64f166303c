//! How the members of an update get into the object. The drafts do not say how deep that goes.

use crate::tools::sandbox::{Habit, Habits};
use serde_json::{Map, Value};

/// Applies an update. Without a habit, each of its members replaces the object's own.
pub fn merge(object: &mut Value, changes: Value, habits: &Habits) {
    let Value::Object(changes) = changes else { return };
    for (name, value) in changes {
        if habits.has(Habit::EmptyMeansAbsent) && is_empty(&value) {
            continue;
        }
        match &mut object[&name] {
            own @ Value::Object(_) if value.is_object() && habits.has(Habit::DeepMerge) => {
                merge(own, value, habits);
            }
            own => *own = value,
        }
    }
}

/// Whether it is an empty list or text, or a password whose text is empty.
fn is_empty(value: &Value) -> bool {
    let password = |members: &Map<String, Value>| members.get("authdata").is_some_and(is_empty);
    match value {
        Value::Array(elements) => elements.is_empty(),
        Value::String(text) => text.is_empty(),
        _ => value.as_object().is_some_and(password),
    }
}
