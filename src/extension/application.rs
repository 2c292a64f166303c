//! Launch applications (RFC 8334 §2.1). A name may have many, so each call about one must name it.

use super::{BuiltIn, Carried, TYPE};

impl Carried<'_> {
    /// If this is the update of a launch application, the info that reads it (RFC 8334 §3.2).
    pub fn application_query(&self) -> Option<Self> {
        let is_launch = BuiltIn::of(&self.extension.schema.namespace) == Some(BuiltIn::Launch);
        let mut query = self.elements.iter().find(|e| is_launch && e[TYPE] == "update")?.clone();
        query[TYPE] = "info".into();
        Some(Self { elements: vec![query], ..*self })
    }
}
