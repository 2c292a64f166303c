//! Joins the extensions in the replies to a check, which RPP answers one name at a time.

use serde_json::Value;

use super::TYPE;
use super::to_xml::Mismatch;

/// Adds the top elements of one more reply: arrays grow, and single values must agree.
pub fn merge(merged: &mut Vec<Value>, reply: Vec<Value>) -> Result<(), Mismatch> {
    // Two elements of one reply stay two.
    let mut open: Vec<usize> = (0..merged.len()).collect();
    for element in reply {
        match open.iter().position(|index| merged[*index][TYPE] == element[TYPE]) {
            Some(found) => merge_values(&mut merged[open.remove(found)], element)?,
            None => merged.push(element),
        }
    }
    Ok(())
}

fn merge_values(merged: &mut Value, more: Value) -> Result<(), Mismatch> {
    match (merged, more) {
        (_, Value::Null) => {}
        (Value::Array(items), Value::Array(more)) => items.extend(more),
        (Value::Object(members), Value::Object(more)) => {
            for (key, value) in more {
                let known = members.entry(&key).or_insert(Value::Null);
                merge_values(known, value).map_err(|mismatch| mismatch.within(key))?;
            }
        }
        (absent @ Value::Null, more) => *absent = more,
        (known, more) if *known == more => {}
        _ => return Err(Mismatch::new("differs between the names of the check")),
    }
    Ok(())
}
