//! What a response says, with everything that is only spelling taken out.

use std::net::IpAddr;

use super::privacy::{self, ContactData};
use crate::epp::namespace::{CONTACT, DOMAIN, EPP, HOST, Namespace, SECDNS};
use crate::epp::xml::{Attribute, Element};
use crate::epp::{Kind, Name, Time};

/// Which of the values that differ from server to server are compared all the same, and how.
#[derive(Clone, Copy, Debug, Default)]
pub struct DiffOptions {
    /// Whether times are compared, to the second.
    pub times: bool,
    pub roids: bool,
    /// Whether transaction ids and message ids are compared.
    pub transaction_ids: bool,
    /// Whether an empty element is the same as none.
    pub skips_empty: bool,
    /// Whether a pattern finds street lines and the answers to a check in any place.
    pub any_order: bool,
    pub contact_data: ContactData,
}

/// An element or an attribute in canonical form: two nodes mean the same if they are equal.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node<'a> {
    pub key: NodeName<'a>,
    pub value: String,
    /// These are sorted, except for repeats whose order has meaning.
    pub children: Vec<Node<'a>>,
    /// What a summary shows instead of the value.
    mask: Option<&'static str>,
}

/// A node's name. Attributes sort first, so that repeats line up by their `type` or the like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NodeName<'a> {
    Attribute(&'a str),
    Element { namespace: &'a str, name: &'a str },
}

impl<'a> Node<'a> {
    pub fn new(element: &'a Element<'_>, options: DiffOptions) -> Self {
        Self::within(element, options, None)
    }

    /// Whether `other` has the name and the value that this node, as a pattern, asks for.
    pub fn admits(&self, other: &Self) -> bool {
        let is_time = matches!(self.key, NodeName::Element { name, .. } if name.ends_with("Date"));
        let same_day = is_time && other.value.split('T').next() == Some(&self.value);
        self.key == other.key && (self.value.is_empty() || self.value == other.value || same_day)
    }

    /// The object that this node is about, if it is one answer of a check or a response's data.
    pub fn object(&self) -> Option<&str> {
        let is_named = |node: &Self, wanted: fn(&str) -> bool| matches!(node.key, NodeName::Element { name, .. } if wanted(name));
        let is_id = |child: &&Self| is_named(child, |name| matches!(name, "name" | "id" | "objID"));
        let is_about_one = is_named(self, |name| name == "cd" || name.ends_with("Data"));
        let id = self.children.iter().find(is_id).filter(|id| is_about_one && id.mask.is_none())?;
        Some(id.value.as_str()).filter(|id| !id.is_empty())
    }

    /// The node's values on one short line, without secrets.
    pub fn summary(&self) -> String {
        let mut words = self.words();
        words.dedup_by(|word, before| word == before && privacy::is_mask(word));
        let line = words.join(" ");
        match line.char_indices().nth(MAX_SUMMARY) {
            Some((end, _)) => format!("{}…", &line[..end]),
            None if line.is_empty() => "(present)".to_owned(),
            None => line,
        }
    }

    fn within(element: &'a Element<'_>, options: DiffOptions, outer: Option<&'static str>) -> Self {
        let mask = outer.or_else(|| privacy::mask(element, options.contact_data));
        let attributes = element.attributes.iter();
        let mut children: Vec<_> = attributes
            .filter_map(|attribute| Self::attribute(element, attribute, options, mask))
            .collect();
        children.extend(content(element, options).map(|e| Self::within(e, options, mask)));
        children.sort_by(|a, b| if a.key.is_ordered() { a.key.cmp(&b.key) } else { a.cmp(b) });
        Self { key: NodeName::of(element), value: value(element, options), children, mask }
    }

    fn attribute(
        element: &Element<'_>,
        attribute: &'a Attribute<'_>,
        options: DiffOptions,
        outer: Option<&'static str>,
    ) -> Option<Self> {
        let value = match (element.name, attribute.name, attribute.value.trim_ascii()) {
            (_, "lang", _) | ("addr" | "hostAddr", "ip", "v4") | ("voice" | "fax", "x", "") => {
                return None;
            }
            (_, "s", _) if is_status(element) => return None,
            ("msgQ", "id", _) if !options.transaction_ids => return None,
            (_, "roid", _) if !options.roids => return None,
            (.., "true") => "1".to_owned(),
            (.., "false") => "0".to_owned(),
            (.., value) => collapse(value),
        };
        let mask = outer.or_else(|| privacy::mask_by_name(attribute.name, options.contact_data));
        Some(Self { key: NodeName::Attribute(attribute.name), value, children: Vec::new(), mask })
    }

    fn words(&self) -> Vec<&str> {
        let own = (!self.value.is_empty()).then(|| self.mask.unwrap_or(&self.value));
        own.into_iter().chain(self.children.iter().flat_map(Self::words)).collect()
    }
}

