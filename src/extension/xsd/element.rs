//! Element declarations, and the sequences, choices and wildcards that hold them.

use std::collections::hash_map::Entry;

use super::schema_set::XsdNode;
use super::{Compiler, Error, TypeReference};
use crate::extension::content::{Occurs, Particle, Term};
use crate::extension::identity::{Unique, XPath};
use crate::extension::model::{Declaration, MemberKind, Namespaces, Wildcard};

/// The members that the leaves of one content model refer to, collected as they are read.
#[derive(Default)]
pub struct LeafMembers {
    pub kinds: Vec<MemberKind>,
    leaves: usize,
}

impl<'d> Compiler<'d> {
    /// The declarations of global elements. All the types that they lead to are read too.
    pub(super) fn globals(&mut self, elements: &[XsdNode<'d>]) -> Result<Vec<Declaration>, Error> {
        let declarations = elements.iter().map(|node| self.declaration(*node));
        let declarations = declarations.collect::<Result<_, _>>()?;
        while let Some(&(reference, name, user)) = self.pending.get(self.types.len()) {
            let read = self.element_type(reference, name, user)?;
            self.types.push(read);
        }
        Ok(declarations)
    }

    /// Reads a particle, or gives `None` for one that may not occur at all.
    pub(super) fn particle(
        &mut self,
        node: XsdNode<'d>,
        members: &mut LeafMembers,
    ) -> Result<Option<Particle>, Error> {
        let min = node.count("minOccurs")?.unwrap_or(1);
        let occurs = match node.count("maxOccurs")?.unwrap_or(1) {
            0 => return Ok(None),
            max if max < min => return Err(node.error("minOccurs is above maxOccurs")),
            max => Occurs { min, max },
        };
        self.nested(node, |this| this.occurring(node, occurs, members)).map(Some)
    }

    fn occurring(
        &mut self,
        node: XsdNode<'d>,
        occurs: Occurs,
        members: &mut LeafMembers,
    ) -> Result<Particle, Error> {
        let mut parts = |this: &mut Self, group: XsdNode<'d>| {
            let parts = group.children().map(|part| this.particle(part, members).transpose());
            parts.flatten().collect::<Result<Vec<_>, _>>()
        };
        let term = match (node.kind(), node.attribute("ref")) {
            // What `<all>` takes in any order, it also takes in this one.
            ("sequence" | "all", _) => Term::Sequence(parts(self, node)?),
            ("choice", _) => Term::Choice(parts(self, node)?),
            ("group", Some(name)) => {
                Term::Sequence(parts(self, self.schemas.find("group", node, name)?)?)
            }
            ("element", Some(name)) => {
                let head = self.schemas.find("element", node, name)?;
                let mut branches = Vec::new();
                for element in self.schemas.alternatives(head) {
                    let member =
                        members.add(node, MemberKind::Element(self.declaration(element)?))?;
                    branches.push(Particle::leaf(Occurs::ONCE, member));
                }
                <[Particle; 1]>::try_from(branches).map_or_else(Term::Choice, |[only]| only.term)
            }
            ("element", None) => {
                let member = members.add(node, MemberKind::Element(self.declaration(node)?))?;
                return Ok(Particle::leaf(occurs, member));
            }
            ("any", _) => {
                let wildcard = wildcard(node);
                self.has_wildcards |= wildcard.is_checked;
                return Ok(Particle::leaf(occurs, members.add(node, MemberKind::Any(wildcard))?));
            }
            _ => return Err(node.unmappable()),
        };
        Ok(Particle::new(occurs, term))
    }

    fn declaration(&mut self, node: XsdNode<'d>) -> Result<Declaration, Error> {
        let (namespace, name) = node.declared_name()?;
        let reference = self.declared_type(node)?;
        let type_index = match self.type_indexes.entry(reference.key()) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                let own_name = match reference {
                    TypeReference::BuiltIn(name) => Some(name),
                    TypeReference::Defined(definition) => definition.attribute("name"),
                };
                self.pending.push((reference, own_name.unwrap_or(node.required("name")?), node));
                *new.insert(self.pending.len() - 1)
            }
        };
        let constraints = node.children().filter(|child| !child.kind().ends_with("Type"));
        let uniques: Vec<_> = constraints.map(unique).collect::<Result<_, _>>()?;
        self.has_identities |= !uniques.is_empty();
        Ok(Declaration {
            namespace,
            name,
            type_index,
            default: node.literal("fixed").or(node.literal("default")).map(str::to_owned),
            is_fixed: node.literal("fixed").is_some(),
            is_nillable: node.flag("nillable"),
            uniques,
        })
    }

    /// An element's own type, or else that of the element that it stands in for.
    fn declared_type(&mut self, element: XsdNode<'d>) -> Result<TypeReference<'d>, Error> {
        match (self.type_at(element, "type")?, element.attribute("substitutionGroup")) {
            (Some(own), _) => Ok(own),
            (None, None) => Ok(TypeReference::BuiltIn("anyType")),
            (None, Some(head)) => {
                let head = self.schemas.find("element", element, head)?;
                self.nested(head, |this| this.declared_type(head))
            }
        }
    }
}

impl LeafMembers {
    /// The index of the member for a further leaf. All wildcards share one.
    pub fn add(&mut self, leaf: XsdNode<'_>, kind: MemberKind) -> Result<usize, Error> {
        self.leaves += 1;
        if self.leaves > MAX_LEAVES {
            return Err(leaf.error(format!("a type has over {MAX_LEAVES} places for an element")));
        }
        for (index, known) in self.kinds.iter().enumerate() {
            let (agrees, problem) = match (known, &kind) {
                (MemberKind::Element(a), MemberKind::Element(b))
                    if a.name == b.name && a.namespace == b.namespace =>
                {
                    (a.type_index == b.type_index, "an <element> of this name has another type")
                }
                (MemberKind::Any(a), MemberKind::Any(b)) => {
                    (a.namespaces == b.namespaces, "an <any> with other namespaces stands")
                }
                _ => continue,
            };
            let conflict = || leaf.error(format!("{problem} in the same content"));
            return agrees.then_some(index).ok_or_else(conflict);
        }
        self.kinds.push(kind);
        Ok(self.kinds.len() - 1)
    }
}

fn wildcard(node: XsdNode<'_>) -> Wildcard {
    let listed = |word: &str| match word {
        "##targetNamespace" => node.namespace().to_string(),
        "##local" => String::new(),
        uri => uri.to_owned(),
    };
    let namespaces = match node.attribute("namespace") {
        None | Some("##any") => Namespaces::Any,
        Some("##other") => Namespaces::OtherThan(node.namespace().clone()),
        Some(list) => Namespaces::Listed(list.split_ascii_whitespace().map(listed).collect()),
    };
    Wildcard { namespaces, is_checked: node.attribute("processContents") != Some("skip") }
}

fn unique(node: XsdNode<'_>) -> Result<Unique, Error> {
    let selector = node.child("selector").filter(|_| matches!(node.kind(), "unique" | "key"));
    let path = |part: XsdNode<'_>| {
        let xpath = part.required("xpath")?;
        let kind = part.kind();
        XPath::parse(xpath).ok_or_else(|| {
            part.error(format!("the <{kind}> {xpath} does more than step down to children"))
        })
    };
    let fields = node.children().filter(|part| part.kind() == "field");
    Ok(Unique {
        selector: path(selector.ok_or_else(|| node.unmappable())?)?,
        fields: fields.map(path).collect::<Result<_, _>>()?,
        is_key: node.kind() == "key",
    })
}

const MAX_LEAVES: usize = 500;
