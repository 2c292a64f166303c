//! An extension in a check. EPP asks about many names at once, and RPP about one at a time.

use serde_json::Value;

use super::TYPE;
use super::declared::Carried;
use super::to_xml::Mismatch;
use crate::epp::Kind;
use crate::epp::check::Check;

/// What goes with the call for `name`: all but the entries that name only the check's others.
pub fn narrow<'e>(carried: &[Carried<'e>], check: &Check, name: &str) -> Vec<Carried<'e>> {
    let is_own = &|text: &str| {
        let text = text.trim_ascii().trim_end_matches('.');
        // A word such as "create" may be in a check, but it is no host's or domain's name.
        let is_meant = |name: &str| {
            name.trim_end_matches('.').eq_ignore_ascii_case(text)
                && (check.kind == Kind::Contact || text.contains('.'))
        };
        check.names.iter().any(|listed| is_meant(listed)).then(|| is_meant(name))
    };
    let narrow_one = |Carried { extension, elements }: &Carried<'e>| {
        let mut elements = elements.clone();
        // What is no longer valid without those entries was about the other objects alone.
        elements.retain_mut(|element| {
            !drop_others(element, is_own) || extension.schema.to_xml(element).is_ok()
        });
        (!elements.is_empty()).then_some(Carried { extension, elements })
    };
    carried.iter().filter_map(narrow_one).collect()
}

/// Tells whether it has dropped anything.
fn drop_others(value: &mut Value, is_own: &impl Fn(&str) -> Option<bool>) -> bool {
    let mut has_dropped = false;
    match value {
        Value::Array(entries) => entries.retain_mut(|entry| {
            let keeps = mentions(entry, is_own) != Some(false);
            has_dropped |= !keeps || drop_others(entry, is_own);
            keeps
        }),
        Value::Object(members) => members.retain(|_, member| {
            has_dropped |= drop_others(member, is_own);
            member.as_array().is_none_or(|entries| !entries.is_empty())
        }),
        _ => {}
    }
    has_dropped
}

/// True if it names the call's object anywhere, and false if it names only others.
fn mentions(value: &Value, is_own: &impl Fn(&str) -> Option<bool>) -> Option<bool> {
    match value {
        Value::String(text) => is_own(text),
        Value::Array(items) => items.iter().filter_map(|item| mentions(item, is_own)).max(),
        Value::Object(members) => members.values().filter_map(|v| mentions(v, is_own)).max(),
        _ => None,
    }
}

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
