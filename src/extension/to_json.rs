//! From XML to JSON. Children may come in any order; all else is held to the schema.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::content::Misfit;
use super::model::{Children, Content, Declaration, MemberKind, Schema, Type, Wildcard};
use super::simple::{Primitive, SimpleType};
use super::{TYPE, VALUE};
use crate::epp::value::Invalid;
use crate::epp::xml::{Element, Fragment};
use crate::epp::{Refusal, ResultCode};

type Result<T, E = Refusal> = std::result::Result<T, E>;

impl Schema {
    /// A top element as an object. The refusal's reason names elements and rules, never values.
    pub fn to_json(&self, element: &Element<'_>) -> Result<Value> {
        JsonReader::new(self, Strictness::Translate).top(element)
    }

    pub fn read(&self, fragment: &Fragment) -> Result<Value> {
        self.to_json(&fragment.parse()?)
    }
}

/// Validates elements against a schema while it turns them into JSON.
pub(super) struct JsonReader<'s> {
    schema: &'s Schema,
    purpose: Strictness,
    /// Whether something was forgiven that a validator would not.
    pub is_irregular: bool,
    ids: HashSet<String>,
    /// How many bytes of inherited namespace declarations have been added to XML in strings.
    growth: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strictness {
    /// Nothing may be lost in JSON. What is signed is for the registry to judge.
    Translate,
    /// A client's XML goes on as it is. What is signed is for the registry to judge.
    Forward,
    /// XML goes into a frame of ours as it is, so all of it must be valid.
    Validate,
}

impl<'s> JsonReader<'s> {
    pub fn new(schema: &'s Schema, purpose: Strictness) -> Self {
        Self { schema, purpose, is_irregular: false, ids: HashSet::new(), growth: 0 }
    }

    pub fn top(&mut self, element: &Element<'_>) -> Result<Value> {
        let schema = self.schema;
        let declaration = schema.global(&element.namespace, element.name).ok_or_else(|| {
            let reason = format!("{} has no element <{}>", element.namespace, element.name);
            Refusal::misplaced(element, reason)
        })?;
        let mut object = Map::from_iter([(TYPE.to_owned(), element.name.into())]);
        match self.element(element, declaration)? {
            Value::Object(members) => object.extend(members),
            bare => drop(object.insert(VALUE.to_owned(), bare)),
        }
        Ok(object.into())
    }

    pub fn element(&mut self, element: &Element<'_>, declaration: &Declaration) -> Result<Value> {
        let own_type = self.schema.type_of(declaration);
        if own_type.is_signed && self.purpose != Strictness::Validate {
            return self.cut(element);
        }
        self.verify_type_hint(element, own_type)?;
        let mut object = self.attributes(element, own_type)?;
        if self.is_nil(element, declaration)? {
            let refusal = || no_place_for("the attributes of a nil", element);
            return object.is_empty().then_some(Value::Null).ok_or_else(refusal);
        }

        let content = match &own_type.content {
            Content::Text(text_type) => self.text(element, declaration, text_type)?,
            Content::Mixed(children) => {
                self.children(element, children, &mut Map::new())?;
                element.children.iter().try_for_each(|child| self.cut(child).map(drop))?;
                element.inner_xml().into()
            }
            Content::Elements(children) => {
                element.refuse_text()?;
                // An element of empty content may not even hold white space.
                self.is_irregular |= children.members.is_empty() && !element.text.is_empty();
                self.children(element, children, &mut object)?;
                "".into()
            }
        };
        declaration.uniques.iter().try_for_each(|unique| unique.verify(element))?;
        if own_type.is_signed {
            return self.cut(element);
        }
        if !own_type.is_object {
            return Ok(content);
        }
        let is_indented = matches!(own_type.content, Content::Mixed(_))
            && content.as_str().is_some_and(|xml| xml.trim_ascii().is_empty());
        if content != "" && !is_indented {
            object.insert(VALUE.to_owned(), content);
        }
        Ok(object.into())
    }

    /// What a wildcard matches is checked wherever its schema is imported or built in.
    pub fn any(&mut self, element: &Element<'_>, wildcard: &Wildcard) -> Result<()> {
        if !wildcard.is_checked {
            return Ok(());
        }
        let own = self.schema;
        let declared_in =
            |schema: &'s Schema| Some((schema, schema.global(&element.namespace, element.name)?));
        let found = declared_in(own).or_else(|| declared_in(Schema::built_in(&element.namespace)?));
        let Some((schema, declaration)) = found else {
            let outcome = element.children.iter().try_for_each(|child| self.any(child, wildcard));
            return outcome.map_err(|refusal| without_secret(refusal, element));
        };
        self.schema = schema;
        let outcome = self.element(element, declaration);
        self.schema = own;
        outcome.map(drop)
    }

