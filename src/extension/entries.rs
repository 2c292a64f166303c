//! The two extensions whose answer to a check must have an entry for each name: prices (RFC 8748
//! §5.1.1) and trademark claims (RFC 8334 §3.1). Clients find an entry by the name that they sent,
//! and take a missing one for a standard price, or for a name without a claim.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{BuiltIn, CheckNames, Part, Schema, TYPE};
use crate::epp::xml::Fragment;
use crate::rpp::Unreadable;

/// The `<cd>` elements that a check asks for, with what their `<chkData>` mirrors of the command.
pub enum EntryList {
    Prices {
        currency: Value,
        /// The name of the element that identifies an object in the check.
        key: String,
    },
    Claims {
        phase: Value,
    },
}

impl EntryList {
    pub fn asked_by(extension: &Fragment, key: &str) -> Option<Self> {
        let built_in = BuiltIn::of(&extension.namespace).filter(|_| extension.name == "check")?;
        let mut asked = built_in.schema().read(extension).unwrap_or_default();
        let mut take = |member| asked.get_mut(member).map(Value::take).unwrap_or_default();
        // The form counts even where the rest is not valid, since a server may forgive that.
        let form = || Some(extension.parse().ok()?.attribute("type")?.trim_ascii().to_owned());
        match built_in {
            BuiltIn::Fee => Some(Self::Prices { currency: take("currency"), key: key.to_owned() }),
            BuiltIn::Launch if form().is_none_or(|form| form != "avail") => {
                Some(Self::Claims { phase: take("phase") })
            }
            _ => None,
        }
    }

    pub fn extension(&self) -> BuiltIn {
        match self {
            Self::Prices { .. } => BuiltIn::Fee,
            Self::Claims { .. } => BuiltIn::Launch,
        }
    }

    pub fn is_in(&self, schema: &Schema) -> bool {
        self.extension().namespace() == &*schema.namespace
    }

    /// Takes the entries out of a part's top elements. Gives at least one for each of the part's
    /// names and none for any other, each with the position of its name.
    pub fn take(
        &self,
        elements: &mut Vec<Value>,
        part: &Part,
        names: &CheckNames<'_>,
    ) -> Result<Vec<(usize, Value)>, Unreadable> {
        let lists = elements.iter_mut().filter_map(entries_of);
        let mut stated: Vec<Value> = lists.flat_map(std::mem::take).collect();
        // A server that was asked for a name twice has answered twice.
        let mut seen = HashSet::new();
        stated.retain(|entry| seen.insert(entry.to_string()));
        // A part without a price has no say on the currency of the others.
        let is_priced = stated.iter().any(|entry| entry["avail"] != false);
        elements.retain(|element| is_priced || element["currency"] != NO_CURRENCY);

        let pointer = match self {
            Self::Prices { .. } => "/objID/value",
            Self::Claims { .. } => "/name/value",
        };
        let name_in = |entry| Some((Value::pointer(entry, pointer)?.as_str()?, entry));
        let stated: Vec<_> =
            stated.iter().map(name_in).collect::<Option<_>>().ok_or_else(|| {
                Unreadable::member(&format!("the name in a <{}:cd>", self.extension()))
            })?;

        let mut entries = Vec::new();
        for &position in &part.positions {
            let name = names.all[position].as_str();
            let own = names.entries_for(position, &stated, |(name, _)| name);
            if own.is_empty() {
                entries.push((position, self.stand_in(name, part.is_malformed)?));
            }
            for &(_, entry) in own {
                let mut entry = entry.clone();
                *entry.pointer_mut(pointer).expect("the entry was found by it") = name.into();
                entries.push((position, entry));
            }
        }
        Ok(entries)
    }

    /// Puts all the entries into the merged top elements, in the order of the check.
    pub fn put(&self, mut entries: Vec<(usize, Value)>, elements: &mut Vec<Value>) {
        if !elements.iter().any(is_check_data) {
            elements.push(match self {
                Self::Claims { phase } => json!({TYPE: CHECK_DATA, "phase": phase}),
                Self::Prices { currency: Value::Null, .. } => {
                    json!({TYPE: CHECK_DATA, "currency": NO_CURRENCY})
                }
                Self::Prices { currency, .. } => json!({TYPE: CHECK_DATA, "currency": currency}),
            });
        }
        entries.sort_by_key(|(position, _)| *position);
        if let Some(list) = elements.iter_mut().find_map(entries_of) {
            list.extend(entries.into_iter().map(|(_, entry)| entry));
        }
    }

    /// The entry for a name of which the server has said nothing in this extension.
    fn stand_in(&self, name: &str, is_malformed: bool) -> Result<Value, Unreadable> {
        match self {
            Self::Prices { key, .. } => {
                let id = json!({"element": (key != "name").then_some(key), "value": name});
                let reason = if is_malformed { "Invalid name" } else { "No price was given" };
                Ok(json!({"avail": false, "objID": id, "reason": {"value": reason}}))
            }
            // What cannot be created needs no claims notice. Of any other name we cannot say so.
            Self::Claims { .. } if is_malformed => {
                Ok(json!({"name": {"exists": false, "value": name}}))
            }
            Self::Claims { .. } => {
                Err(Unreadable::new("it does not say whether a name has claims"))
            }
        }
    }
}

fn is_check_data(element: &Value) -> bool {
    element[TYPE] == CHECK_DATA
}

/// The entries of a `<chkData>`. What is no array is left for the schema to refuse.
fn entries_of(element: &mut Value) -> Option<&mut Vec<Value>> {
    let entries = is_check_data(element).then(|| &mut element["cd"])?;
    if entries.is_null() {
        *entries = json!([]);
    }
    entries.as_array_mut()
}

const CHECK_DATA: &str = "chkData";
/// ISO 4217's code for none, since `<fee:chkData>` needs a currency even without a price.
const NO_CURRENCY: &str = "XXX";
