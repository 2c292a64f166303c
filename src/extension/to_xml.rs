//! From JSON to XML, in the schema's order. What comes out is valid, or nothing does.

use std::fmt::Display;

use serde_json::{Map, Value};

use super::content::Misfit;
use super::model::{ChildMember, Children, Content, Declaration, MemberKind, Schema, Type};
use super::to_json::{JsonReader, Strictness};
use super::{TYPE, VALUE};
use crate::epp::Refusal;
use crate::epp::xml::{self, Element, Fragment, SCHEMA_INSTANCE, TreeLimits, XML, escape};

impl Schema {
    /// Writes the top element that the object's `@type` names.
    pub fn to_xml(&self, value: &Value) -> Result<Fragment, Mismatch> {
        let name = value[TYPE].as_str().unwrap_or_default();
        let declaration = self.global(&self.namespace, name);
        let declaration = declaration
            .ok_or_else(|| Mismatch::new("must name an element of the schema").within(TYPE))?;

        let mut writer =
            ElementWriter { schema: self, xml: String::with_capacity(512), declared: Vec::new() };
        let is_nil = declaration.is_nillable && value.get(VALUE).is_some_and(Value::is_null);
        if self.type_of(declaration).is_object && !is_nil {
            writer.element(declaration, value)?;
        } else {
            verify_known(value, |key| key == VALUE)?;
            let empty = Value::from("");
            let content = value.get(VALUE).unwrap_or(&empty);
            writer.element(declaration, content).map_err(|wrong| wrong.within(VALUE))?;
        }

        let fragment = Fragment::new(self.namespace.clone(), name, writer.xml);
        if self.has_identities {
            let element = fragment.parse().map_err(Mismatch::new)?;
            JsonReader::new(self, Strictness::Validate).top(&element)?;
        }
        Ok(fragment)
    }

    /// Checks XML that travels as XML. If it is valid but for its form, such as the order of its
    /// children, it is written anew.
    pub fn conform(&self, fragment: &mut Fragment) -> Result<(), Refusal> {
        self.regularise(fragment, Strictness::Validate)
    }

    /// Checks a client's XML likewise, but leaves a signed element for the registry to judge.
    pub fn conform_command(&self, fragment: &mut Fragment) -> Result<(), Refusal> {
        self.regularise(fragment, Strictness::Forward)
    }

    fn regularise(&self, fragment: &mut Fragment, purpose: Strictness) -> Result<(), Refusal> {
        let mut reader = JsonReader::new(self, purpose);
        reader.top(&fragment.parse()?)?;
        if reader.is_irregular {
            *fragment = self.to_xml(&self.read(fragment)?).map_err(|mismatch| {
                Refusal::unsupported(format!("<{}> is not valid: {mismatch}", fragment.name))
                    .about(fragment)
            })?;
        }
        Ok(())
    }
}

/// Why a JSON value does not fit its schema. It quotes no value, so it can be logged.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{} {problem}", place.strip_prefix('/').unwrap_or("it"))]
pub struct Mismatch {
    /// The JSON pointer to the value at fault.
    place: String,
    problem: String,
}

impl Mismatch {
    pub fn new(problem: impl Display) -> Self {
        Self { place: String::new(), problem: problem.to_string() }
    }

    /// Makes the place relative to the parent that has it under `key`.
    pub fn within(mut self, key: impl Display) -> Self {
        self.place = format!("/{key}{}", self.place);
        self
    }
}

impl From<Refusal> for Mismatch {
    fn from(refusal: Refusal) -> Self {
        Self::new(format_args!("is not valid: {}", refusal.reason))
    }
}

struct ElementWriter<'s> {
    schema: &'s Schema,
    xml: String,
    /// The namespaces whose prefixes are in scope.
    declared: Vec<&'s str>,
}

