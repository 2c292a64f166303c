//! The JSON Schema (2020-12) of an extension's member: what an RPP server has to implement.
//!
//! It accepts all that the gateway sends. Where JSON Schema cannot say a rule, such as the range of
//! a decimal in a string, a description does.

use serde_json::{Map, Value, json};

use super::content::{Particle, Term, UNBOUNDED};
use super::model::{Children, Content, Declaration, MemberKind, Schema, Type};
use super::simple::{Bound, MAX_EXACT, Primitive, SimpleType, Variety};
use super::{TYPE, VALUE};

impl Schema {
    pub fn json_schema(&self) -> Value {
        let mut generator = Generator { schema: self, used: Vec::new() };
        let mut definitions = Map::new();
        for top in self.tops() {
            definitions.insert(top.name.clone(), generator.top(top));
        }
        let tops: Vec<Value> = definitions.keys().map(|name| reference(name)).collect();
        let mut next = 0;
        while let Some((index, name)) = generator.used.get(next).cloned() {
            definitions.insert(name, generator.object(&self.types[index], None));
            next += 1;
        }
        let several = json!({"type": "array", "minItems": 2, "items": {"anyOf": tops}});
        json!({
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            "title": *self.namespace,
            "description": "One element of this EPP extension, or an array of several.",
            "anyOf": tops.into_iter().chain([several]).collect::<Value>(),
            "$defs": definitions,
        })
    }
}

/// Writes the JSON Schema of each type, and notes which other types it refers to.
struct Generator<'s> {
    schema: &'s Schema,
    /// The types that are referred to, with the names of their definitions.
    used: Vec<(usize, String)>,
}

impl Generator<'_> {
    fn top(&mut self, top: &Declaration) -> Value {
        let own_type = self.schema.type_of(top);
        let mut object = if own_type.is_object {
            self.object(own_type, top.fixed.as_deref())
        } else {
            closed_object(Map::from_iter([(VALUE.to_owned(), self.element(top))]), vec![VALUE])
        };
        if let Value::Object(properties) = &mut object["properties"] {
            properties.shift_insert(0, TYPE.to_owned(), json!({"const": top.name}));
        }
        let others = object["required"].as_array().into_iter().flatten().cloned();
        object["required"] = [TYPE.into()].into_iter().chain(others).collect();
        object
    }

    fn element(&mut self, declaration: &Declaration) -> Value {
        let own_type = self.schema.type_of(declaration);
        let schema = if own_type.is_signed {
            xml_string("A signed element, byte for byte.")
        } else if own_type.is_object {
            reference(&self.definition_name(declaration.type_index))
        } else {
            text_content(&own_type.content, declaration.fixed.as_deref())
        };
        if declaration.is_nillable { json!({"anyOf": [schema, {"type": "null"}]}) } else { schema }
    }

    fn definition_name(&mut self, type_index: usize) -> String {
        if let Some((_, name)) = self.used.iter().find(|(index, _)| *index == type_index) {
            return name.clone();
        }
        let own = &self.schema.types[type_index].name;
        let is_taken = self.schema.top_names().any(|name| name == own)
            || self.used.iter().any(|(_, name)| name == own);
        let name = if is_taken { format!("{own}+{type_index}") } else { own.clone() };
        self.used.push((type_index, name.clone()));
        name
    }

    fn object(&mut self, own_type: &Type, fixed: Option<&str>) -> Value {
        let mut properties = Map::new();
        let mut required = Vec::new();
        for attribute in &own_type.attributes {
            let schema = simple(&attribute.value_type, attribute.fixed.as_deref());
            properties.insert(attribute.key.clone(), schema);
            required.extend(attribute.is_required.then_some(attribute.key.as_str()));
        }
        let Content::Elements(children) = &own_type.content else {
            properties.insert(VALUE.to_owned(), text_content(&own_type.content, fixed));
            if matches!(&own_type.content, Content::Text(text) if text.check("", fixed).is_err()) {
                required.push(VALUE);
            }
            return closed_object(properties, required);
        };

        for (member, total) in children.members.iter().zip(&children.model.totals) {
            let mut schema = match &member.kind {
                MemberKind::Element(declaration) => self.element(declaration),
                MemberKind::Any(_) => xml_string("An element of any schema that is allowed here."),
            };
            if total.max > 1 {
                schema = json!({"type": "array", "items": schema});
                set(&mut schema, "minItems", Some(total.min).filter(|min| *min > 0));
                set(&mut schema, "maxItems", Some(total.max).filter(|max| *max != UNBOUNDED));
            }
            properties.insert(member.key.clone(), schema);
            required.extend((total.min > 0).then_some(member.key.as_str()));
        }
        let mut object = closed_object(properties, required);
        if children.model.is_plain {
            let rules = rules_of(&children.model.root, children);
            set(&mut object, "allOf", Some(rules).filter(|rules| !rules.is_empty()));
        }
        object
    }
}

