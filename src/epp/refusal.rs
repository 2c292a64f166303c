//! Why a command is not carried out, in the form in which the registrar is told.

use std::fmt;
use std::sync::Arc;

use super::ResultCode;
use super::namespace::Namespace;
use super::value::Invalid;
use super::xml::{Element, Fragment, Malformed, Writer};

/// A result code with the element at fault and a reason: what `<extValue>` holds.
///
/// A reason may quote the registrar's data, so it goes to the registrar and never to a log.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub code: ResultCode,
    pub offending: Option<Box<OffendingElement>>,
    pub reason: String,
}

impl Refusal {
    pub fn new(code: ResultCode, reason: impl Into<String>) -> Self {
        Self { code, offending: None, reason: reason.into() }
    }

    /// Refuses something that EPP allows and that cannot be carried upstream.
    pub fn unsupported(reason: impl Into<String>) -> Self {
        Self::new(ResultCode::UnimplementedOption, reason)
    }

    /// Refuses an extension that the registry lacks.
    pub fn not_offered(uri: &str) -> Self {
        Self::new(ResultCode::UnimplementedExtension, format!("this registry does not offer {uri}"))
    }

    /// Refuses a well-formed request that makes no sense for the object as it is.
    pub fn policy(reason: impl Into<String>) -> Self {
        Self::new(ResultCode::ValuePolicy, reason)
    }

    pub fn missing(parent: &Element<'_>, name: &str) -> Self {
        Self::new(ResultCode::ParameterMissing, format!("<{}> needs <{name}>", parent.name))
            .naming(OffendingElement::new(parent.namespace.clone(), name))
    }

    /// Refuses an element that the schema does not allow where it stands.
    pub fn misplaced(element: &Element<'_>, reason: impl Into<String>) -> Self {
        Self::new(ResultCode::CommandSyntax, reason).at(element)
    }

    pub fn invalid(subject: impl fmt::Display, invalid: &Invalid) -> Self {
        let code = match invalid {
            Invalid::Syntax(_) => ResultCode::ValueSyntax,
            Invalid::Range(_) => ResultCode::ValueRange,
        };
        Self::new(code, format!("{subject} {invalid}"))
    }

    /// Names an element of the command, without its content.
    pub fn at(self, element: &Element<'_>) -> Self {
        self.naming(OffendingElement::new(element.namespace.clone(), element.name))
    }

    /// Names an element that only passes through, without its content.
    pub fn about(self, fragment: &Fragment) -> Self {
        self.naming(OffendingElement::new(fragment.namespace.clone(), &fragment.name))
    }

    /// Names an element by its place in a schema.
    pub fn on(self, namespace: Namespace, name: &str) -> Self {
        self.naming(OffendingElement::new(namespace.uri.into(), name))
    }

    /// Adds the offending value, which must not be a secret, to the element named before.
    pub fn quoting(mut self, value: impl fmt::Display) -> Self {
        if let Some(offending) = &mut self.offending {
            offending.text = value.to_string().chars().take(MAX_QUOTE).collect();
        }
        self
    }

    fn naming(mut self, offending: OffendingElement) -> Self {
        self.offending = Some(Box::new(offending));
        self
    }
}

impl From<Malformed> for Refusal {
    fn from(error: Malformed) -> Self {
        Self::new(ResultCode::CommandSyntax, format!("Unreadable XML: {error}"))
    }
}

/// The element that a refusal is about.
#[derive(Clone, Debug, PartialEq)]
pub struct OffendingElement {
    namespace: Arc<str>,
    name: String,
    text: String,
}

impl OffendingElement {
    fn new(namespace: Arc<str>, name: &str) -> Self {
        Self { namespace, name: name.to_owned(), text: String::new() }
    }

    pub(super) fn copy_of(leaf: &Element<'_>) -> Self {
        Self { text: leaf.text.to_string(), ..Self::new(leaf.namespace.clone(), leaf.name) }
    }

    pub(super) fn write(&self, w: &mut Writer) {
        let tag = match Namespace::known(&self.namespace) {
            Some(namespace) => w.within(namespace, &self.name),
            None => w.within_unknown(&self.namespace, &self.name),
        };
        tag.optional_text(Some(&self.text).filter(|text| !text.is_empty()));
    }
}

const MAX_QUOTE: usize = 255;
