//! Reads XML Schema 1.0 into the model.
//!
//! Only what the top elements can reach is read. A construct that cannot be mapped is an error
//! with its line, and so is a schema that would take unbounded time or memory.

mod complex;
mod element;
mod prefix;
mod schema_set;
mod simple;
mod source;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use prefix::Prefixes;
pub use source::{XsdFile, error_at};

use super::model::{Schema, Type};
use super::simple::SimpleType;
use crate::epp::greeting::Services;
use schema_set::{SchemaSet, XsdNode};

/// An error says why a schema cannot be used, and at which line of which file.
pub type Result<T> = std::result::Result<T, String>;

/// The schema of the first of `sources`, which hold all that it includes and imports.
pub fn compile(sources: &[XsdFile], prefix: Option<&str>) -> Result<Schema> {
    let trees = sources.iter().map(|file| source::parse(&file.file, &file.text));
    let trees: Vec<_> = trees.collect::<Result<_>>()?;
    let roots: Vec<_> = sources.iter().zip(&trees).map(XsdNode::root).collect();
    let root = roots.first().ok_or_else(|| error_at("", 0, "there is no schema"))?;
    let namespace = root.namespace();
    if !Services::is_uri(namespace) {
        return Err(root.error("an extension needs a targetNamespace that is a URI"));
    }
    let schemas = SchemaSet::new(&roots)?;
    let concrete = schemas.elements.iter().filter(|element| !element.flag("abstract"));
    let (own, imported): (Vec<XsdNode<'_>>, _) = concrete.partition(|e| e.namespace() == namespace);
    if own.is_empty() {
        return Err(root.error("the schema declares no element at its top"));
    }

    let prefixes = Prefixes::new(&roots, prefix);
    let mut compiler = Compiler { schemas, prefixes, ..Compiler::default() };
    let mut globals = compiler.globals(&own)?;
    if compiler.has_wildcards {
        globals.extend(compiler.globals(&imported)?);
    }
    let Compiler { types, prefixes, has_identities, .. } = compiler;
    let schema = Schema { namespace: namespace.clone(), globals, types, prefixes, has_identities };
    if let Some(index) = schema.tops().position(|top| schema.type_of(top).has_key(super::TYPE)) {
        let problem = "a top element cannot have both an attribute and a child called type";
        return Err(own[index].error(format!("{problem}, since @type holds its name")));
    }
    Ok(schema)
}

/// Turns the definitions of some XSD files into the model's types.
#[derive(Default)]
struct Compiler<'d> {
    schemas: SchemaSet<'d>,
    prefixes: Prefixes,
    types: Vec<Type>,
    type_indexes: HashMap<TypeReference<'d>, usize>,
    /// The type of each index, with the element that first had it. Those beyond `types` are yet to
    /// be read, so that a recursive type needs no recursion.
    pending: Vec<(TypeReference<'d>, XsdNode<'d>)>,
    simple_types: HashMap<TypeReference<'d>, Arc<SimpleType>>,
    has_wildcards: bool,
    has_identities: bool,
    steps: usize,
    depth: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum TypeReference<'d> {
    /// One of XML Schema's own types.
    BuiltIn(&'d str),
    Defined(XsdNode<'d>),
}

impl<'d> Compiler<'d> {
    /// The type that `node` names in an attribute or defines in a child.
    fn type_at(&self, node: XsdNode<'d>, attribute: &str) -> Result<Option<TypeReference<'d>>> {
        let inline = node.child("simpleType").or_else(|| node.child("complexType"));
        match node.attribute(attribute) {
            Some(name) => self.type_named(node, name).map(Some),
            None => Ok(inline.map(TypeReference::Defined)),
        }
    }

    fn type_named(&self, from: XsdNode<'d>, name: &'d str) -> Result<TypeReference<'d>> {
        match from.resolve(name)? {
            (source::XSD, local) => Ok(TypeReference::BuiltIn(local)),
            _ => self.schemas.find("type", from, name).map(TypeReference::Defined),
        }
    }

    /// Reads a part of `node`, within the bounds on depth and on work.
    fn nested<T>(
        &mut self,
        node: XsdNode<'d>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let kind = node.kind();
        if self.depth == MAX_DEPTH {
            let problem = format!("<{kind}> is part of itself, or nests deeper than {MAX_DEPTH}");
            return Err(node.error(problem));
        }
        if self.steps == MAX_STEPS {
            let problem = format!("at <{kind}>, the schema expands to over {MAX_STEPS} parts");
            return Err(node.error(problem));
        }
        self.steps += 1;
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        outcome
    }
}

const MAX_DEPTH: usize = 64;
const MAX_STEPS: usize = 50_000;
