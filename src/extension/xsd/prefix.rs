//! The prefixes in our frames. Clients look elements up by the one that their manual shows.

use std::sync::Arc;

use super::schema_set::XsdNode;
use crate::epp::xml::{SCHEMA_INSTANCE, XML};

/// A prefix for each namespace in use, all different.
#[derive(Debug, Default)]
pub struct Prefixes(Vec<(Arc<str>, String)>);

impl Prefixes {
    /// Takes each file's own prefix, or makes one from its namespace. `chosen` is the first file's.
    pub(super) fn new(roots: &[XsdNode<'_>], mut chosen: Option<&str>) -> Self {
        let reserved = [(XML, "xml"), (SCHEMA_INSTANCE, "xsi")];
        let mut prefixes = Self(reserved.map(|(uri, own)| (uri.into(), own.to_owned())).into());
        for root in roots {
            let namespace = root.namespace();
            let wanted = chosen.take().or(root.prefix()).unwrap_or_else(|| stem(namespace));
            if namespace.is_empty() || prefixes.of(namespace).is_some() {
                continue;
            }
            let numbered = (2..).map(|number| format!("{wanted}{number}"));
            let is_free = |prefix: &String| prefixes.0.iter().all(|(_, taken)| taken != prefix);
            let free = [wanted.to_owned()].into_iter().chain(numbered).find(is_free);
            prefixes.0.extend(free.map(|prefix| (namespace.clone(), prefix)));
        }
        prefixes
    }

    pub fn of(&self, namespace: &str) -> Option<&str> {
        self.0.iter().find(|(uri, _)| **uri == *namespace).map(|(_, prefix)| prefix.as_str())
    }
}

/// The word that names a namespace: `price` for `https://nic.example/epp/price-1.0`.
fn stem(namespace: &str) -> &str {
    let words = namespace.rsplit([':', '/', '#']);
    let mut stems = words.filter_map(|word| word.split(|c: char| !c.is_ascii_alphabetic()).next());
    stems.find(|stem| !stem.is_empty() && !stem.starts_with("xml")).unwrap_or("ext")
}
