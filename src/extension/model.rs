//! What a schema says, with every reference resolved and every JSON name chosen.

use std::sync::Arc;

use super::content::ContentModel;
use super::identity::Unique;
use super::simple::SimpleType;
use super::xsd::Prefixes;
use crate::epp::xml::Element;

/// One namespace's elements and types, by which XML and JSON are translated and checked.
#[derive(Debug)]
pub struct Schema {
    pub namespace: Arc<str>,
    /// The top elements and, where a wildcard can match them, those of the imports.
    pub(super) globals: Vec<Declaration>,
    /// The types, which declarations refer to by index, since they may form a circle.
    pub(super) types: Vec<Type>,
    pub(super) prefixes: Prefixes,
    /// Whether some value must differ from others, which only a whole element can show.
    pub(super) has_identities: bool,
}

impl Schema {
    /// The names of the elements that can stand at the top.
    pub fn top_names(&self) -> impl Iterator<Item = &str> {
        self.tops().map(|top| top.name.as_str())
    }

    /// Whether the top element `name` has a JSON member called `key`.
    pub fn has_member(&self, name: &str, key: &str) -> bool {
        self.global(&self.namespace, name).is_some_and(|top| self.type_of(top).has_key(key))
    }

    pub(super) fn tops(&self) -> impl Iterator<Item = &Declaration> {
        self.globals.iter().filter(|global| global.namespace == self.namespace)
    }

    pub(super) fn global(&self, namespace: &str, name: &str) -> Option<&Declaration> {
        self.globals.iter().find(|global| global.name == name && *global.namespace == *namespace)
    }

    pub(super) fn type_of(&self, declaration: &Declaration) -> &Type {
        &self.types[declaration.type_index]
    }
}

/// An element's declaration.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub namespace: Arc<str>,
    pub name: String,
    pub type_index: usize,
    /// What an empty element stands for.
    pub default: Option<String>,
    /// The only value allowed, which is the default too.
    pub fixed: Option<String>,
    pub is_nillable: bool,
    pub uniques: Vec<Unique>,
}

#[derive(Debug)]
pub struct Type {
    /// The type's own name, or else that of its element.
    pub name: String,
    pub attributes: Vec<AttributeUse>,
    /// Whether the schema allows further attributes. JSON has no place for them.
    pub has_open_attributes: bool,
    pub content: Content,
    /// Whether its JSON is an object, rather than the content alone.
    pub is_object: bool,
    /// Whether it holds an XML signature, which a translation would break.
    pub is_signed: bool,
}

impl Type {
    pub fn has_key(&self, key: &str) -> bool {
        self.attributes.iter().any(|attribute| attribute.key == key)
            || match &self.content {
                Content::Elements(children) => children.members.iter().any(|m| m.key == key),
                Content::Text(_) | Content::Mixed(_) => key == super::VALUE,
            }
    }
}

#[derive(Clone, Debug)]
pub struct AttributeUse {
    /// Its namespace, which is empty for the usual, unqualified attribute.
    pub namespace: Arc<str>,
    pub name: String,
    /// The name of the member in JSON.
    pub key: String,
    pub value_type: Arc<SimpleType>,
    pub is_required: bool,
    pub fixed: Option<String>,
}

#[derive(Debug)]
pub enum Content {
    Text(Arc<SimpleType>),
    /// Child elements only, of which there may be none.
    Elements(Children),
    Mixed(Children),
}

#[derive(Debug)]
pub struct Children {
    pub members: Vec<ChildMember>,
    /// Which children may occur together and in what order, by their indexes in `members`.
    pub model: ContentModel,
}

impl Children {
    /// The index of the member that `child` belongs to.
    pub fn member_of(&self, child: &Element<'_>) -> Option<usize> {
        let declared = self.members.iter().position(|member| {
            matches!(&member.kind, MemberKind::Element(own) if child.is(&own.namespace, &own.name))
        });
        let is_matched = |member: &ChildMember| match &member.kind {
            MemberKind::Element(_) => false,
            MemberKind::Any(wildcard) => wildcard.namespaces.allow(&child.namespace),
        };
        declared.or_else(|| self.members.iter().position(is_matched))
    }
}

/// All the children of one name, or all that wildcards match.
#[derive(Debug)]
pub struct ChildMember {
    pub key: String,
    pub kind: MemberKind,
}

#[derive(Debug)]
pub enum MemberKind {
    Element(Declaration),
    Any(Wildcard),
}

#[derive(Debug)]
pub struct Wildcard {
    pub namespaces: Namespaces,
    /// Whether what it matches is held to its own schema.
    pub is_checked: bool,
}

#[derive(Debug, PartialEq)]
pub enum Namespaces {
    Any,
    OtherThan(Arc<str>),
    Listed(Vec<String>),
}

impl Namespaces {
    pub fn allow(&self, namespace: &str) -> bool {
        match self {
            Self::Any => true,
            Self::OtherThan(own) => !namespace.is_empty() && **own != *namespace,
            Self::Listed(uris) => uris.iter().any(|uri| uri == namespace),
        }
    }
}
