//! The extensions that a registry has, and the members in which they travel.

use std::sync::Arc;

use serde_json::{Value, json};

use super::TYPE;
use super::builtin::BuiltIn;
use super::model::Schema;
use super::names::CheckNames;
use super::place::{Place, Pointer};
use crate::epp::greeting::Services;
use crate::epp::xml::Fragment;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::elements;

/// The extensions that the configuration declares.
#[derive(Clone, Debug, Default)]
pub struct Declared(pub Arc<[Extension]>);

/// A declared extension: its schema, and where it travels in RPP.
#[derive(Debug)]
pub struct Extension {
    pub schema: Arc<Schema>,
    pub member: String,
    /// Where it goes in a call without a body.
    pub queries: Carrier,
    /// The collection of its objects, if it is an object mapping.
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

    /// The extensions that are among `services`.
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
}

impl Extension {
    /// The members of a reply's body in which it may be.
    pub fn reply_members(&self) -> impl Iterator<Item = &str> {
        let placed = self.places.iter().map(|place| place.in_body.head());
        [self.member.as_str()].into_iter().chain(placed)
    }

    /// Its top elements in a reply's body. `usual_name`, such as `infData`, is what the command's
    /// response data is called; it tells which element is meant if only placed members are there.
    pub fn find_in(&self, mut body: Value, usual_name: &str) -> Vec<Value> {
        let placed =
            self.places.iter().filter_map(|place| Some((place, place.in_body.get(&body)?.clone())));
        let placed: Vec<_> = placed.collect();
        let own = body.get_mut(&self.member).map(Value::take);
        let mut elements = own.map_or(Vec::new(), elements);
        let is_implied = elements.is_empty();
        for (Place { in_extension, .. }, value) in placed {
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
        // Members of the base model need not make a whole element, and fail no query.
        elements.retain(|element| !is_implied || self.schema.to_xml(element).is_ok());
        elements
    }

    /// The top element that a placed member implies. Some, such as `<idn:data>`, serve the create
    /// and the info alike.
    fn implied_name(&self, key: &str, usual_name: &str) -> Option<&str> {
        let candidates =
            || self.schema.top_names().filter(|name| self.schema.has_member(name, key));
        let is_neutral = |name: &&str| !name.ends_with("Data") && !COMMANDS.contains(name);
        let usual = candidates().find(|name| *name == usual_name);
        usual.or_else(|| candidates().find(is_neutral).filter(|_| usual_name == "infData"))
    }
}

impl Carried<'_> {
    /// What goes with the call for one name of a check: all but the entries about its other names.
    pub fn narrowed(&self, all: &CheckNames<'_>, position: usize) -> Option<Self> {
        let mut elements = self.elements.clone();
        // What is no longer valid without those entries was about the other names alone.
        elements.retain_mut(|element| {
            !all.drop_others(element, &[position]) || self.extension.schema.to_xml(element).is_ok()
        });
        (!elements.is_empty()).then_some(Self { elements, ..*self })
    }

    /// The value of the extension's member, as text.
    pub fn json(&self) -> String {
        let text = match &self.elements[..] {
            [only] => serde_json::to_string(only),
            all => serde_json::to_string(all),
        };
        text.expect("a value has only strings as keys")
    }

    /// The values that it adds to a body, each with the pointer to its place.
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
            let value = if elements.len() == 1 { elements.remove(0) } else { elements.into() };
            parts.push((Pointer::to_member(&self.extension.member), value));
        }
        parts
    }
}

const COMMANDS: [&str; 7] = ["check", "info", "create", "update", "delete", "renew", "transfer"];
