//! `[[extension]]`: the EPP extensions that the registry has.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;

use super::schema_files::SchemaFiles;
use super::{Error, is_segment};
use crate::epp::namespace::Namespace;
use crate::extension::{self, BuiltIn, Carrier, Declared, Place, Primitive, Schema};
use crate::rpp::DialectName;
use crate::rpp::json::object::is_base_member;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Extension {
    pub name: Option<BuiltIn>,
    pub schema: Option<PathBuf>,
    pub member: Option<String>,
    pub imports: Vec<PathBuf>,
    pub prefix: Option<String>,
    pub queries: Option<Carrier>,
    pub collection: Option<String>,
    pub place: Option<BTreeMap<String, String>>,
}

impl Extension {
    /// Reads the schemas of all of `settings`.
    pub fn declare(settings: &[Self], dialect: DialectName) -> Result<Declared, Error> {
        let mut all: Vec<extension::Extension> = Vec::new();
        for setting in settings {
            let new = setting.load(dialect)?;
            let namespace = &new.schema.namespace;
            if Namespace::known(namespace).is_some() {
                let problem = format!("the gateway maps {namespace} by itself, without an XSD");
                return Err(Error::new("extension.schema", problem));
            }
            if all.iter().any(|other| other.schema.namespace == *namespace) {
                return Err(Error::new("extension", format!("{namespace} is declared twice")));
            }
            if all.iter().any(|other| other.member == new.member) {
                let problem = format!("two extensions have the member {}", new.member);
                return Err(Error::new("extension.member", problem));
            }
            all.push(new);
        }
        Ok(Declared(all.into()))
    }

    pub fn read_schema(&self) -> Result<Arc<Schema>, Error> {
        let is_prefix = |prefix: &str| {
            Primitive::LocalName.accepts(prefix) && prefix.is_ascii() && !prefix.starts_with("xml")
        };
        if !self.prefix.as_deref().is_none_or(is_prefix) {
            return Err(Error::new("extension.prefix", "must be an XML prefix, such as \"nic\""));
        }
        let files = match (self.name, &self.schema) {
            (Some(own), None) if self.imports.is_empty() && self.prefix.is_none() => {
                return Ok(own.schema().clone());
            }
            (Some(own), None) => SchemaFiles::built_in(own.source()),
            (None, Some(path)) => {
                SchemaFiles::of_file(path).map_err(Error::at("extension.schema"))?
            }
            _ => {
                let advice = "needs either the `name` of a built-in extension, or a `schema` file";
                return Err(Error::new("extension", advice));
            }
        };
        let sources = files.gather(&self.imports).map_err(Error::at("extension.imports"))?;
        let schema = Schema::compile(sources, self.prefix.as_deref());
        schema.map(Arc::new).map_err(Error::at("extension.schema"))
    }

    fn load(&self, dialect: DialectName) -> Result<extension::Extension, Error> {
        let schema = self.read_schema()?;
        if !self.collection.as_deref().is_none_or(is_segment) {
            return Err(Error::new("extension.collection", "must be one path segment"));
        }
        // Proxies log URLs, and so would log the token.
        let is_token = BuiltIn::of(&schema.namespace) == Some(BuiltIn::AllocationToken);
        let usual_carrier = if is_token { Carrier::Header } else { Carrier::Parameter };
        Ok(extension::Extension {
            member: self.member().map_err(Error::at("extension.member"))?,
            queries: self.queries.unwrap_or(usual_carrier),
            collection: self.collection.clone(),
            places: self.places(&schema, dialect).map_err(Error::at("extension.place"))?,
            schema,
        })
    }

    /// The extension's JSON member, which must need no escaping in a query, a header or a pointer.
    fn member(&self) -> Result<String, String> {
        let member = self.member.clone().or(self.name.map(BuiltIn::member));
        let member =
            member.ok_or("is needed with `schema`; choose a name such as \"example.ext\"")?;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._:-".contains(c);
        if member.is_empty() || !member.chars().all(is_plain) {
            return Err("must be made of ASCII letters, digits and . _ : -".to_owned());
        }
        if is_base_member(&member) {
            return Err(format!("RPP has a member {member} of its own; choose another name"));
        }
        Ok(member)
    }

    fn places(&self, schema: &Schema, dialect: DialectName) -> Result<Vec<Place>, String> {
        let has_idn_members = self.name == Some(BuiltIn::Idn) && dialect == DialectName::V2026_11;
        let pairs: Vec<(&str, &str)> = match &self.place {
            Some(listed) => listed.iter().map(|(from, to)| (&**from, &**to)).collect(),
            None if has_idn_members => vec![("/table", "/lgr"), ("/uname", "/uName")],
            None => Vec::new(),
        };
        let mut places: Vec<Place> = Vec::new();
        for (from, to) in pairs {
            let place = Place { in_extension: from.parse()?, in_body: to.parse()? };
            let key = place.in_extension.head();
            if !schema.top_names().any(|name| schema.has_member(name, key)) {
                return Err(format!("no top element of {} has a member {key}", schema.namespace));
            }
            if places.iter().any(|other| other.in_body == place.in_body) {
                return Err(format!("two members are placed at {to}"));
            }
            places.push(place);
        }
        Ok(places)
    }
}