impl<'s> ElementWriter<'s> {
    fn element(&mut self, declaration: &'s Declaration, value: &Value) -> Result<(), Mismatch> {
        let own_type = self.schema.type_of(declaration);
        if own_type.is_signed {
            return self.embed(value, |element, reader| {
                if !element.is(&declaration.namespace, &declaration.name) {
                    return Err(Mismatch::new(format_args!("must be a <{}>", declaration.name)));
                }
                reader.element(element, declaration)?;
                Ok(Fragment::from(element).as_str().to_owned())
            });
        }

        let outer_scope = self.declared.len();
        self.xml.push('<');
        let start = self.xml.len();
        self.name(&declaration.namespace, &declaration.name);
        let name = start..self.xml.len();
        self.declare(&declaration.namespace);
        if value.is_null() && declaration.is_nillable {
            self.attributes(own_type, &Map::new().into())?;
            self.xml.extend([" xmlns:xsi=\"", SCHEMA_INSTANCE, "\" xsi:nil=\"true\"/>"]);
        } else {
            if own_type.is_object {
                verify_known(value, |key| own_type.has_key(key))?;
                self.attributes(own_type, value)?;
            }
            self.xml.push('>');
            let content_start = self.xml.len();
            self.content(declaration, value)?;
            if self.xml.len() == content_start {
                self.xml.insert(content_start - 1, '/');
            } else {
                self.xml.push_str("</");
                self.xml.extend_from_within(name);
                self.xml.push('>');
            }
        }
        self.declared.truncate(outer_scope);
        Ok(())
    }

    fn attributes(&mut self, own_type: &'s Type, object: &Value) -> Result<(), Mismatch> {
        for attribute in &own_type.attributes {
            let wrong = |problem: &dyn Display| Mismatch::new(problem).within(&attribute.key);
            let value = match member(object, &attribute.key) {
                None | Some(Value::Null) if attribute.is_required => return Err(wrong(&MISSING)),
                None | Some(Value::Null) => continue,
                Some(value) => value,
            };
            let text = attribute.value_type.to_text(value, attribute.fixed.as_deref());
            let text = text.map_err(|invalid| wrong(&invalid))?;
            if !attribute.namespace.is_empty() {
                self.declare(&attribute.namespace);
            }
            self.xml.push(' ');
            self.name(&attribute.namespace, &attribute.name);
            // A parser would turn these two into spaces.
            let mut text = escape(&text);
            if text.bytes().any(|byte| matches!(byte, b'\n' | b'\t')) {
                text = text.replace('\n', "&#10;").replace('\t', "&#9;").into();
            }
            self.xml.extend(["=\"", &text, "\""]);
        }
        Ok(())
    }

    fn content(&mut self, declaration: &Declaration, value: &Value) -> Result<(), Mismatch> {
        let own_type = self.schema.type_of(declaration);
        let empty = Value::from("");
        let inner = match member(value, VALUE) {
            _ if !own_type.is_object => value,
            None | Some(Value::Null) => &empty,
            Some(inner) => inner,
        };
        let written = match &own_type.content {
            Content::Elements(children) => return self.children(children, value),
            Content::Text(text_type) => {
                match text_type.to_text(inner, declaration.fixed.as_deref()) {
                    Ok(text) => {
                        self.xml.push_str(&escape(&text));
                        Ok(())
                    }
                    Err(_) if std::ptr::eq(inner, &empty) => Err(Mismatch::new(MISSING)),
                    Err(invalid) => Err(Mismatch::new(invalid)),
                }
            }
            Content::Mixed(children) => {
                let wrapped = inner.as_str().map(|xml| format!("<content>{xml}</content>"));
                self.embed(&wrapped.into(), |element, reader| {
                    reader.children(element, children, &mut Map::new())?;
                    Ok(element.inner_xml())
                })
            }
        };
        written.map_err(|wrong| if own_type.is_object { wrong.within(VALUE) } else { wrong })
    }

