//! The DNS data of a domain or a host.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde_json::Value;

use super::Unknown;
use super::dnssec::{Ds, Key};
use crate::name::is_within;

/// An object's records and their controls. Record types are mnemonics in upper case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dns {
    pub records: Vec<Record>,
    /// The TTLs in seconds by record type, where they differ from the default.
    pub ttls: BTreeMap<String, u32>,
    /// The lifetimes of signatures in seconds, by record type.
    pub signature_lifetimes: BTreeMap<String, u32>,
    pub unknown: Unknown,
    pub unknown_controls: Unknown,
    /// The form in which the server sent this data.
    pub form: DnsForm,
}

/// The two shapes that the drafts give to DNS data.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DnsForm {
    /// Records in zone-file form, each with its TTL (json-01 §5.1.7).
    #[default]
    Array,
    /// `{records, controls}` (data-objects-03 §5.6).
    Object,
}

impl Dns {
    pub fn is_empty(&self) -> bool {
        *self == Self { form: self.form, ..Self::default() }
    }

    pub fn has_type(&self, record_type: &str) -> bool {
        self.records.iter().any(|record| record.data.record_type() == record_type)
    }

    /// The data of the records that `owner` has.
    pub fn at<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a RecordData> {
        self.records.iter().filter(move |record| record.owner == owner).map(|record| &record.data)
    }

    pub fn nameservers<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a str> {
        self.at(owner).filter_map(RecordData::try_as_ns_ref).map(String::as_str)
    }

    pub fn ds_records<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a Ds> {
        self.at(owner).filter_map(RecordData::try_as_ds_ref)
    }

    pub fn keys<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a Key> {
        self.at(owner).filter_map(RecordData::try_as_key_ref)
    }

    /// The addresses, each with the name that owns it.
    pub fn addresses(&self) -> impl Iterator<Item = (&str, IpAddr)> {
        self.records.iter().filter_map(|r| Some((r.owner.as_str(), *r.data.try_as_address_ref()?)))
    }

    /// The lifetime of the signature over the DS records, or else of that over the keys.
    pub fn signature_life(&self) -> Option<u32> {
        let lifetimes = &self.signature_lifetimes;
        lifetimes.get("DS").or_else(|| lifetimes.get("DNSKEY")).copied()
    }

    /// The TTL that a record has, unless it is left to the server.
    pub fn ttl_of(&self, record: &Record) -> Option<u32> {
        record.ttl.or_else(|| self.ttls.get(record.data.record_type()).copied())
    }

    /// Sets the TTL of every record of a type; `None` is the default.
    pub fn set_ttl(&mut self, record_type: &str, seconds: Option<u32>) {
        match seconds {
            Some(seconds) => self.ttls.insert(record_type.to_owned(), seconds),
            None => self.ttls.remove(record_type),
        };
        for record in self.records.iter_mut().filter(|r| r.data.record_type() == record_type) {
            record.ttl = None;
        }
    }

    /// Moves a host's records, at its name and beneath it, to its new name. Those that have moved
    /// already stay.
    pub fn rename(&mut self, old: &str, new: &str) {
        let rename = |name: &mut String| {
            let has_moved = is_within(new, old) && is_within(name, new);
            if is_within(name, old) && !has_moved {
                name.replace_range(name.len() - old.len().., new);
            }
        };
        for record in &mut self.records {
            rename(&mut record.owner);
            if let RecordData::Ns(name) = &mut record.data {
                rename(name);
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// The record's absolute name, without a final dot.
    pub owner: String,
    pub data: RecordData,
    /// The record's own TTL, in a dialect that has one. It overrides [`Dns::ttls`].
    pub ttl: Option<u32>,
    pub unknown: Unknown,
    pub spelling: Spelling,
}

/// A record as the server wrote it. A name may have more than one reading, and data may hold
/// unknown members, so this is what goes back for as long as it means the same.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spelling {
    pub owner: Option<String>,
    /// The data is null in a record that the gateway made.
    pub data: Value,
}

impl Record {
    pub fn new(owner: impl Into<String>, data: RecordData) -> Self {
        let spelling = Spelling::default();
        Self { owner: owner.into(), data, ttl: None, unknown: Unknown::new(), spelling }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, strum::EnumTryAs)]
pub enum RecordData {
    Ns(String),
    Address(IpAddr),
    Ds(Ds),
    Key(Key),
    Other { record_type: String, data: Value },
}

impl RecordData {
    pub fn record_type(&self) -> &str {
        match self {
            Self::Ns(_) => "NS",
            Self::Address(IpAddr::V4(_)) => "A",
            Self::Address(IpAddr::V6(_)) => "AAAA",
            Self::Ds(_) => "DS",
            Self::Key(_) => "DNSKEY",
            Self::Other { record_type, .. } => record_type,
        }
    }
}
