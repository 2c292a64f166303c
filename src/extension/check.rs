//! The response to a check, out of the answers for some of its names each: those of RPP, which is
//! asked one name at a time, or those of two servers in a migration.
//!
//! It has the client's order and spelling, and tells no availability that no server told.

use std::collections::HashSet;

use serde_json::Value;

use super::entries::EntryList;
use super::{BuiltIn, CheckNames, Declared, Merger, Mismatch, Part, Schema};
use crate::epp::check::{Availability, Checked};
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Command, Response, ResultCode};
use crate::rpp::Unreadable;

/// A check, with what its extensions ask for.
pub struct CheckQuery<'c> {
    pub command: &'c Command,
    pub names: CheckNames<'c>,
    declared: &'c Declared,
    /// The lists that the response must hold, each with an entry for every name.
    lists: Vec<EntryList>,
}

impl<'c> CheckQuery<'c> {
    pub fn new(command: &'c Command, declared: &'c Declared) -> Self {
        let (names, key) = match &command.action {
            Ok(Action::Check(check)) => (CheckNames::of(check), check.kind.key()),
            Ok(Action::Foreign(foreign)) => (CheckNames::of_ids(&foreign.ids), &*foreign.key),
            _ => (CheckNames::of_ids(&[]), ""),
        };
        let asked = command.foreign_extensions.iter();
        let lists = asked.filter_map(|extension| EntryList::asked_by(extension, key)).collect();
        Self { command, names, declared, lists }
    }

    /// Whether this is a claims or a trademark check, whose response must not tell availability
    /// (RFC 8334 §3.1.1 and §3.1.3).
    pub fn asks_for_claims(&self) -> bool {
        self.lists.iter().any(|list| list.extension() == BuiltIn::Launch)
    }

    /// What a server's `<chkData>` says of the name at `position`, in the client's spelling. If it
    /// says both, the name is not available.
    pub fn availability(&self, position: usize, stated: &[Availability]) -> Option<Availability> {
        let own = self.names.entries_for(position, stated, |entry| &entry.name);
        let entry = own.into_iter().min_by_key(|entry| entry.available)?;
        Some(Availability { name: self.names.all[position].clone(), ..entry.clone() })
    }

    /// Builds the response. `found` has an item for each name, with what its server said of it.
    pub fn answer(
        &self,
        found: Vec<Option<Availability>>,
        parts: &[Part],
    ) -> Result<Response, Unreadable> {
        let data = self.data(found)?;
        let extensions = self.extensions(parts)?;
        Ok(Response { extensions, ..Response::new(ResultCode::Completed).with(data) })
    }

    fn data(&self, found: Vec<Option<Availability>>) -> Result<Option<Data>, Unreadable> {
        let answers: Vec<_> = found.into_iter().flatten().collect();
        // A registry's own extension may answer in place of the availability, as claims do.
        let is_own = |extension: &Fragment| BuiltIn::of(&extension.namespace).is_none();
        let lacks_a_name = answers.len() < self.names.all.len()
            && !self.command.foreign_extensions.iter().any(is_own);
        Ok(match &self.command.action {
            _ if self.asks_for_claims() => None,
            Ok(Action::Check(_)) if lacks_a_name => return Err(Self::unanswered()),
            _ if answers.is_empty() => None,
            Ok(Action::Check(check)) => Some(Data::Checked(Checked { kind: check.kind, answers })),
            Ok(Action::Foreign(command)) => command.checked(&answers),
            _ => None,
        })
    }

    pub fn unanswered() -> Unreadable {
        Unreadable::new("a name was left unanswered")
    }

    /// Joins the parts' extensions. Without a schema, those that differ stand side by side.
    fn extensions(&self, parts: &[Part]) -> Result<Vec<ResponseExtension>, Unreadable> {
        let mut joined = Vec::new();
        let mut namespaces: Vec<&str> = Vec::new();
        for part in parts {
            namespaces.extend(part.in_json.iter().map(|(namespace, _)| &**namespace));
            for extension in &part.in_xml {
                match self.declared.schema(extension.namespace()) {
                    Some(schema) => namespaces.push(&schema.namespace),
                    None if parts.len() > 1 && joined.contains(extension) => {}
                    None => joined.push(extension.clone()),
                }
            }
        }
        namespaces.extend(self.lists.iter().map(|list| list.extension().namespace()));

        let mut seen = HashSet::new();
        namespaces.retain(|namespace| seen.insert(*namespace));
        for schema in namespaces.into_iter().filter_map(|uri| self.declared.schema(uri)) {
            let merged = self.merge(schema, parts)?;
            joined.extend(merged.into_iter().map(ResponseExtension::Foreign));
        }
        Ok(joined)
    }

    /// The top elements of one extension for all the names.
    fn merge(&self, schema: &Schema, parts: &[Part]) -> Result<Vec<Fragment>, Unreadable> {
        let misfit = |mismatch| self.misfit(schema, parts, &mismatch);
        let list = self.lists.iter().find(|list| list.is_in(schema));
        let mut merger = Merger::new(schema, &self.names);
        let mut entries = Vec::new();
        for part in parts {
            let mut elements = match part.read(schema) {
                Ok(elements) => elements,
                // JSON cannot hold all that is valid, and a single answer needs no merging.
                Err(_) if parts.len() == 1 && list.is_none() => return Ok(part.copy(schema)),
                Err(mismatch) => return Err(misfit(mismatch)),
            };
            match list {
                Some(list) => entries.extend(list.take(&mut elements, part, &self.names)?),
                None => elements.iter_mut().for_each(|element| self.fit(element, schema, part)),
            }
            merger.add(elements).map_err(misfit)?;
        }
        match list {
            Some(list) => list.put(entries, &mut merger.elements),
            None if parts.iter().any(|part| part.is_split) => merger.sort(),
            None => {}
        }
        // XML that needed no change stays as the server wrote it.
        if let [only @ Part { in_json, .. }] = parts
            && in_json.is_empty()
            && only.read(schema).is_ok_and(|elements| elements == merger.elements)
        {
            return Ok(only.copy(schema));
        }
        merger.to_xml().map_err(misfit)
    }

    /// Fits an element whose meaning is unknown to the names that it answers for, as far as its
    /// schema takes the client's spelling.
    fn fit(&self, element: &mut Value, schema: &Schema, part: &Part) {
        if part.is_split {
            self.names.drop_others(element, &part.positions);
        }
        let in_schema_order = |value: &Value| schema.read(&schema.to_xml(value).ok()?).ok();
        if let Some(mut respelled) = in_schema_order(element) {
            self.names.respell(&mut respelled, &part.positions);
            if respelled != *element && schema.to_xml(&respelled).is_ok() {
                *element = respelled;
            }
        }
    }

    fn misfit(&self, schema: &Schema, parts: &[Part], mismatch: &Mismatch) -> Unreadable {
        let is_json = parts.iter().any(|part| !part.in_json.is_empty());
        let declared = self.declared.get(&schema.namespace).filter(|_| is_json);
        let subject = declared.map_or(&*schema.namespace, |extension| &extension.member);
        Unreadable::new(format!("{subject} does not fit its schema: {mismatch}"))
    }
}