    fn children(&mut self, children: &'s Children, object: &Value) -> Result<(), Mismatch> {
        let mut values = Vec::with_capacity(children.members.len());
        for (index, ChildMember { key, kind }) in children.members.iter().enumerate() {
            let is_nillable = matches!(kind, MemberKind::Element(child) if child.is_nillable);
            values.push(match (member(object, key), children.model.repeats(index)) {
                (Some(nil @ Value::Null), false) if is_nillable => std::slice::from_ref(nil),
                // The drafts equate null and an empty array with absent.
                (None | Some(Value::Null), _) => &[],
                (Some(Value::Array(items)), true) => items,
                (Some(_), true) => return Err(Mismatch::new("must be an array").within(key)),
                (Some(single), false) => std::slice::from_ref(single),
            });
        }
        let counts: Vec<usize> = values.iter().map(|items| items.len()).collect();
        let order = children.model.arrange(&counts).map_err(|misfit| explain(children, &misfit))?;

        let mut written = vec![0; counts.len()];
        for index in order {
            let ChildMember { key, kind } = &children.members[index];
            let position = written[index];
            written[index] += 1;
            let value = &values[index][position];
            let outcome = match kind {
                MemberKind::Element(declaration) => self.element(declaration, value),
                MemberKind::Any(wildcard) => self.embed(value, |element, reader| {
                    if children.member_of(element) != Some(index) {
                        return Err(Mismatch::new("is an element that is not allowed here"));
                    }
                    reader.any(element, wildcard)?;
                    Ok(Fragment::from(element).as_str().to_owned())
                }),
            };
            outcome.map_err(|wrong| {
                if children.model.repeats(index) { wrong.within(position) } else { wrong }
                    .within(key)
            })?;
        }
        Ok(())
    }

    /// Writes what `check` makes of XML that came in a string. It cannot be mended, so it must be
    /// valid as it is.
    fn embed(
        &mut self,
        value: &Value,
        check: impl FnOnce(&Element<'_>, &mut JsonReader<'_>) -> Result<String, Mismatch>,
    ) -> Result<(), Mismatch> {
        let text = value.as_str().ok_or_else(|| Mismatch::new("must be a string of XML"))?;
        let element = xml::parse(text, TreeLimits::default())
            .map_err(|error| Mismatch::new(format_args!("is not XML: {error}")))?;
        let mut reader = JsonReader::new(self.schema, Strictness::Validate);
        let xml = check(&element, &mut reader)?;
        if reader.is_irregular {
            return Err(Mismatch::new("is XML that is not valid as it stands"));
        }
        self.xml.push_str(&xml);
        Ok(())
    }

    fn name(&mut self, namespace: &str, name: &str) {
        match self.schema.prefixes.of(namespace).unwrap_or_default() {
            "" => self.xml.push_str(name),
            prefix => self.xml.extend([prefix, ":", name]),
        }
    }

    /// Declares a namespace unless it is in scope. The empty one undoes the frame's default.
    fn declare(&mut self, namespace: &'s str) {
        if namespace == XML || self.declared.contains(&namespace) {
            return;
        }
        self.declared.push(namespace);
        let prefix = self.schema.prefixes.of(namespace).unwrap_or_default();
        let colon = if prefix.is_empty() { "" } else { ":" };
        self.xml.extend([" xmlns", colon, prefix, "=\"", &escape(namespace), "\""]);
    }
}

/// Finds a member by comparing names, which is quicker than hashing for the few that there are.
fn member<'v>(object: &'v Value, key: &str) -> Option<&'v Value> {
    object.as_object()?.iter().find_map(|(name, value)| (name == key).then_some(value))
}

/// Refuses unknown members. RPP gives every object a `@type`, so that passes anywhere.
fn verify_known(value: &Value, is_known: impl Fn(&str) -> bool) -> Result<(), Mismatch> {
    let object = value.as_object().ok_or_else(|| Mismatch::new("must be an object"))?;
    let mut members = object.iter();
    let unknown = members.find(|(key, value)| *key != TYPE && !is_known(key) && !value.is_null());
    let Some((key, _)) = unknown else { return Ok(()) };
    Err(Mismatch::new("is not in the schema").within(&key[..key.floor_char_boundary(64)]))
}

fn explain(children: &Children, misfit: &Misfit) -> Mismatch {
    let key = |member: &usize| children.members[*member].key.as_str();
    match misfit {
        Misfit::Missing(needed) => {
            let keys: Vec<_> = needed.iter().map(key).collect();
            Mismatch::new(MISSING).within(keys.join(" or "))
        }
        Misfit::TooMany(member) => {
            let max = children.model.totals[*member].max;
            Mismatch::new(format_args!("has more than {max} items")).within(key(member))
        }
        Misfit::Exclusive(one, other) => {
            Mismatch::new(format_args!("cannot stand beside {}", key(one))).within(key(other))
        }
        Misfit::Other => Mismatch::new("has members that do not go together"),
    }
}

const MISSING: &str = "is missing";
