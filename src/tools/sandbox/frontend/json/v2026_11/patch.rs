//! RPP's variant of JSON Patch, in which `add` appends to an array and `match` picks its elements.

use jsonptr::Pointer;
use serde_json::{Map, Value, json};

use super::shape::{BodyShape, not_writable};
use crate::epp::Refusal;
use crate::tools::sandbox::refusal::syntax_error;

/// Applies the operations in order. `shape` is the document's: it says which members may be named
/// though absent, and which are arrays. The caller verifies the result.
pub fn apply(document: &mut Value, shape: BodyShape, patch: &Value) -> Result<(), Refusal> {
    patch.as_array().into_iter().flatten().try_for_each(|step| apply_one(document, shape, step))
}

fn apply_one(document: &mut Value, shape: BodyShape, operation: &Value) -> Result<(), Refusal> {
    let path = operation["path"].as_str().unwrap_or_default();
    let (parent, name, shape) = locate(document, shape, path).ok_or_else(|| not_writable(path))?;
    let is_array = matches!(shape, BodyShape::List(_));
    let verb = operation["op"].as_str().unwrap_or_default();
    let pattern = operation.get("match");
    let value = operation.get("value").cloned();
    if value.is_some() == (verb == "remove") {
        return Err(syntax_error("add and replace take a value, and remove takes none"));
    }

    match (pattern, value) {
        (Some(_), _) if !is_array || verb == "add" => {
            let reason = "match is for removing or replacing the elements of an array";
            return Err(syntax_error(reason));
        }
        (Some(pattern), value) => edit_matches(elements(parent, name), pattern, value, path)?,
        (None, Some(value)) if is_array && verb == "add" => elements(parent, name).push(value),
        (None, Some(value)) => drop(parent.insert(name, value)),
        (None, None) => drop(parent.shift_remove(&name)),
    }
    Ok(())
}

/// The object that holds what a JSON Pointer names, with the member's name and shape.
fn locate<'d>(
    document: &'d mut Value,
    mut shape: BodyShape,
    path: &str,
) -> Option<(&'d mut Map<String, Value>, String, BodyShape)> {
    let (parents, last) = Pointer::parse(path).ok()?.split_back()?;
    let mut parent = document.as_object_mut()?;
    for token in parents {
        shape = shape.member(&token.decoded())?;
        parent = parent.get_mut(&*token.decoded())?.as_object_mut()?;
    }
    Some((parent, last.decoded().into(), shape.member(&last.decoded())?))
}

/// The array in the member `name`. An absent one is made empty.
fn elements(parent: &mut Map<String, Value>, name: String) -> &mut Vec<Value> {
    let member = parent.entry(name).or_insert(Value::Null);
    if !member.is_array() {
        *member = json!([]);
    }
    member.as_array_mut().expect("made an array just above")
}

/// Removes every match, or replaces the only one.
fn edit_matches(
    elements: &mut Vec<Value>,
    pattern: &Value,
    replacement: Option<Value>,
    path: &str,
) -> Result<(), Refusal> {
    let mut found: Vec<_> = elements.iter_mut().filter(|e| matches(e, pattern)).collect();
    match (&mut found[..], replacement) {
        ([], _) => return Err(Refusal::policy(format!("nothing in {path} matches"))),
        ([only], Some(value)) => **only = value,
        (_, Some(_)) => return Err(Refusal::policy(format!("several elements of {path} match"))),
        (_, None) => elements.retain(|element| !matches(element, pattern)),
    }
    Ok(())
}

/// Whether `value` agrees with `pattern` in the members that the pattern names.
fn matches(value: &Value, pattern: &Value) -> bool {
    match pattern {
        Value::Object(members) => {
            value.is_object() && members.iter().all(|(name, wanted)| matches(&value[name], wanted))
        }
        _ => value == pattern,
    }
}
