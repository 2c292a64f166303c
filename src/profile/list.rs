//! The arithmetic of `<rem>` and `<add>`: removals come first, and a removal of what is absent or
//! an addition of what is present is refused.

use foldhash::HashSet;

use crate::epp::Refusal;
use crate::epp::namespace::Namespace;
use crate::rpp::operation::ListChange;

/// Edits one list of an object. `element` is how a command names the list's entries.
pub struct ListEditor {
    pub namespace: Namespace,
    pub element: &'static str,
}

impl ListEditor {
    /// Applies a command to the list. `key` is an entry's identity, and how a refusal quotes it.
    pub fn edit<T: Clone>(
        &self,
        current: &[T],
        removed: Vec<T>,
        added: Vec<T>,
        key: impl Fn(&T) -> String,
    ) -> Result<ListChange<T>, Refusal> {
        let mut present: HashSet<String> = current.iter().map(&key).collect();
        for entry in &removed {
            let key = key(entry);
            self.verify_removal(present.remove(&key), &key)?;
        }
        let mut result: Vec<T> =
            current.iter().filter(|e| present.contains(&key(e))).cloned().collect();
        for entry in &added {
            self.verify_addition(present.insert(key(entry)), &key(entry))?;
        }
        result.extend(added.iter().cloned());
        Ok(ListChange { removed, added, result })
    }

    pub fn verify_removal(&self, was_present: bool, quote: &str) -> Result<(), Refusal> {
        if was_present { Ok(()) } else { Err(self.refusal(quote, "is not there to remove")) }
    }

    pub fn verify_addition(&self, is_new: bool, quote: &str) -> Result<(), Refusal> {
        if is_new { Ok(()) } else { Err(self.refusal(quote, "is already there")) }
    }

    fn refusal(&self, quote: &str, problem: &str) -> Refusal {
        let reason = format!("{quote} {problem}");
        Refusal::policy(reason).on(self.namespace, self.element).quoting(quote)
    }
}
