//! XML that passes through the gateway without being understood.

use std::fmt::Write;
use std::sync::Arc;

use super::{Element, Malformed, TreeLimits, Writer, bindings, escape, parse};
use crate::epp::value::Language;

/// An element cut out of its document, byte for byte, so that a signature over it still holds.
/// Only its start tag gains the namespace declarations that it inherited and uses.
#[derive(Clone, Debug, PartialEq)]
pub struct Fragment {
    pub namespace: Arc<str>,
    pub name: String,
    xml: String,
}

impl Fragment {
    /// Wraps `xml`, which must be that element, well-formed and with all its namespaces declared.
    pub fn new(namespace: Arc<str>, name: &str, xml: String) -> Self {
        Self { namespace, name: name.to_owned(), xml }
    }

    pub fn as_str(&self) -> &str {
        &self.xml
    }

    pub fn parse(&self) -> Result<Element<'_>, Malformed> {
        parse(&self.xml, TreeLimits::default())
    }
}

impl From<&Element<'_>> for Fragment {
    fn from(element: &Element<'_>) -> Self {
        let colon = usize::from(!element.prefix.is_empty());
        let name_end = 1 + element.prefix.len() + colon + element.name.len();
        let (opening, rest) = element.source.split_at(name_end);

        let mut xml = opening.to_owned();
        let mut seen = Vec::new();
        for binding in bindings(&element.scope) {
            if seen.contains(&binding.prefix) {
                continue;
            }
            seen.push(binding.prefix);
            if binding.declared_at == element.offset {
                continue;
            }
            let prefix = binding.prefix;
            let uri = escape(&binding.uri);
            // A prefix may be used in a value too, as in xsi:type, so look at the source.
            if !prefix.is_empty() && element.source.contains(&format!("{prefix}:")) {
                let _ = write!(xml, " xmlns:{prefix}=\"{uri}\"");
            } else if prefix.is_empty() && uses_default_namespace(element) {
                let _ = write!(xml, " xmlns=\"{uri}\"");
            }
        }
        if !seen.contains(&"") && uses_default_namespace(element) {
            xml.push_str(" xmlns=\"\"");
        }
        xml.push_str(rest);
        Self { namespace: element.namespace.clone(), name: element.name.to_owned(), xml }
    }
}

fn uses_default_namespace(element: &Element<'_>) -> bool {
    element.prefix.is_empty() || element.children.iter().any(uses_default_namespace)
}

/// Mixed content: free text that may hold elements of any namespace.
#[derive(Clone, Debug, PartialEq)]
pub enum Markup {
    Text(String),
    Xml(String),
}

impl Markup {
    pub fn as_str(&self) -> &str {
        let (Self::Text(text) | Self::Xml(text)) = self;
        text
    }

    pub fn write(&self, name: &str, w: &mut Writer) {
        self.write_in(None, name, w);
    }

    pub fn write_in(&self, language: Option<&Language>, name: &str, w: &mut Writer) {
        let tag = w.element(name).optional("lang", language);
        match self {
            Self::Text(text) => tag.text(text),
            Self::Xml(xml) => tag.children(|w| w.verbatim(xml)),
        }
    }
}

impl From<&Element<'_>> for Markup {
    fn from(element: &Element<'_>) -> Self {
        if element.children.is_empty() {
            return Self::Text(element.text.trim_ascii().to_owned());
        }
        Self::Xml(element.inner_xml().trim_ascii().to_owned())
    }
}

impl Element<'_> {
    /// The source between the tags, in which each child declares the namespaces that it inherits.
    pub fn inner_xml(&self) -> String {
        let between = |from: usize, to: usize| &self.source[from - self.offset..to - self.offset];
        let content = self.content_range();
        let mut xml = String::new();
        let mut position = content.start;
        for child in &self.children {
            xml.push_str(between(position, child.offset));
            xml.push_str(Fragment::from(child).as_str());
            position = child.offset + child.source.len();
        }
        xml + between(position, content.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_child(document: &str) -> String {
        Fragment::from(&parse(document, TreeLimits::default()).unwrap().children[0]).xml
    }

    #[test]
    fn inherited_namespaces_stay_bound_and_the_rest_is_untouched() {
        assert_eq!(
            first_child(
                "<r xmlns='d' xmlns:p='1' xmlns:unused='2'><p:a  x='&#65;'> <b/></p:a></r>"
            ),
            "<p:a xmlns:p=\"1\" xmlns=\"d\"  x='&#65;'> <b/></p:a>"
        );
    }

    #[test]
    fn an_own_declaration_is_not_repeated() {
        assert_eq!(first_child("<r xmlns:p='1'><p:a xmlns:p='2'/></r>"), "<p:a xmlns:p='2'/>");
    }

    #[test]
    fn no_namespace_stays_no_namespace() {
        assert_eq!(first_child("<r><a/></r>"), "<a xmlns=\"\"/>");
    }
}
