//! `<complexType>`: attributes, content and derivation, and the JSON names that they get.

use std::collections::HashSet;
use std::sync::Arc;

use super::element::LeafMembers;
use super::schema_set::XsdNode;
use super::simple::restrict;
use super::{Compiler, Result, TypeReference};
use crate::epp::xml::XML;
use crate::extension::VALUE;
use crate::extension::content::{ContentModel, Occurs, Particle, Term};
use crate::extension::model::{
    AttributeUse, ChildMember, Children, Content, MemberKind, Namespaces, Type, Wildcard,
};
use crate::extension::simple::SimpleType;

/// A type with all that it inherits.
#[derive(Default)]
struct Definition {
    attributes: Vec<AttributeUse>,
    has_open_attributes: bool,
    /// The type of its text, if it has simple content.
    text: Option<Arc<SimpleType>>,
    particles: Vec<Particle>,
    members: LeafMembers,
    is_mixed: bool,
}

impl<'d> Compiler<'d> {
    pub fn element_type(
        &mut self,
        reference: TypeReference<'d>,
        user: XsdNode<'d>,
    ) -> Result<Type> {
        let element_name = user.required("name")?;
        let name = match reference {
            TypeReference::BuiltIn(name) => name,
            TypeReference::Defined(node) if node.flag("abstract") => {
                return Err(user.error("an <element> of an abstract type cannot be mapped to JSON"));
            }
            TypeReference::Defined(node) => node.attribute("name").unwrap_or(element_name),
        };
        let Definition { mut attributes, has_open_attributes, text, particles, members, is_mixed } =
            self.definition(reference, user)?;
        let root = Particle::new(Occurs::ONCE, Term::Sequence(particles));
        let model = ContentModel::new(root, members.kinds.len());
        let children = Children { model, members: self.name_members(members.kinds) };
        let is_signed = children.members.iter().any(is_signature);
        let content = match text {
            Some(text_type) => Content::Text(text_type),
            None if is_mixed => Content::Mixed(children),
            None => Content::Elements(children),
        };

        let content_keys: Vec<&str> = match &content {
            Content::Elements(children) => children.members.iter().map(|m| &*m.key).collect(),
            Content::Text(_) | Content::Mixed(_) => vec![VALUE],
        };
        for attribute in attributes.iter_mut().filter(|a| content_keys.contains(&&*a.name)) {
            attribute.key.insert(0, '@');
        }
        let mut seen = HashSet::new();
        let mut keys = content_keys.into_iter().chain(attributes.iter().map(|a| &*a.key));
        if let Some(twice) = keys.find(|key| !seen.insert(*key)) {
            let problem = format!("two parts of this <element> map to the member {twice}");
            return Err(user.error(problem));
        }

        // Schemas leave the type off an element that is meant to be empty.
        let is_untyped = matches!(reference, TypeReference::BuiltIn("anyType"));
        let has_members = !attributes.is_empty() || matches!(content, Content::Elements(_));
        let is_object = (has_members || is_untyped) && !is_signed;
        let name = name.to_owned();
        Ok(Type { name, attributes, has_open_attributes, content, is_object, is_signed })
    }

    /// Gives each member its JSON name. Those that share a local name are told apart by prefixes.
    fn name_members(&self, kinds: Vec<MemberKind>) -> Vec<ChildMember> {
        let local_name = |kind: &MemberKind| match kind {
            MemberKind::Element(declaration) => declaration.name.clone(),
            MemberKind::Any(_) => "xml".to_owned(),
        };
        let names: Vec<String> = kinds.iter().map(local_name).collect();
        let member = |(kind, name): (MemberKind, &String)| {
            let is_shared = names.iter().filter(|other| *other == name).count() > 1;
            let prefix = match &kind {
                MemberKind::Element(own) if is_shared => self.prefixes.of(&own.namespace),
                _ => None,
            };
            let key = prefix.map_or(name.clone(), |prefix| format!("{prefix}:{name}"));
            ChildMember { key, kind }
        };
        kinds.into_iter().zip(&names).map(member).collect()
    }

    fn definition(
        &mut self,
        reference: TypeReference<'d>,
        user: XsdNode<'d>,
    ) -> Result<Definition> {
        let mut definition = Definition::default();
        match reference {
            TypeReference::Defined(node) if node.kind() == "complexType" => {
                return self.nested(node, |this| this.complex_type(node));
            }
            TypeReference::BuiltIn("anyType") => {
                let anything = Wildcard { namespaces: Namespaces::Any, is_checked: true };
                let leaf = definition.members.leaf(user, MemberKind::Any(anything))?;
                definition.particles.push(Particle::new(Occurs::ANY, leaf));
                (definition.is_mixed, definition.has_open_attributes) = (true, true);
            }
            _ => definition.text = Some(self.simple_type(reference, user)?),
        }
        Ok(definition)
    }

