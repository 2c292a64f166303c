//! How the members of an update get into the object. The drafts do not say how deep that goes.

use serde_json::{Map, Value};

use crate::tools::sandbox::habit::{Habit, Habits};

/// Without a habit, each member replaces the object's own.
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

/// A password counts as empty if its text is.
fn is_empty(value: &Value) -> bool {
    let password = |members: &Map<String, Value>| members.get("authdata").is_some_and(is_empty);
    match value {
        Value::Array(elements) => elements.is_empty(),
        Value::String(text) => text.is_empty(),
        _ => value.as_object().is_some_and(password),
    }
}
