//! `<unique>` and `<key>`: values that must differ within one element.

use std::collections::HashSet;

use crate::epp::xml::Element;
use crate::epp::{Refusal, ResultCode};

#[derive(Clone, Debug)]
pub struct Unique {
    pub selector: XPath,
    pub fields: Vec<XPath>,
    /// Whether every field must be there.
    pub is_key: bool,
}

impl Unique {
    pub fn verify(&self, element: &Element<'_>) -> Result<(), Refusal> {
        let mut seen = HashSet::new();
        for selected in self.selector.select(element) {
            let values: Option<Vec<_>> =
                self.fields.iter().map(|field| field.value(selected)).collect();
            let (code, problem) = match values.map(|values| seen.insert(values)) {
                Some(false) => (ResultCode::ValuePolicy, "has the same key as another"),
                None if self.is_key => (ResultCode::ParameterMissing, "lacks its key"),
                _ => continue,
            };
            return Err(Refusal::new(code, format!("<{}> {problem}", selected.name)).at(selected));
        }
        Ok(())
    }
}

/// An XPath that only steps down to children, and perhaps ends at an attribute.
#[derive(Clone, Debug)]
pub struct XPath {
    /// The local name of each step, or `*`.
    steps: Vec<String>,
    attribute: Option<String>,
}

impl XPath {
    pub fn parse(xpath: &str) -> Option<Self> {
        if xpath.contains(['|', '[']) || xpath.contains("::") || xpath.contains("//") {
            return None;
        }
        let (elements, attribute) = match xpath.split_once('@') {
            Some((elements, attribute)) => (elements, Some(attribute.trim().to_owned())),
            None => (xpath, None),
        };
        let steps = elements.split('/').map(str::trim).filter(|step| !matches!(*step, "" | "."));
        let local = |step: &str| step.rsplit(':').next().unwrap_or(step).to_owned();
        Some(Self { steps: steps.map(local).collect(), attribute })
    }

    fn select<'e, 'a>(&self, from: &'e Element<'a>) -> Vec<&'e Element<'a>> {
        self.steps.iter().fold(vec![from], |parents, step| {
            let children = parents.into_iter().flat_map(|parent| &parent.children);
            children.filter(|child| step == "*" || child.name == step).collect()
        })
    }

    fn value<'e>(&self, from: &'e Element<'_>) -> Option<&'e str> {
        let element = *self.select(from).first()?;
        match &self.attribute {
            Some(name) => element.attribute(name).map(str::trim_ascii),
            None => Some(element.text.trim_ascii()),
        }
    }
}