    fn complex_type(&mut self, node: XsdNode<'d>) -> Result<Definition> {
        let Some(content) = node.child("simpleContent").or_else(|| node.child("complexContent"))
        else {
            let definition = Definition { is_mixed: node.flag("mixed"), ..Definition::default() };
            return self.extend(definition, node);
        };
        let derivation = content.children().next().ok_or_else(|| content.unmappable())?;
        let base = self.type_named(derivation, derivation.required("base")?)?;
        let base = self.definition(base, derivation)?;
        let is_mixed = content.flag("mixed") || node.flag("mixed");
        if derivation.kind() == "extension" {
            let is_mixed = is_mixed || base.is_mixed;
            return self.extend(Definition { is_mixed, ..base }, derivation);
        }
        if derivation.kind() != "restriction" {
            return Err(derivation.unmappable());
        }

        // A restriction says its content anew, and inherits only the attributes.
        let mut definition = Definition { attributes: base.attributes, ..Definition::default() };
        if content.kind() == "complexContent" {
            return self.extend(Definition { is_mixed, ..definition }, derivation);
        }
        let text = match derivation.child("simpleType") {
            Some(inline) => self.simple_type(TypeReference::Defined(inline), derivation)?,
            None => base.text.ok_or_else(|| derivation.unmappable())?,
        };
        definition.text = Some(restrict(&text, derivation)?.into());
        for part in derivation.children().filter(|part| is_about_attributes(*part)) {
            self.add_attributes(&mut definition, part)?;
        }
        Ok(definition)
    }

    /// Adds the content and the attributes among the children of `node`.
    fn extend(&mut self, mut definition: Definition, node: XsdNode<'d>) -> Result<Definition> {
        for part in node.children() {
            if is_about_attributes(part) {
                self.add_attributes(&mut definition, part)?;
                continue;
            }
            definition.particles.extend(self.particle(part, &mut definition.members)?);
            if definition.text.is_some() && !definition.members.kinds.is_empty() {
                return Err(part.unmappable());
            }
        }
        Ok(definition)
    }

    fn add_attributes(&mut self, definition: &mut Definition, node: XsdNode<'d>) -> Result<()> {
        self.nested(node, |this| match node.kind() {
            "anyAttribute" => {
                definition.has_open_attributes = true;
                Ok(())
            }
            "attributeGroup" => {
                let group = this.schemas.find("attributeGroup", node, node.required("ref")?)?;
                group.children().try_for_each(|part| this.add_attributes(definition, part))
            }
            "attribute" => {
                let new = this.attribute(node)?;
                let attributes = &mut definition.attributes;
                attributes.retain(|old| old.name != new.name || old.namespace != new.namespace);
                attributes.extend((node.attribute("use") != Some("prohibited")).then_some(new));
                if attributes.len() > MAX_ATTRIBUTES {
                    return Err(node.error(format!("a type has over {MAX_ATTRIBUTES} attributes")));
                }
                Ok(())
            }
            _ => Err(node.unmappable()),
        })
    }

    fn attribute(&mut self, usage: XsdNode<'d>) -> Result<AttributeUse> {
        let mut fixed = usage.literal("fixed");
        let ((namespace, name), reference) = match usage.attribute("ref") {
            Some(name) if usage.resolve(name)? == (XML, "lang") => {
                ((XML.into(), "lang".to_owned()), Some(TypeReference::BuiltIn("language")))
            }
            Some(name) => {
                let global = self.schemas.find("attribute", usage, name)?;
                fixed = fixed.or(global.literal("fixed"));
                (global.declared_name()?, self.type_at(global, "type")?)
            }
            None => (usage.declared_name()?, self.type_at(usage, "type")?),
        };
        let reference = reference.unwrap_or(TypeReference::BuiltIn("anySimpleType"));
        let value_type = self.simple_type(reference, usage)?;
        let is_required = usage.attribute("use") == Some("required");
        let fixed = fixed.map(str::to_owned);
        Ok(AttributeUse { namespace, key: name.clone(), name, value_type, is_required, fixed })
    }
}

fn is_about_attributes(node: XsdNode<'_>) -> bool {
    matches!(node.kind(), "attribute" | "attributeGroup" | "anyAttribute")
}

fn is_signature(member: &ChildMember) -> bool {
    let MemberKind::Element(child) = &member.kind else { return false };
    child.name == "Signature" && *child.namespace == *"http://www.w3.org/2000/09/xmldsig#"
}

const MAX_ATTRIBUTES: usize = 500;
