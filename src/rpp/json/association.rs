//! References to contacts and hosts, in each form of json-01 §4.5 and §4.6: an identifier, an
//! object, either of them under a label, and many in an array or a dictionary.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::too_many;
use crate::name::normalise;
use crate::rpp::object::{Association, DomainContact, Nameserver};

/// One reference. Members that we do not know are kept only if it may be written back.
#[derive(Debug, Default)]
pub struct WireReference<const IS_WRITABLE: bool = true> {
    pub id: String,
    label: Option<String>,
    unknown: Association,
}

impl WireReference {
    pub fn into_contact(self) -> DomainContact {
        DomainContact { label: self.label.unwrap_or_default(), id: self.id, unknown: self.unknown }
    }

    pub fn into_nameserver(mut self) -> Nameserver {
        // The model has no labels for name servers.
        let label = self.label.map(|label| ("label".to_owned(), label.into()));
        self.unknown.beside_label.extend(label);
        let name = normalise(self.id.clone());
        let spelling = (self.id != name).then_some(self.id);
        Nameserver { name, spelling, unknown: self.unknown }
    }
}

#[derive(Debug, Default)]
pub struct WireReferences<const IS_WRITABLE: bool = true>(pub Vec<WireReference<IS_WRITABLE>>);

impl<const W: bool> WireReferences<W> {
    fn push<E: Error>(&mut self, reference: WireReference<W>) -> Result<(), E> {
        if self.0.len() == MAX_REFERENCES {
            return Err(too_many(MAX_REFERENCES, "references in one list"));
        }
        self.0.push(reference);
        Ok(())
    }
}

#[derive(serde::Deserialize)]
#[serde(field_identifier, rename_all = "camelCase")]
enum Field {
    Id,
    HostName,
    Label,
    Object,
    /// The referenced object's own data, which is context and not the domain's to write (rule 8).
    #[serde(rename = "@type", alias = "provisioningMetadata", alias = "provMetadata")]
    #[serde(alias = "status", alias = "dns", alias = "processes", alias = "disclose")]
    #[serde(alias = "postalInfo", alias = "addresses", alias = "contactInfo")]
    #[serde(alias = "voice", alias = "fax", alias = "email")]
    #[serde(alias = "authorisationInformation", alias = "authInfo")]
    Embedded,
    Unknown(String),
}

impl<'de, const W: bool> Deserialize<'de> for WireReference<W> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(One)
    }
}

impl<'de, const W: bool> Deserialize<'de> for WireReferences<W> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Many)
    }
}

struct One<const IS_WRITABLE: bool>;

impl<'de, const W: bool> Visitor<'de> for One<W> {
    type Value = WireReference<W>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an identifier or an object")
    }

    fn visit_str<E: Error>(self, id: &str) -> Result<Self::Value, E> {
        Ok(WireReference { id: id.to_owned(), ..WireReference::default() })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut id = None;
        let mut host_name = None;
        let mut label = None;
        let mut object: Option<Self::Value> = None;
        let mut unknown = Association::default();
        while let Some(field) = members.next_key()? {
            match field {
                Field::Id => id = members.next_value()?,
                Field::HostName => host_name = members.next_value()?,
                Field::Label => label = members.next_value()?,
                Field::Object => object = members.next_value()?,
                Field::Unknown(name) if W => {
                    drop(unknown.beside_id.insert(name, members.next_value()?))
                }
                Field::Unknown(_) | Field::Embedded => drop(members.next_value::<IgnoredAny>()?),
            }
        }
        let Some(object) = object else {
            let id = host_name.or(id).ok_or_else(|| Error::missing_field("id"))?;
            return Ok(WireReference { id, label, unknown });
        };
        let unknown = Association { beside_label: unknown.beside_id, ..object.unknown };
        Ok(WireReference { id: object.id, label, unknown })
    }
}

struct Many<const IS_WRITABLE: bool>;

impl<'de, const W: bool> Visitor<'de> for Many<W> {
    type Value = WireReferences<W>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or a dictionary")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut references = WireReferences::default();
        while let Some(reference) = array.next_element()? {
            references.push(reference)?;
        }
        Ok(references)
    }

    /// Rule 10: each key is a label.
    fn visit_map<A: MapAccess<'de>>(self, mut dictionary: A) -> Result<Self::Value, A::Error> {
        let mut references = WireReferences::default();
        while let Some((label, reference)) = dictionary.next_entry::<String, WireReference<W>>()? {
            if matches!(label.as_str(), "@type" | "label" | "id" | "hostName") {
                return Err(Error::custom("one reference where a dictionary of them belongs"));
            }
            references.push(WireReference { label: Some(label), ..reference })?;
        }
        Ok(references)
    }
}

const MAX_REFERENCES: usize = 100_000;