    /// The element as a string of XML. Inherited declarations must not multiply a frame's size.
    fn cut(&mut self, element: &Element<'_>) -> Result<Value> {
        let fragment = Fragment::from(element);
        self.growth += fragment.as_str().len() - element.source.len();
        if self.growth > MAX_GROWTH {
            let reason = "too many elements inherit their namespaces; declare fewer";
            return Err(Refusal::policy(reason).at(element));
        }
        Ok(fragment.as_str().into())
    }

    pub fn children(
        &mut self,
        parent: &Element<'_>,
        children: &Children,
        object: &mut Map<String, Value>,
    ) -> Result<()> {
        let mut given = Vec::with_capacity(parent.children.len());
        let mut values = vec![Vec::new(); children.members.len()];
        for child in &parent.children {
            let member = children.member_of(child).ok_or_else(|| parent.unexpected(child))?;
            given.push(member);
            let value = match &children.members[member].kind {
                MemberKind::Element(declaration) => self.element(child, declaration),
                MemberKind::Any(wildcard) => {
                    self.any(child, wildcard).and_then(|()| self.cut(child))
                }
            };
            values[member].push(value.map_err(|refusal| without_secret(refusal, parent))?);
        }

        let model = &children.model;
        let counts: Vec<usize> = values.iter().map(Vec::len).collect();
        let arranged =
            model.arrange(&counts).map_err(|misfit| refuse(parent, children, &misfit))?;
        if given != arranged {
            let is_valid = model.accepts(&given);
            self.is_irregular |= !is_valid;
            let stays_xml = is_valid && self.purpose != Strictness::Translate;
            if !stays_xml && !model.keeps_pairs(&given, &arranged) {
                let name = parent.name;
                let reason = format!("RPP cannot tell which children of <{name}> belong together");
                return Err(Refusal::unsupported(reason).at(parent));
            }
        }
        for (index, (member, mut values)) in children.members.iter().zip(values).enumerate() {
            let value = match values.len() {
                0 => continue,
                _ if model.repeats(index) => values.into(),
                _ => values.swap_remove(0),
            };
            object.insert(member.key.clone(), value);
        }
        Ok(())
    }

    fn attributes(&mut self, element: &Element<'_>, own_type: &Type) -> Result<Map<String, Value>> {
        let mut object = Map::new();
        for given in &element.attributes {
            let (namespace, name) = match given.name.split_once(':') {
                Some((prefix, name)) => (element.namespace_of(prefix).unwrap_or_default(), name),
                None => ("", given.name),
            };
            let mut declared = own_type.attributes.iter();
            let Some(attribute) = declared.find(|a| a.name == name && *a.namespace == *namespace)
            else {
                if !own_type.has_open_attributes {
                    let reason = format!("<{}> has no attribute {}", element.name, given.name);
                    return Err(Refusal::misplaced(element, reason));
                }
                if self.purpose == Strictness::Translate {
                    return Err(no_place_for(&format!("the attribute {} of", given.name), element));
                }
                continue;
            };
            let value = self.value(&given.value, &attribute.value_type, attribute.fixed.as_deref());
            let value = value.map_err(|invalid| {
                Refusal::invalid(format_args!("{name} of <{}>", element.name), &invalid).at(element)
            })?;
            if object.insert(attribute.key.clone(), value).is_some() {
                let reason = format!("the attribute {name} is repeated");
                return Err(Refusal::misplaced(element, reason));
            }
        }
        let mut required = own_type.attributes.iter().filter(|attribute| attribute.is_required);
        if let Some(missing) = required.find(|attribute| !object.contains_key(&attribute.key)) {
            let reason = format!("<{}> needs the attribute {}", element.name, missing.name);
            return Err(Refusal::new(ResultCode::ParameterMissing, reason).at(element));
        }
        Ok(object)
    }

    /// Generated clients name an element's own type. A derived one would mean something more.
    fn verify_type_hint(&mut self, element: &Element<'_>, own_type: &Type) -> Result<()> {
        let Some(hint) = element.hint("type") else { return Ok(()) };
        self.is_irregular = true;
        let is_own = hint.rsplit(':').next() == Some(&own_type.name);
        if is_own || !matches!(own_type.content, Content::Elements(_)) {
            return Ok(());
        }
        Err(no_place_for("the xsi:type of", element))
    }

