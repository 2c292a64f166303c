//! Paths that pick values out of a response, such as `domain:exDate` or `msgQ/@id`.

use std::borrow::Cow;
use std::str::FromStr;

use super::canonical::NodeName;
use crate::epp::secret::{is_secret_attribute, is_secret_element};
use crate::epp::xml::Element;

/// Element names with their usual prefixes, starting at any depth, and perhaps an attribute.
#[derive(Clone, Debug, derive_more::Display)]
pub struct ValuePath(Cow<'static, str>);

impl ValuePath {
    pub const EXPIRY: Self = Self(Cow::Borrowed("domain:exDate"));
    pub const MESSAGE_ID: Self = Self(Cow::Borrowed("msgQ/@id"));

    /// Every value at this path, in document order.
    pub fn values<'e>(&self, root: &'e Element<'_>) -> Vec<&'e str> {
        let mut values = Vec::new();
        follow(&self.0, root, &mut values);
        values.extend(root.children.iter().flat_map(|child| self.values(child)));
        values
    }

    pub fn is_message_id(&self) -> bool {
        self.0.ends_with(&*Self::MESSAGE_ID.0)
    }

    /// Whether the values at this path are secret.
    pub fn is_secret(&self) -> bool {
        let (elements, attribute) = self.0.split_once("/@").unwrap_or((&self.0, ""));
        let mut steps = elements.split('/').map(|step| step.split_once(':').unwrap_or(("", step)));
        let in_secret = steps.any(|(prefix, name)| is_secret_element(prefix, name));
        is_secret_attribute(attribute, in_secret)
    }
}

/// The result code of a response, as it is written.
pub fn result_code<'e>(root: &'e Element<'_>) -> Option<&'e str> {
    root.first("response")?.first("result")?.attribute("code").map(str::trim_ascii)
}

fn follow<'e>(path: &str, element: &'e Element<'_>, values: &mut Vec<&'e str>) {
    let (step, rest) = path.split_once('/').unwrap_or((path, ""));
    if NodeName::of(element).label() != step {
        return;
    }
    match rest.strip_prefix('@') {
        Some(name) => values.extend(element.attribute(name).map(str::trim_ascii)),
        None if rest.is_empty() => values.push(element.text.trim_ascii()),
        None => element.children.iter().for_each(|child| follow(rest, child, values)),
    }
}

impl FromStr for ValuePath {
    type Err = BadPath;

    fn from_str(text: &str) -> Result<Self, BadPath> {
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || ":-_.".contains(c))
        };
        let is_path = match text.split_once("/@") {
            Some((elements, attribute)) => elements.split('/').all(is_name) && is_name(attribute),
            None => text.split('/').all(is_name),
        };
        is_path.then(|| Self(text.to_owned().into())).ok_or(BadPath)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("expected a path, such as domain:exDate or msgQ/@id")]
pub struct BadPath;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::epp::xml::{TreeLimits, parse};

    #[test]
    fn a_path_uses_the_usual_prefix_whatever_the_document_does() {
        let xml = "<r xmlns:x='urn:ietf:params:xml:ns:domain-1.0'>\
            <x:infData><x:status s='a'/><x:status s='b'> why </x:status></x:infData></r>";
        let root = parse(xml, TreeLimits::default()).unwrap();
        let values = |path: &str| path.parse::<ValuePath>().unwrap().values(&root);
        assert_eq!(values("domain:status/@s"), ["a", "b"]);
        assert_eq!(values("domain:infData/domain:status"), ["", "why"]);
        assert!(values("x:status").is_empty() && values("r/domain:status").is_empty());
    }
}
