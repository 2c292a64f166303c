//! The text of one XSD file, and the others that it asks for.

use std::fmt::Display;
use std::sync::Arc;

use super::Result;
use crate::epp::xml::{self, Element, TreeLimits};

#[derive(Clone, Debug)]
pub struct XsdFile {
    /// The file's name, for error messages.
    pub file: String,
    pub(super) text: String,
    /// The file's target namespace, or that of the file which includes it.
    pub namespace: Arc<str>,
    pub references: Vec<SchemaReference>,
}

#[derive(Clone, Debug)]
pub struct SchemaReference {
    /// The namespace of an `<import>`, or `None` for an `<include>`.
    pub imported: Option<String>,
    pub location: Option<String>,
    pub line: usize,
}

impl XsdFile {
    pub fn new(file: &str, bytes: &[u8]) -> Result<Self> {
        let text = xml::decode(bytes).map_err(|e| error_at(file, e.line, e.problem))?;
        let text = without_doctype(&text);
        let root = parse(file, &text)?;
        if !root.is(XSD, "schema") {
            let problem = format!("<{}> is not an XML Schema", root.name);
            return Err(error_at(file, line_of(&root, &text), problem));
        }
        let value = |element: &Element<'_>, name| Some(element.attribute(name)?.trim().to_owned());
        let reference = |element: &Element<'_>| SchemaReference {
            imported: (element.name == "import")
                .then(|| value(element, "namespace").unwrap_or_default()),
            location: value(element, "schemaLocation"),
            line: line_of(element, &text),
        };
        let references = root.all("include").chain(root.all("import")).map(reference).collect();
        let namespace = value(&root, "targetNamespace").unwrap_or_default().into();
        Ok(Self { file: file.to_owned(), text, namespace, references })
    }
}

pub fn parse<'t>(file: &str, text: &'t str) -> Result<Element<'t>> {
    xml::parse(text, TreeLimits::default())
        .map_err(|error| error_at(file, error.line, error.problem))
}

pub fn line_of(element: &Element<'_>, text: &str) -> usize {
    1 + text[..element.offset].matches('\n').count()
}

pub fn error_at(file: &str, line: usize, problem: impl Display) -> String {
    format!("{file}, line {line}: {problem}")
}

/// Blanks out a DOCTYPE, which the W3C's schemas have and do not need. Line numbers stay.
fn without_doctype(text: &str) -> String {
    let Some((before, rest)) = text.split_once("<!DOCTYPE") else { return text.to_owned() };
    let subset = rest.find(['[', '>']).filter(|at| rest[*at..].starts_with('['));
    let subset_end = subset.and_then(|_| rest.find(']')).unwrap_or(0);
    let is_in_prolog = xml::parse(&format!("{before}<root/>"), TreeLimits::default()).is_ok();
    match rest[subset_end..].find('>').filter(|_| is_in_prolog) {
        None => text.to_owned(),
        Some(end) => {
            let (doctype, after) = rest.split_at(subset_end + end + 1);
            [before, &"\n".repeat(doctype.matches('\n').count()), after].concat()
        }
    }
}

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema";
