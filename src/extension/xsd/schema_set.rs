//! Some XSD files as trees, in which a definition can be found by its name.

use std::collections::HashMap;
use std::fmt::Display;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::Result;
use super::source::{XSD, XsdFile, error_at, line_of};
use crate::epp::xml::Element;
use crate::extension::simple::Primitive;

#[derive(Default)]
pub struct SchemaSet<'d> {
    /// The `<schema>` of each file.
    roots: &'d [XsdNode<'d>],
    /// The global definitions, by kind, namespace and name.
    definitions: HashMap<(&'d str, &'d str, &'d str), XsdNode<'d>>,
    /// The global elements, in the order of the files.
    pub elements: Vec<XsdNode<'d>>,
    /// For the head of each substitution group, the elements that name it.
    substitutes: HashMap<XsdNode<'d>, Vec<XsdNode<'d>>>,
}

impl<'d> SchemaSet<'d> {
    pub fn new(roots: &'d [XsdNode<'d>]) -> Result<Self> {
        let mut schemas = Self { roots, ..Self::default() };
        for node in roots.iter().flat_map(|root| root.children()) {
            let kind = match node.kind() {
                "import" | "include" | "notation" => continue,
                "simpleType" | "complexType" => "type",
                kind @ ("element" | "attribute" | "group" | "attributeGroup") => kind,
                _ => return Err(node.unmappable()),
            };
            let key = (kind, &**node.namespace(), node.required("name")?);
            let is_first = *schemas.definitions.entry(key).or_insert(node) == node;
            if is_first && kind == "element" {
                schemas.elements.push(node);
            }
        }
        for element in &schemas.elements {
            if let Some(head) = element.attribute("substitutionGroup")
                && let Ok(head) = schemas.find("element", *element, head)
            {
                schemas.substitutes.entry(head).or_default().push(*element);
            }
        }
        Ok(schemas)
    }

    /// The definition that a prefixed name at `from` refers to.
    pub fn find(&self, kind: &'d str, from: XsdNode<'d>, name: &'d str) -> Result<XsdNode<'d>> {
        let (namespace, local) = from.resolve(name)?;
        self.definitions.get(&(kind, namespace, local)).copied().ok_or_else(|| {
            if self.roots.iter().any(|root| **root.namespace() == *namespace) {
                from.error(format!("{namespace} has no {kind} {local}"))
            } else {
                from.error(format!(
                    "{name} needs the schema of {namespace}; import that namespace, and put its \
                     XSD beside this one or into a folder of `imports`"
                ))
            }
        })
    }

    /// The elements that can stand where `head` is named: itself and its substitutes.
    pub fn alternatives(&self, head: XsdNode<'d>) -> Vec<XsdNode<'d>> {
        let mut found = vec![head];
        let mut next = 0;
        while let Some(element) = found.get(next) {
            // An element has one head, so only the first can be met again.
            let substitutes = self.substitutes.get(element).into_iter().flatten();
            found.extend(substitutes.filter(|substitute| **substitute != head));
            next += 1;
        }
        found.retain(|element| !element.flag("abstract"));
        found
    }
}

/// An element of an XSD file. It equals only itself, and not another with the same text.
#[derive(Clone, Copy)]
pub struct XsdNode<'d> {
    file: &'d XsdFile,
    root: &'d Element<'d>,
    element: &'d Element<'d>,
}

impl<'d> XsdNode<'d> {
    pub fn root((file, root): (&'d XsdFile, &'d Element<'d>)) -> Self {
        Self { file, root, element: root }
    }

    /// The element's local name, such as `sequence`.
    pub fn kind(self) -> &'d str {
        self.element.name
    }

    /// The target namespace of the schema in which it stands.
    pub fn namespace(self) -> &'d Arc<str> {
        &self.file.namespace
    }

    /// The prefix that its file uses for that namespace.
    pub fn prefix(self) -> Option<&'d str> {
        self.element.prefix_of(self.namespace())
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let children = self.element.children.iter().filter(|child| !child.is(XSD, "annotation"));
        children.map(move |element| Self { element, ..self })
    }

    pub fn child(self, kind: &str) -> Option<Self> {
        self.children().find(|child| child.kind() == kind)
    }

    /// An attribute with any white space around it, which counts in a facet or a default.
    pub fn literal(self, name: &str) -> Option<&'d str> {
        self.element.attribute(name)
    }

    pub fn attribute(self, name: &str) -> Option<&'d str> {
        self.literal(name).map(str::trim_ascii)
    }

    pub fn required(self, name: &str) -> Result<&'d str> {
        let missing = || self.error(format!("<{}> needs the attribute {name}", self.kind()));
        self.attribute(name).ok_or_else(missing)
    }

    pub fn flag(self, name: &str) -> bool {
        matches!(self.attribute(name), Some("true" | "1"))
    }

    /// A numeric attribute. A number too large to hold is as good as no limit.
    pub fn count(self, name: &str) -> Result<Option<usize>> {
        match self.attribute(name) {
            None => Ok(None),
            Some("unbounded") if name == "maxOccurs" => Ok(Some(usize::MAX)),
            Some(text) if Primitive::Integer.accepts(text) && !text.starts_with('-') => {
                Ok(Some(text.parse().unwrap_or(usize::MAX)))
            }
            Some(_) => Err(self.error(format!("{name} of <{}> must be a number", self.kind()))),
        }
    }

    /// The namespace and the name that an `<element>` or an `<attribute>` declares.
    pub fn declared_name(self) -> Result<(Arc<str>, String)> {
        let name = self.required("name")?;
        if !Primitive::LocalName.accepts(name) {
            return Err(self.error(format!("\"{name}\" is not a name")));
        }
        let is_global = self.root.children.as_ptr_range().contains(&(self.element as *const _));
        let usual_form = self.root.attribute(&format!("{}FormDefault", self.kind()));
        let form = self.attribute("form").or(usual_form.map(str::trim_ascii));
        let is_qualified = is_global || form == Some("qualified");
        Ok((if is_qualified { self.namespace().clone() } else { Arc::default() }, name.to_owned()))
    }

    /// The namespace and the local part of a prefixed name.
    pub fn resolve(self, name: &'d str) -> Result<(&'d str, &'d str)> {
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        match self.element.namespace_of(prefix) {
            None => Err(self.error(format!("the prefix of {name} is not declared"))),
            // A file without a namespace takes that of the one which includes it.
            Some("") if self.root.attribute("targetNamespace").is_none() => {
                Ok((self.namespace(), local))
            }
            Some(namespace) => Ok((namespace, local)),
        }
    }

    pub fn error(self, problem: impl Display) -> String {
        error_at(&self.file.file, line_of(self.element, &self.file.text), problem)
    }

    pub fn unmappable(self) -> String {
        self.error(format!("<{}> cannot be mapped to JSON here", self.kind()))
    }
}

impl PartialEq for XsdNode<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.element, other.element)
    }
}

impl Eq for XsdNode<'_> {}

impl Hash for XsdNode<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.element, state);
    }
}
