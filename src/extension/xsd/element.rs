//! Element declarations, and the sequences, choices and wildcards that hold them.

use super::schema_set::XsdNode;
use super::{Compiler, Result, TypeReference};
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
    pub fn globals(&mut self, elements: &[XsdNode<'d>]) -> Result<Vec<Declaration>> {
        let declarations = elements.iter().map(|node| self.declaration(*node));
        let declarations = declarations.collect::<Result<_>>()?;
        while let Some(&(reference, user)) = self.pending.get(self.types.len()) {
            let read = self.element_type(reference, user)?;
            self.types.push(read);
        }
        Ok(declarations)
    }

    /// Reads a particle, or gives `None` for one that may not occur at all.
    pub fn particle(
        &mut self,
        node: XsdNode<'d>,
        members: &mut LeafMembers,
    ) -> Result<Option<Particle>> {
        let min = node.count("minOccurs")?.unwrap_or(1);
        let occurs = match node.count("maxOccurs")?.unwrap_or(1) {
            0 => return Ok(None),
            max if max < min => return Err(node.error("minOccurs is above maxOccurs")),
            max => Occurs { min, max },
        };
        let term = self.nested(node, |this| this.term(node, members))?;
        Ok(Some(Particle::new(occurs, term)))
    }

    fn term(&mut self, node: XsdNode<'d>, members: &mut LeafMembers) -> Result<Term> {
        let mut parts = |this: &mut Self, group: XsdNode<'d>| {
            let parts = group.children().map(|part| this.particle(part, members).transpose());
            parts.flatten().collect::<Result<Vec<_>>>()
        };
        Ok(match (node.kind(), node.attribute("ref")) {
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
                    let kind = MemberKind::Element(self.declaration(element)?);
                    branches.push(Particle::new(Occurs::ONCE, members.leaf(node, kind)?));
                }
                <[Particle; 1]>::try_from(branches).map_or_else(Term::Choice, |[only]| only.term)
            }
            ("element", None) => {
                members.leaf(node, MemberKind::Element(self.declaration(node)?))?
            }
            ("any", _) => {
                let wildcard = wildcard(node);
                self.has_wildcards |= wildcard.is_checked;
                members.leaf(node, MemberKind::Any(wildcard))?
            }
            _ => return Err(node.unmappable()),
        })
    }

    fn declaration(&mut self, node: XsdNode<'d>) -> Result<Declaration> {
        let (namespace, name) = node.declared_name()?;
        let reference = self.declared_type(node)?;
        let type_index = *self.type_indexes.entry(reference).or_insert_with(|| {
            self.pending.push((reference, node));
            self.pending.len() - 1
        });
        let constraints = node.children().filter(|child| !child.kind().ends_with("Type"));
        let uniques: Vec<_> = constraints.map(unique).collect::<Result<_>>()?;
        self.has_identities |= !uniques.is_empty();
        let fixed = node.literal("fixed").map(str::to_owned);
        let default = fixed.clone().or(node.literal("default").map(str::to_owned));
        let is_nillable = node.flag("nillable");
        Ok(Declaration { namespace, name, type_index, default, fixed, is_nillable, uniques })
    }

    /// An element's own type, or else that of the element that it stands in for.
    fn declared_type(&mut self, element: XsdNode<'d>) -> Result<TypeReference<'d>> {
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
    /// A further leaf, of a member that is known or new. All wildcards share one member.
    pub fn leaf(&mut self, node: XsdNode<'_>, kind: MemberKind) -> Result<Term> {
        let number = self.leaves;
        self.leaves += 1;
        if self.leaves > MAX_LEAVES {
            return Err(node.error(format!("a type has over {MAX_LEAVES} places for an element")));
        }
        for (member, known) in self.kinds.iter().enumerate() {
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
            let conflict = || node.error(format!("{problem} in the same content"));
            return agrees.then_some(Term::Leaf { member, number }).ok_or_else(conflict);
        }
        self.kinds.push(kind);
        Ok(Term::Leaf { member: self.kinds.len() - 1, number })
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

fn unique(node: XsdNode<'_>) -> Result<Unique> {
    let selector = node.child("selector").filter(|_| matches!(node.kind(), "unique" | "key"));
    let path = |part: XsdNode<'_>| {
        let xpath = part.required("xpath")?;
        let problem = format!("the <{}> {xpath} does more than step down to children", part.kind());
        XPath::parse(xpath).ok_or_else(|| part.error(problem))
    };
    let selector = path(selector.ok_or_else(|| node.unmappable())?)?;
    let fields = node.children().filter(|part| part.kind() == "field").map(path);
    Ok(Unique { selector, fields: fields.collect::<Result<_>>()?, is_key: node.kind() == "key" })
}

const MAX_LEAVES: usize = 500;
