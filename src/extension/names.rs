//! The names of a check, and the entries of an extension that are about them.
//!
//! No XSD says which member names an object, so an entry is about the names that it holds anywhere.
//! A name goes by its position in the check, since a client may ask for one in several spellings.

use std::collections::HashMap;
use std::sync::OnceLock;

use serde_json::Value;

use super::TYPE;
use crate::epp::check::Check;
use crate::epp::value::Label;
use crate::epp::{Kind, Name};

pub struct CheckNames<'c> {
    pub all: &'c [Label],
    /// Whether these are the names of domains or hosts, rather than ids.
    are_dns_names: bool,
    /// The positions of the names, by their keys. A plain check never needs them.
    by_key: OnceLock<HashMap<String, Vec<usize>>>,
}

impl<'c> CheckNames<'c> {
    pub fn of(check: &'c Check) -> Self {
        Self { are_dns_names: check.kind != Kind::Contact, ..Self::of_ids(&check.names) }
    }

    /// The ids in a check of a further mapping's objects.
    pub fn of_ids(ids: &'c [Label]) -> Self {
        Self { all: ids, are_dns_names: false, by_key: OnceLock::new() }
    }

    /// Those of a server's `entries` that answer for the name at `position`. Entries in the very
    /// same spelling go first, because ids that differ in case may be two objects. An old server
    /// may also answer for a name that we would refuse, in the form that a lookup maps it to.
    pub(super) fn entries_for<'e, T>(
        &self,
        position: usize,
        entries: &'e [T],
        name_in: impl Fn(&T) -> &str,
    ) -> Vec<&'e T> {
        let asked = self.all[position].as_str();
        let those = |fits: &dyn Fn(&str) -> bool| {
            let found: Vec<_> = entries.iter().filter(|entry| fits(name_in(entry))).collect();
            (!found.is_empty()).then_some(found)
        };
        let as_mapped = || {
            let mapped = asked.parse::<Name>().ok().filter(|_| self.are_dns_names)?;
            those(&|name| self.key(name) == mapped.as_str())
        };
        those(&|name| name == asked)
            .or_else(|| those(&|name| self.spelled_like(name).contains(&position)))
            .or_else(as_mapped)
            .unwrap_or_default()
    }

    /// Where the first of the names that `value` holds stands in the check.
    pub(super) fn position(&self, value: &Value) -> Option<usize> {
        self.position_among(value, &|_| true)
    }

    /// Drops the array entries that are about other names than `own`, and tells if there were any.
    pub(super) fn drop_others(&self, value: &mut Value, own: &[usize]) -> bool {
        let mut has_dropped = false;
        match value {
            Value::Array(entries) => entries.retain_mut(|entry| {
                let keeps = self.position_among(entry, &|at| own.contains(&at)).is_some()
                    || self.position(entry).is_none();
                has_dropped |= !keeps || self.drop_others(entry, own);
                keeps
            }),
            Value::Object(members) => members.retain(|_, member| {
                has_dropped |= self.drop_others(member, own);
                member.as_array().is_none_or(|entries| !entries.is_empty())
            }),
            _ => {}
        }
        has_dropped
    }

    /// Gives each entry about one of the names `own` the client's spelling. An entry may go on to
    /// tell the name's other form or its variants, so only its first mention is respelled.
    pub(super) fn respell(&self, value: &mut Value, own: &[usize]) {
        if !self.respell_first(value, own) {
            for_each_array(value, &mut |entries| {
                entries.iter_mut().for_each(|entry| self.respell(entry, own));
            });
        }
    }

    /// Puts the entries of the outermost arrays into the order of their names.
    pub(super) fn sort(&self, value: &mut Value) {
        for_each_array(value, &mut |entries| entries.sort_by_cached_key(|e| self.position(e)));
    }

    /// Respells the first of the names `own` that stands outside arrays, and tells if there is one.
    /// The gateway sends no U-labels, so a name that has some may be there for their sake.
    fn respell_first(&self, value: &mut Value, own: &[usize]) -> bool {
        match value {
            Value::String(text) if text.is_ascii() || !self.are_dns_names => {
                let meant = self.named_by(text).iter().filter(|at| own.contains(at));
                let spelling = meant.map(|at| self.all[*at].as_str()).min_by_key(|s| s != text);
                spelling.inspect(|spelling| *text = (*spelling).to_owned()).is_some()
            }
            Value::Object(members) => members
                .iter_mut()
                .any(|(key, member)| key != TYPE && self.respell_first(member, own)),
            _ => false,
        }
    }

    fn position_among(&self, value: &Value, counts: &impl Fn(usize) -> bool) -> Option<usize> {
        let inner = |value| self.position_among(value, counts);
        match value {
            Value::String(text) => self.named_by(text).iter().copied().find(|at| counts(*at)),
            Value::Array(items) => items.iter().filter_map(inner).min(),
            Value::Object(members) => members.values().filter_map(inner).min(),
            _ => None,
        }
    }

    /// The names that any text of an extension may stand for. A domain's has a dot, so that a word
    /// such as "create" is not taken for one.
    fn named_by(&self, text: &str) -> &[usize] {
        if self.are_dns_names && !text.contains('.') { &[] } else { self.spelled_like(text) }
    }

    fn spelled_like(&self, text: &str) -> &[usize] {
        let by_key = self.by_key.get_or_init(|| {
            let mut by_key: HashMap<_, Vec<_>> = HashMap::new();
            for (position, name) in self.all.iter().enumerate() {
                by_key.entry(self.key(name)).or_default().push(position);
            }
            by_key
        });
        by_key.get(&self.key(text.trim_ascii())).map_or(&[], Vec::as_slice)
    }

    /// Maps all the spellings of a name to one.
    fn key(&self, text: &str) -> String {
        let name = self.are_dns_names.then(|| Name::registered(text).ok()).flatten();
        name.map_or_else(|| text.to_lowercase(), |name| name.to_string())
    }
}

/// Visits the outermost arrays of a value.
fn for_each_array(value: &mut Value, visit: &mut impl FnMut(&mut [Value])) {
    match value {
        Value::Array(entries) => visit(entries),
        Value::Object(members) => members.values_mut().for_each(|one| for_each_array(one, visit)),
        _ => {}
    }
}
