//! One server's extensions for some names of a check, whether they came as XML or as JSON.

use std::sync::Arc;

use serde_json::Value;

use super::{Mismatch, Schema};
use crate::epp::extension::ResponseExtension;
use crate::epp::xml::Fragment;

#[derive(Default)]
pub struct Part {
    /// Where those names stand in the check.
    pub positions: Vec<usize>,
    /// Whether no object can have those names.
    pub is_malformed: bool,
    /// Whether the other parts come from another server, on whose names this one has no say.
    pub is_split: bool,
    pub in_xml: Vec<ResponseExtension>,
    /// The top elements that came as JSON, each with its namespace.
    pub in_json: Vec<(Arc<str>, Value)>,
}

impl Part {
    /// The top elements of one extension, as JSON.
    pub(super) fn read(&self, schema: &Schema) -> Result<Vec<Value>, Mismatch> {
        let in_json = self.in_json.iter().filter(|(namespace, _)| *namespace == schema.namespace);
        let in_xml = self.fragments(schema).map(|fragment| Ok(schema.read(fragment)?));
        in_json.map(|(_, element)| Ok(element.clone())).chain(in_xml).collect()
    }

    /// The top elements of one extension, as the server wrote them in XML.
    pub(super) fn copy(&self, schema: &Schema) -> Vec<Fragment> {
        self.fragments(schema).cloned().collect()
    }

    fn fragments(&self, schema: &Schema) -> impl Iterator<Item = &Fragment> {
        self.in_xml.iter().filter_map(|extension| match extension {
            ResponseExtension::Foreign(own) if own.namespace == schema.namespace => Some(own),
            _ => None,
        })
    }
}