impl<'a> NodeName<'a> {
    pub fn of(element: &'a Element<'_>) -> Self {
        Self::Element { namespace: &element.namespace, name: element.name }
    }

    /// Whether the order of repeats has meaning: street lines, and the answers to a check.
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::Element { name: "street" | "cd", .. })
    }

    /// The name with its usual prefix, whichever the document used.
    pub fn label(self) -> String {
        match self {
            Self::Attribute(name) => format!("@{name}"),
            Self::Element { namespace, name } => match usual_prefix(namespace) {
                "" => name.to_owned(),
                prefix => format!("{prefix}:{name}"),
            },
        }
    }
}

/// By custom, `urn:ietf:params:xml:ns:epp:fee-1.0` has the prefix `fee`.
fn usual_prefix(uri: &str) -> &str {
    if let Some(known) = Namespace::known(uri) {
        return known.prefix;
    }
    let mut segments = uri.rsplit([':', '/']);
    let last = segments.find(|segment| segment.starts_with(char::is_alphabetic)).unwrap_or("");
    last.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '-'))
}

/// The children that say something, with the envelope's mere containers opened.
fn content<'a, 'x>(
    element: &'a Element<'x>,
    options: DiffOptions,
) -> impl Iterator<Item = &'a Element<'x>> {
    let opened = element.children.iter().flat_map(|child| {
        let is_container = child.is(EPP.uri, "resData") || child.is(EPP.uri, "extension");
        if is_container { &child.children[..] } else { std::slice::from_ref(child) }
    });
    // What `<disclose>` applies to is listed as empty elements (RFC 5733 §2.9).
    let skips_empty = options.skips_empty && element.name != "disclose";
    opened.filter(move |child| match child.name {
        _ if skips_empty && is_empty(child) => false,
        "msg" | "value" | "extValue" => *child.namespace != *EPP.uri,
        "reason" => false,
        "trID" | "paTRID" => options.transaction_ids,
        _ => true,
    })
}

/// Whether an element says nothing. An attribute that only tells what kind of value would follow
/// says nothing either.
fn is_empty(element: &Element<'_>) -> bool {
    let is_of_an_object = Kind::of(&element.namespace).is_some();
    let says_nothing = |attribute: &Attribute<'_>| {
        attribute.value.trim_ascii().is_empty()
            || attribute.name == "lang"
            || (is_of_an_object && matches!(attribute.name, "type" | "ip"))
    };
    element.text.trim_ascii().is_empty()
        && element.attributes.iter().all(says_nothing)
        && element.children.iter().all(is_empty)
}

/// An ignored time or roid has an empty value, so that its presence still counts.
fn value(element: &Element<'_>, options: DiffOptions) -> String {
    if is_status(element) {
        return collapse(element.attribute("s").unwrap_or_default());
    }
    let text = collapse(&element.text);
    let namespace = Namespace::known(&element.namespace);
    if element.name.ends_with("Date") || (namespace.is_none() && text.get(10..11) == Some("T")) {
        match text.parse::<Time>() {
            Ok(_) if !options.times => return String::new(),
            Ok(time) if text.contains('T') => return format!("{:.0}", time.timestamp()),
            _ => return text,
        }
    }
    match (namespace, element.name) {
        (_, "roid") if !options.roids => String::new(),
        (Some(DOMAIN | HOST), "name" | "host" | "hostObj" | "hostName") => {
            Name::registered(&text).map_or(text, |name| name.to_string())
        }
        (Some(DOMAIN | HOST), "addr" | "hostAddr") => {
            text.parse::<IpAddr>().map_or(text, |address| address.to_string())
        }
        (Some(CONTACT), "cc") | (Some(SECDNS), "digest") => text.to_ascii_uppercase(),
        (Some(SECDNS), "pubKey") => text.replace(' ', ""),
        (Some(SECDNS), _) | (_, "ttl") => text.parse::<u64>().map_or(text, |n| n.to_string()),
        (None, _) if text == "true" => "1".to_owned(),
        (None, _) if text == "false" => "0".to_owned(),
        (None, _) => name_in_extension(element, &text).map_or(text, |name| name.to_string()),
        _ => text,
    }
}

/// No schema says which of an extension's elements hold a domain or host name. Fee and launch data
/// have theirs in `<objID>` and `<name>`, and an internationalised name is known by its form.
fn name_in_extension(element: &Element<'_>, text: &str) -> Option<Name> {
    let name = Name::requested(Name::registered(text).ok()?.as_str()).ok()?;
    let is_name = matches!(element.name, "name" | "objID") || name.as_str().contains("xn--");
    (is_name && name.zone().is_some() && !element.is_secret()).then_some(name)
}

/// A status means its label; its text is for people.
fn is_status(element: &Element<'_>) -> bool {
    matches!(element.name, "status" | "rgpStatus") && element.attribute("s").is_some()
}

fn collapse(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

const MAX_SUMMARY: usize = 200;
