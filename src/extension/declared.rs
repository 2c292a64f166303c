//! The extensions that a registry has, and the members in which they travel.

use std::sync::Arc;

use serde_json::{Value, json};

use super::TYPE;
use super::builtin::BuiltIn;
use super::merge::merge;
use super::model::Schema;
use super::place::{Place, Pointer};
use super::to_xml::Mismatch;
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::Services;
use crate::epp::xml::Fragment;
use crate::epp::{Refusal, ResultCode};

#[derive(Clone, Debug, Default)]
pub struct Declared(pub Arc<[Extension]>);

#[derive(Debug)]
pub struct Extension {
    pub schema: Arc<Schema>,
    pub member: String,
    /// Where it goes in a call without a body.
    pub queries: Carrier,
    /// For an object mapping.
    pub collection: Option<String>,
    pub places: Vec<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Carrier {
    Parameter,
    /// Proxies log URLs, but not headers.
    Header,
}

/// A command's top elements of one extension, in JSON.
#[derive(Clone, Debug)]
pub struct Carried<'e> {
    pub extension: &'e Extension,
    pub elements: Vec<Value>,
}

impl Declared {
    pub fn get(&self, namespace: &str) -> Option<&Extension> {
        self.0.iter().find(|extension| *extension.schema.namespace == *namespace)
    }

    /// The schema of a namespace, if it is declared or built in.
    pub fn schema(&self, namespace: &str) -> Option<&Schema> {
        let declared = self.get(namespace).map(|extension| &extension.schema);
        declared.or_else(|| BuiltIn::of(namespace).map(BuiltIn::schema)).map(Arc::as_ref)
    }

    /// Those that a client named at login.
    pub fn named_in(&self, services: &Services) -> Vec<&Extension> {
        self.0.iter().filter(|extension| services.contains(&extension.schema.namespace)).collect()
    }

    pub fn extend_menu(&self, services: &mut Services) {
        for Extension { schema, collection, .. } in &*self.0 {
            match collection {
                Some(_) => services.add_object(&schema.namespace),
                None => services.add_extension(&schema.namespace),
            }
        }
    }

    /// All the extensions of a command, or the refusal of the first that cannot be carried.
    pub fn translate(&self, fragments: &[Fragment]) -> Result<Vec<Carried<'_>>, Refusal> {
        let mut all: Vec<Carried<'_>> = Vec::new();
        for fragment in fragments {
            let extension = self.get(&fragment.namespace).ok_or_else(|| {
                let reason = format!("RPP has no place for the extension {}", fragment.namespace);
                Refusal::new(ResultCode::UnimplementedExtension, reason).about(fragment)
            })?;
            let element = extension.schema.read(fragment)?;
            match all.iter_mut().find(|carried| carried.extension.member == extension.member) {
                Some(carried) => carried.elements.push(element),
                None => all.push(Carried { extension, elements: vec![element] }),
            }
        }
        Ok(all)
    }

    /// Joins the XML extensions of the answers to the parts of one check. Without a schema, those
    /// that differ stand side by side.
    pub fn merge(
        &self,
        parts: Vec<Vec<ResponseExtension>>,
    ) -> Result<Vec<ResponseExtension>, Mismatch> {
        if parts.iter().filter(|part| !part.is_empty()).count() <= 1 {
            return Ok(parts.concat());
        }
        let mut joined = Vec::new();
        let mut merged: Vec<(&Schema, Vec<Value>)> = Vec::new();
        for extension in parts.into_iter().flatten() {
            if let ResponseExtension::Foreign(fragment) = &extension
                && let Some(schema) = self.schema(&fragment.namespace)
            {
                let element = schema.read(fragment)?;
                match merged.iter_mut().find(|(own, _)| own.namespace == schema.namespace) {
                    Some((_, elements)) => merge(elements, vec![element])?,
                    None => merged.push((schema, vec![element])),
                }
            } else if !joined.contains(&extension) {
                joined.push(extension);
            }
        }
        for (schema, elements) in merged {
            for element in elements {
                joined.push(ResponseExtension::Foreign(schema.to_xml(&element)?));
            }
        }
        Ok(joined)
    }
}

impl Extension {
    /// The members of a reply's body in which it may be.
    pub fn reply_members(&self) -> impl Iterator<Item = &str> {
        let placed = self.places.iter().map(|place| place.in_body.head());
        [self.member.as_str()].into_iter().chain(placed)
    }

    /// Its top elements in a reply's body. `usual_name`, such as `infData`, is what the command's
    /// response data is called; it tells which element is meant if only placed members are there.
    pub fn find_in(&self, body: &Value, usual_name: &str) -> Vec<Value> {
        let mut elements = match &body[&self.member] {
            Value::Null => Vec::new(),
            Value::Array(elements) => elements.clone(),
            element => vec![element.clone()],
        };
        for Place { in_extension, in_body } in &self.places {
            let Some(value) = in_body.get(body) else { continue };
            let key = in_extension.head();
            if elements.is_empty() {
                elements.extend(self.implied_name(key, usual_name).map(|name| json!({TYPE: name})));
            }
            for element in &mut elements {
                if element[TYPE].as_str().is_some_and(|name| self.schema.has_member(name, key)) {
                    // What the extension's own member says stands.
                    let _ = in_extension.put(element, value.clone());
                }
            }
        }
        elements
    }

    /// Some extensions have one element, such as `<idn:data>`, for the create and the info.
    fn implied_name(&self, key: &str, usual_name: &str) -> Option<&str> {
        let candidates =
            || self.schema.top_names().filter(|name| self.schema.has_member(name, key));
        let is_neutral = |name: &&str| !name.ends_with("Data") && !COMMANDS.contains(name);
        let usual = candidates().find(|name| *name == usual_name);
        usual.or_else(|| candidates().find(is_neutral).filter(|_| usual_name == "infData"))
    }
}

impl Carried<'_> {
    /// The value of the extension's member.
    pub fn value(&self) -> Value {
        one_or_all(self.elements.clone())
    }

    /// What goes where in a body.
    pub fn body_parts(&self) -> Vec<(Pointer, Value)> {
        let mut parts = Vec::new();
        let mut elements = self.elements.clone();
        for element in &mut elements {
            for Place { in_extension, in_body } in &self.extension.places {
                parts.extend(in_extension.take(element).map(|value| (in_body.clone(), value)));
            }
        }
        let is_spent = |only: &Value| only.as_object().is_some_and(|members| members.len() == 1);
        if parts.is_empty() || !matches!(&elements[..], [only] if is_spent(only)) {
            parts.push((Pointer::to_member(&self.extension.member), one_or_all(elements)));
        }
        parts
    }
}

fn one_or_all(elements: Vec<Value>) -> Value {
    <[Value; 1]>::try_from(elements).map_or_else(Value::from, |[only]| only)
}

const COMMANDS: [&str; 7] = ["check", "info", "create", "update", "delete", "renew", "transfer"];
