//! Divides the extensions of a check among its names, since RPP asks about one at a time.

use serde_json::Value;

use super::declared::Carried;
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
