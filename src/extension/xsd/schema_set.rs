//! Some XSD files as trees, in which a definition can be found by its name.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use super::source::{Error, XSD, XsdFile};
use crate::epp::xml::Element;
use crate::extension::simple::Primitive;

pub struct XsdDocument<'s> {
    source: &'s XsdFile,
    root: Element<'s>,
    namespace: Arc<str>,
}

impl<'s> XsdDocument<'s> {
    pub fn new(source: &'s XsdFile) -> Result<Self, Error> {
        Ok(Self { source, root: source.parse()?, namespace: source.namespace.as_str().into() })
    }

    pub fn root(&self) -> XsdNode<'_> {
        XsdNode { document: self, element: &self.root }
    }
}

pub struct SchemaSet<'d> {
    pub documents: &'d [XsdDocument<'d>],
    /// The global definitions, by kind, namespace and name.
    definitions: HashMap<(&'d str, &'d str, &'d str), XsdNode<'d>>,
    /// The global elements, in the order of the files.
    pub elements: Vec<XsdNode<'d>>,
    /// For the head of each substitution group, the elements that name it.
    substitutes: HashMap<NodeId, Vec<XsdNode<'d>>>,
}

impl<'d> SchemaSet<'d> {
    pub fn new(documents: &'d [XsdDocument<'d>]) -> Result<Self, Error> {
        let mut schemas = Self {
            documents,
            definitions: HashMap::new(),
            elements: Vec::new(),
            substitutes: HashMap::new(),
        };
        for node in documents.iter().flat_map(|document| document.root().children()) {
            let kind = match node.kind() {
                "import" | "include" | "notation" => continue,
                "simpleType" | "complexType" => "type",
                kind @ ("element" | "attribute" | "group" | "attributeGroup") => kind,
                _ => return Err(node.unmappable()),
            };
            let key = (kind, &**node.namespace(), node.required("name")?);
            if schemas.definitions.entry(key).or_insert(node).id() == node.id() && kind == "element"
            {
                schemas.elements.push(node);
            }
        }
        for element in &schemas.elements {
            if let Some(head) = element.attribute("substitutionGroup")
                && let Ok(head) = schemas.find("element", *element, head)
            {
                schemas.substitutes.entry(head.id()).or_default().push(*element);
            }
        }
        Ok(schemas)
    }

    /// The definition that a prefixed name at `from` refers to.
    pub fn find(
        &self,
        kind: &'d str,
        from: XsdNode<'d>,
        name: &'d str,
    ) -> Result<XsdNode<'d>, Error> {
        let (namespace, local) = from.resolve(name)?;
        self.definitions.get(&(kind, namespace, local)).copied().ok_or_else(|| {
            if self.documents.iter().any(|document| *document.namespace == *namespace) {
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
            let substitutes = self.substitutes.get(&element.id()).into_iter().flatten();
            found.extend(substitutes.filter(|substitute| substitute.id() != head.id()));
            next += 1;
        }
        found.retain(|element| !element.flag("abstract"));
        found
    }
}

/// An element of an XSD file.
#[derive(Clone, Copy)]
pub struct XsdNode<'d> {
    document: &'d XsdDocument<'d>,
    element: &'d Element<'d>,
}

pub type NodeId = usize;

impl<'d> XsdNode<'d> {
    pub fn id(self) -> NodeId {
        std::ptr::from_ref(self.element).addr()
    }

    /// The element's local name, such as `sequence`.
    pub fn kind(self) -> &'d str {
        self.element.name
    }

    /// The target namespace of the schema in which it stands.
    pub fn namespace(self) -> &'d Arc<str> {
        &self.document.namespace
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

    pub fn required(self, name: &str) -> Result<&'d str, Error> {
        let missing = || self.error(format!("<{}> needs the attribute {name}", self.kind()));
        self.attribute(name).ok_or_else(missing)
    }

    pub fn flag(self, name: &str) -> bool {
        matches!(self.attribute(name), Some("true" | "1"))
    }

    /// A numeric attribute. A number too large to hold is as good as no limit.
    pub fn count(self, name: &str) -> Result<Option<usize>, Error> {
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
    pub fn declared_name(self) -> Result<(Arc<str>, String), Error> {
        let name = self.required("name")?;
        if !Primitive::LocalName.accepts(name) {
            return Err(self.error(format!("\"{name}\" is not a name")));
        }
        let root = self.document.root();
        let is_global = root.element.children.as_ptr_range().contains(&(self.element as *const _));
        let form =
            self.attribute("form").or(root.attribute(&format!("{}FormDefault", self.kind())));
        let is_qualified = is_global || form == Some("qualified");
        Ok((if is_qualified { self.namespace().clone() } else { Arc::default() }, name.to_owned()))
    }

    /// The namespace and the local part of a prefixed name.
    pub fn resolve(self, name: &'d str) -> Result<(&'d str, &'d str), Error> {
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        match self.element.namespace_of(prefix) {
            None => Err(self.error(format!("the prefix of {name} is not declared"))),
            // A file without a namespace takes that of the one which includes it.
            Some("") if self.document.root().attribute("targetNamespace").is_none() => {
                Ok((self.namespace(), local))
            }
            Some(namespace) => Ok((namespace, local)),
        }
    }

    pub fn error(self, problem: impl Display) -> Error {
        self.document.source.error(self.element, problem)
    }

    pub fn unmappable(self) -> Error {
        self.error(format!("<{}> cannot be mapped to JSON here", self.kind()))
    }
}