    fn is_nil(&mut self, element: &Element<'_>, declaration: &Declaration) -> Result<bool> {
        let nil = element.hint("nil");
        self.is_irregular |= nil.is_some() && !(declaration.is_nillable && element.text.is_empty());
        if !matches!(nil.as_deref(), Some("1" | "true")) {
            return Ok(false);
        }
        if declaration.is_nillable && element.children.is_empty() && element.is_blank() {
            return Ok(true);
        }
        Err(Refusal::misplaced(element, format!("<{}> cannot be nil", element.name)))
    }

    fn text(
        &mut self,
        element: &Element<'_>,
        declaration: &Declaration,
        text_type: &SimpleType,
    ) -> Result<Value> {
        let given = element.content()?;
        let text = declaration.default.as_deref().filter(|_| given.is_empty()).unwrap_or(given);
        self.value(text, text_type, declaration.fixed.as_deref()).map_err(|invalid| {
            let refusal = Refusal::invalid(format_args!("<{}>", element.name), &invalid);
            without_secret(refusal.at(element).quoting(text.trim_ascii()), element)
        })
    }

    fn value(
        &mut self,
        text: &str,
        text_type: &SimpleType,
        fixed: Option<&str>,
    ) -> Result<Value, Invalid> {
        let trimmed = text.trim_ascii();
        let primitive = text_type.primitive();
        // Some validators refuse a padded number or date.
        self.is_irregular |= trimmed != text
            && !matches!(primitive, None | Some(Primitive::String | Primitive::Base64Binary));
        // Clients indent their values, even where the type would keep the white space.
        let checked = text_type.check(text, fixed).or_else(|invalid| {
            self.is_irregular = true;
            text_type.check(trimmed, fixed).map_err(|_| invalid)
        })?;
        if primitive == Some(Primitive::Id) && !self.ids.insert(checked.to_string()) {
            return Err(Invalid::syntax("is an id that is already in use"));
        }
        Ok(text_type.to_json(&checked))
    }
}

/// A refusal of something in a secret element does not echo the value, however deep that lies.
fn without_secret(refusal: Refusal, element: &Element<'_>) -> Refusal {
    if element.is_secret() { refusal.quoting("") } else { refusal }
}

fn no_place_for(part: &str, element: &Element<'_>) -> Refusal {
    Refusal::unsupported(format!("RPP has no place for {part} <{}>", element.name)).at(element)
}

fn refuse(parent: &Element<'_>, children: &Children, misfit: &Misfit) -> Refusal {
    let owner = parent.name;
    let name = |member: &usize| match &children.members[*member].kind {
        MemberKind::Element(declaration) => format!("<{}>", declaration.name),
        MemberKind::Any(_) => "an element of another schema".to_owned(),
    };
    let last_of = |member: usize| {
        let is_one = |child: &&Element<'_>| children.member_of(child) == Some(member);
        parent.children.iter().rfind(is_one).unwrap_or(parent)
    };
    match *misfit {
        Misfit::Missing(ref needed) => {
            let mut wanted = needed.iter().map(name).collect::<Vec<_>>().join(" or ");
            if let [member] = needed[..]
                && let MemberKind::Element(child) = &children.members[member].kind
            {
                match children.model.totals[member].min {
                    0 | 1 => return Refusal::missing(parent, &child.name),
                    min => wanted = format!("{min} of {wanted}"),
                }
            }
            let reason = format!("<{owner}> needs {wanted}");
            Refusal::new(ResultCode::ParameterMissing, reason).at(parent)
        }
        Misfit::TooMany(member) => match children.model.totals[member].max {
            1 => Refusal::misplaced(last_of(member), format!("{} is repeated", name(&member))),
            max => {
                let reason = format!("<{owner}> holds at most {max} of {}", name(&member));
                Refusal::new(ResultCode::ValueRange, reason).at(last_of(member))
            }
        },
        Misfit::Exclusive(one, other) => {
            let reason = format!("<{owner}> holds {} or {}, not both", name(&one), name(&other));
            Refusal::misplaced(last_of(other), reason)
        }
        Misfit::Other => {
            Refusal::misplaced(parent, format!("<{owner}> cannot hold these children together"))
        }
    }
}

const MAX_GROWTH: usize = 256 << 10;
