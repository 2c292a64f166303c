//! The text of one XSD file, and the others that it asks for.

use std::fmt::Display;

use crate::epp::xml::{self, Element, Limits};

#[derive(Clone, Debug)]
pub struct XsdFile {
    /// The file's name, for error messages.
    pub file: String,
    pub(super) text: String,
    /// Its target namespace, or that of the file which includes it.
    pub namespace: String,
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
    pub fn new(file: &str, bytes: &[u8]) -> Result<Self, Error> {
        let text = xml::decode(bytes).map_err(|e| Error::new(file, e.line, e.problem))?;
        let text = without_doctype(&text);
        let mut source =
            Self { file: file.to_owned(), text, namespace: String::new(), references: Vec::new() };
        let root = source.parse()?;
        if !root.is(XSD, "schema") {
            return Err(source.error(&root, format!("<{}> is not an XML Schema", root.name)));
        }
        let text = |element: &Element<'_>, name| Some(element.attribute(name)?.trim().to_owned());
        let reference = |element: &Element<'_>| SchemaReference {
            imported: (element.name == "import")
                .then(|| text(element, "namespace").unwrap_or_default()),
            location: text(element, "schemaLocation"),
            line: source.line_of(element),
        };
        let references = root.all("include").chain(root.all("import")).map(reference).collect();
        let namespace = text(&root, "targetNamespace").unwrap_or_default();
        drop(root);
        source.references = references;
        source.namespace = namespace;
        Ok(source)
    }

    pub fn imports(&self) -> impl Iterator<Item = &str> {
        self.references.iter().filter_map(|reference| reference.imported.as_deref())
    }

    pub(super) fn parse(&self) -> Result<Element<'_>, Error> {
        xml::parse(&self.text, Limits::default())
            .map_err(|error| Error::new(&self.file, error.line, error.problem))
    }

    pub(super) fn error(&self, element: &Element<'_>, problem: impl Display) -> Error {
        Error::new(&self.file, self.line_of(element), problem)
    }

    fn line_of(&self, element: &Element<'_>) -> usize {
        1 + self.text[..element.offset].matches('\n').count()
    }
}

/// Why a schema cannot be used, and where it says so.
#[derive(Debug, thiserror::Error)]
#[error("{file}, line {line}: {problem}")]
pub struct Error {
    file: String,
    line: usize,
    problem: String,
}

impl Error {
    pub fn new(file: &str, line: usize, problem: impl Display) -> Self {
        Self { file: file.to_owned(), line, problem: problem.to_string() }
    }
}

/// Blanks out a DOCTYPE, which the W3C's schemas have and do not need. Line numbers stay.
fn without_doctype(text: &str) -> String {
    let Some((before, rest)) = text.split_once("<!DOCTYPE") else { return text.to_owned() };
    let subset = rest.find(['[', '>']).filter(|at| rest[*at..].starts_with('['));
    let subset_end = subset.and_then(|_| rest.find(']')).unwrap_or(0);
    let is_in_prolog = xml::parse(&format!("{before}<root/>"), Limits::default()).is_ok();
    match rest[subset_end..].find('>').filter(|_| is_in_prolog) {
        None => text.to_owned(),
        Some(end) => {
            let (doctype, after) = rest.split_at(subset_end + end + 1);
            [before, &"\n".repeat(doctype.matches('\n').count()), after].concat()
        }
    }
}

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema";