/// What a particle demands beyond the members that are always required.
fn rules_of(particle: &Particle, children: &Children) -> Vec<Value> {
    let any_of = |members: Vec<usize>| {
        let present = |member: usize| json!({"required": [children.members[member].key]});
        combine("anyOf", members.into_iter().map(present).collect())
    };
    let is_required = particle.occurs.min > 0;
    let own = match &particle.term {
        Term::Leaf { member, .. } if is_required && children.model.totals[*member].min == 0 => {
            vec![any_of(vec![*member])]
        }
        Term::Leaf { .. } => Vec::new(),
        Term::Sequence(parts) => parts.iter().flat_map(|part| rules_of(part, children)).collect(),
        Term::Choice(branches) => {
            let chosen = |branch: &Particle| {
                let mut rules = rules_of(branch, children);
                let inside = branch.members();
                let mut others = particle.members();
                others.retain(|member| !inside.contains(member));
                rules.extend((!others.is_empty()).then(|| json!({"not": any_of(others)})));
                combine("allOf", rules)
            };
            vec![combine("anyOf", branches.iter().map(chosen).collect())]
        }
    };
    if is_required || own.is_empty() {
        return own;
    }
    vec![json!({"if": any_of(particle.members()), "then": combine("allOf", own)})]
}

fn combine(keyword: &str, mut schemas: Vec<Value>) -> Value {
    match schemas.len() {
        0 => (keyword == "allOf").into(),
        1 => schemas.swap_remove(0),
        _ => json!({keyword: schemas}),
    }
}

fn text_content(content: &Content, fixed: Option<&str>) -> Value {
    match content {
        Content::Text(text_type) => simple(text_type, fixed),
        Content::Mixed(_) | Content::Elements(_) => xml_string("Text with any markup in it."),
    }
}

fn simple(own: &SimpleType, fixed: Option<&str>) -> Value {
    let is_spelled_freely = own.ordinal(own.primitive().map_or("", Primitive::example)).is_some();
    let mut schema = match &own.variety {
        Variety::Atomic(Primitive::Boolean) => json!({"type": "boolean"}),
        Variety::Atomic(Primitive::Integer) => integer(own),
        Variety::Atomic(primitive) => string(own, *primitive),
        Variety::List(_) => json!({"type": "string", "description": "Items between spaces."}),
        Variety::Union(_) => json!({"type": "string"}),
    };
    let listed = fixed.map_or(own.enumeration.clone(), |only| vec![own.normalise(only).into()]);
    if !listed.is_empty() && (!is_spelled_freely || schema["type"] != "string") {
        schema["enum"] = listed.iter().map(|text| own.to_json(text)).collect();
    }
    schema
}

fn integer(own: &SimpleType) -> Value {
    let exact = |bound: &Option<Bound>| {
        let Bound { text, is_inclusive, .. } = bound.as_ref()?;
        let limit = text.parse::<i64>().ok().filter(|limit| limit.unsigned_abs() <= MAX_EXACT)?;
        Some((limit, i64::from(!is_inclusive)))
    };
    let minimum = exact(&own.lower).map(|(limit, step)| limit + step);
    let maximum = exact(&own.upper).map(|(limit, step)| limit - step);
    let mut schema = json!({"type": "integer"});
    if minimum.is_none() || maximum.is_none() {
        schema = json!({
            "type": ["integer", "string"],
            "description": "A string of digits beyond 2^53.",
            "pattern": "^[+-]?[0-9]+$",
        });
    }
    set(&mut schema, "minimum", minimum);
    set(&mut schema, "maximum", maximum);
    schema
}

fn string(own: &SimpleType, primitive: Primitive) -> Value {
    let mut schema = json!({"type": "string"});
    let mut notes = Vec::new();
    let mut patterns = Vec::new();
    if primitive != Primitive::String {
        notes.push(format!("XML Schema's {primitive}, such as {}.", primitive.example()));
    }
    if primitive == Primitive::Decimal {
        patterns.push(r"^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)$".to_owned());
    }
    let limits = [(&own.lower, "At least", "Above"), (&own.upper, "At most", "Below")];
    for (bound, inclusive, exclusive) in limits {
        let Some(Bound { text, is_inclusive, .. }) = bound else { continue };
        notes.push(format!("{} {text}.", if *is_inclusive { inclusive } else { exclusive }));
    }
    notes.extend(own.total_digits.map(|max| format!("At most {max} digits.")));
    notes.extend(own.fraction_digits.map(|max| format!("At most {max} digits after the point.")));
    for pattern in &own.patterns {
        match pattern.portable() {
            Some(portable) => patterns.push(portable),
            None => notes.push(format!("Matches XML Schema's pattern {}", pattern.source)),
        }
    }
    if !matches!(primitive, Primitive::HexBinary | Primitive::Base64Binary) {
        set(&mut schema, "minLength", Some(own.min_length).filter(|min| *min > 0));
        set(&mut schema, "maxLength", own.max_length);
    }
    set(&mut schema, "pattern", patterns.pop());
    let further: Vec<_> = patterns.into_iter().map(|pattern| json!({"pattern": pattern})).collect();
    set(&mut schema, "allOf", Some(further).filter(|further| !further.is_empty()));
    set(&mut schema, "description", Some(notes.join(" ")).filter(|notes| !notes.is_empty()));
    schema
}

fn closed_object(properties: Map<String, Value>, required: Vec<&str>) -> Value {
    let mut object = json!({"type": "object", "properties": properties});
    set(&mut object, "required", Some(required).filter(|required| !required.is_empty()));
    object["additionalProperties"] = false.into();
    object
}

fn xml_string(description: &str) -> Value {
    json!({"type": "string", "contentMediaType": "application/xml", "description": description})
}

fn reference(definition: &str) -> Value {
    json!({"$ref": format!("#/$defs/{definition}")})
}

fn set(schema: &mut Value, keyword: &str, value: Option<impl Into<Value>>) {
    if let Some(value) = value {
        schema[keyword] = value.into();
    }
}
