//! The DNS data of a domain or a host.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde_json::Value;

use super::Unknown;
use super::dnssec::{Ds, Key};

/// Record types are mnemonics in upper case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dns {
    pub records: Vec<Record>,
    /// Seconds by record type, where they differ from the default.
    pub ttls: BTreeMap<String, u32>,
    /// Seconds by record type.
    pub signature_lifetimes: BTreeMap<String, u32>,
    pub unknown: Unknown,
    pub unknown_controls: Unknown,
}

impl Dns {
    pub fn has_type(&self, record_type: &str) -> bool {
        self.records.iter().any(|record| record.data.record_type() == record_type)
    }

    /// The data of the records that `owner` has.
    pub fn at<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a RecordData> {
        self.records.iter().filter(move |record| record.owner == owner).map(|record| &record.data)
    }

    /// The lifetime of the signature over the DS records, or else of that over the keys.
    pub fn signature_life(&self) -> Option<u32> {
        let lifetimes = &self.signature_lifetimes;
        lifetimes.get("DS").or_else(|| lifetimes.get("DNSKEY")).copied()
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

    /// Moves a host's records to its new name.
    pub fn rename(&mut self, old: &str, new: &str) {
        for record in &mut self.records {
            if record.owner == old {
                new.clone_into(&mut record.owner);
            }
            if matches!(&record.data, RecordData::Ns(name) if name == old) {
                record.data = RecordData::Ns(new.to_owned());
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// Absolute, without a final dot.
    pub owner: String,
    pub data: RecordData,
    /// In a dialect where each record has its own; it overrides [`Dns::ttls`].
    pub ttl: Option<u32>,
    pub unknown: Unknown,
}

impl Record {
    pub fn new(owner: impl Into<String>, data: RecordData) -> Self {
        Self { owner: owner.into(), data, ttl: None, unknown: Unknown::new() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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
