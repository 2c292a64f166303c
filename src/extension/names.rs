//! The names of a check, and the entries of an extension that are about them.
//!
//! No XSD says which member names an object, so an entry is about the names that it holds anywhere.

use serde_json::Value;

use crate::epp::Kind;
use crate::epp::check::Check;
use crate::epp::value::Label;

#[derive(Clone, Copy)]
pub struct CheckNames<'c> {
    all: &'c [Label],
    /// Whether a name has a dot, so that a word such as "create" in a check is not taken for one.
    need_dot: bool,
}

impl<'c> CheckNames<'c> {
    pub fn of(check: &'c Check) -> Self {
        Self { all: &check.names, need_dot: check.kind != Kind::Contact }
    }

    /// The ids in a check of a further mapping's objects.
    pub fn of_ids(ids: &'c [Label]) -> Self {
        Self { all: ids, need_dot: false }
    }

    /// Where the first of the names that `value` holds stands in the check.
    pub(super) fn position(self, value: &Value) -> Option<usize> {
        self.position_among(self.all, value)
    }

    /// Drops the array entries that are about other names than `own`, and tells if there were any.
    pub(super) fn drop_others(self, value: &mut Value, own: &[Label]) -> bool {
        let mut has_dropped = false;
        match value {
            Value::Array(entries) => entries.retain_mut(|entry| {
                let keeps =
                    self.position_among(own, entry).is_some() || self.position(entry).is_none();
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

    /// Puts the entries of the outermost arrays into the order of their names.
    pub(super) fn sort(self, value: &mut Value) {
        match value {
            Value::Array(entries) => entries.sort_by_cached_key(|entry| self.position(entry)),
            Value::Object(members) => members.values_mut().for_each(|member| self.sort(member)),
            _ => {}
        }
    }

    fn position_among(self, names: &[Label], value: &Value) -> Option<usize> {
        let inner = |value| self.position_among(names, value);
        match value {
            Value::String(text) => {
                let text = text.trim_ascii().trim_end_matches('.');
                let is_meant = |name: &Label| name.trim_end_matches('.').eq_ignore_ascii_case(text);
                let can_be_name = !self.need_dot || text.contains('.');
                can_be_name.then(|| names.iter().position(is_meant))?
            }
            Value::Array(items) => items.iter().filter_map(inner).min(),
            Value::Object(members) => members.values().filter_map(inner).min(),
            _ => None,
        }
    }
}
