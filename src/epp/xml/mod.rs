//! The XML beneath EPP: a bounded, namespace-aware tree to read, and a writer that cannot
//! produce ill-formed output.

mod decode;
mod fragment;
mod parse;
pub(super) mod read;
mod write;

use std::borrow::Cow;
use std::sync::Arc;

use quick_xml::events::attributes::Attributes;

pub use decode::decode;
pub use fragment::{Fragment, Markup};
pub use parse::{TreeLimits, parse, parse_or_prune};
pub use write::{Writer, escape};

/// An element, borrowing from the document's text.
#[derive(Debug)]
pub struct Element<'a> {
    /// The namespace's URI, which is empty for an element in no namespace.
    pub namespace: Arc<str>,
    pub prefix: &'a str,
    pub name: &'a str,
    /// The attributes, without namespace declarations and `xsi:` hints.
    pub attributes: Vec<Attribute<'a>>,
    pub children: Vec<Element<'a>>,
    /// The element's own character data, joined, with references resolved.
    pub text: Cow<'a, str>,
    /// The element as it was written, from its start tag to its end tag.
    pub source: &'a str,
    /// Where `source` begins in the document.
    pub offset: usize,
    /// The length of the start tag within `source`.
    start_tag: usize,
    /// The declarations in force at this element, its own included.
    scope: Scope<'a>,
}

#[derive(Debug)]
pub struct Attribute<'a> {
    /// The name, with its prefix if it has one.
    pub name: &'a str,
    pub value: Cow<'a, str>,
}

impl<'a> Element<'a> {
    pub fn is(&self, namespace: &str, name: &str) -> bool {
        self.name == name && *self.namespace == *namespace
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        let attribute = self.attributes.iter().find(|attribute| attribute.name == name)?;
        Some(&attribute.value)
    }

    /// What a prefix stands for at this element. Without a declaration, "" is no namespace.
    pub fn namespace_of(&self, prefix: &str) -> Option<&str> {
        let declared = bindings(&self.scope).find(|binding| binding.prefix == prefix);
        match (declared, prefix) {
            (Some(binding), _) => Some(&binding.uri),
            (None, "") => Some(""),
            (None, "xml") => Some(XML),
            (None, _) => None,
        }
    }

    /// A prefix that is declared for `uri` at this element.
    pub fn prefix_of(&self, uri: &str) -> Option<&'a str> {
        let is_for_it = |binding: &&Binding<'_>| *binding.uri == *uri && !binding.prefix.is_empty();
        bindings(&self.scope).find(is_for_it).map(|binding| binding.prefix)
    }

    /// The value of an `xsi:` attribute, such as `nil`.
    pub fn hint(&self, name: &str) -> Option<String> {
        // Most documents do not even declare the namespace.
        self.prefix_of(SCHEMA_INSTANCE)?;
        let tag = self.source[1..self.start_tag].trim_end_matches(['/', '>']);
        let start = tag.find(|c: char| c.is_ascii_whitespace())?;
        Attributes::new(tag, start).flatten().find_map(|attribute| {
            let (prefix, local) = attribute.key.into_inner().split_once(':')?;
            let is_wanted = local == name && self.namespace_of(prefix) == Some(SCHEMA_INSTANCE);
            is_wanted.then(|| attribute.value.trim_ascii().to_owned())
        })
    }

    /// The children of this name in the element's own namespace.
    pub fn all<'s>(&'s self, name: &'s str) -> impl Iterator<Item = &'s Element<'a>> {
        self.children.iter().filter(move |child| child.is(&self.namespace, name))
    }

    /// The first child of this name in the element's own namespace.
    pub fn first(&self, name: &str) -> Option<&Element<'a>> {
        self.children.iter().find(|child| child.is(&self.namespace, name))
    }

    /// Whether neither the element nor any descendant holds more than white space.
    pub fn is_blank(&self) -> bool {
        self.text.trim_ascii().is_empty() && self.children.iter().all(Self::is_blank)
    }

    /// Where the source between the start tag and the end tag lies in the document.
    pub fn content_range(&self) -> std::ops::Range<usize> {
        let end_tag = self.source.rfind('<').unwrap_or(0).max(self.start_tag);
        self.offset + self.start_tag..self.offset + end_tag
    }
}

/// Reads something out of a frame, if the frame is XML.
pub fn inspect<T>(frame: &[u8], read: impl FnOnce(&Element<'_>) -> Option<T>) -> Option<T> {
    read(&parse(&decode(frame).ok()?, TreeLimits::default()).ok()?)
}

/// Why a document cannot be read. The message never quotes character data, which may be secret.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem} (line {line})")]
pub struct Malformed {
    pub problem: Cow<'static, str>,
    pub line: usize,
}

impl Malformed {
    fn at(preceding: &[u8], problem: impl Into<Cow<'static, str>>) -> Self {
        let line = 1 + preceding.iter().filter(|&&byte| byte == b'\n').count();
        Self { problem: problem.into(), line }
    }
}

/// Namespace declarations, innermost first.
type Scope<'a> = Option<Arc<Binding<'a>>>;

#[derive(Debug)]
struct Binding<'a> {
    prefix: &'a str,
    uri: Arc<str>,
    /// The offset of the element that declares it.
    declared_at: usize,
    outer: Scope<'a>,
}

fn bindings<'s, 'a>(scope: &'s Scope<'a>) -> impl Iterator<Item = &'s Binding<'a>> {
    std::iter::successors(scope.as_deref(), |binding| binding.outer.as_deref())
}

/// Whether a document may hold this character (XML 1.0 §2.2).
pub fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
