//! One DNS record, with its data in zone-file form or as named fields.

use std::borrow::Cow;
use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::{Unreadable, typed, with_unknown};
use crate::name::{is_within, normalise};
use crate::rpp::Unknown;
use crate::rpp::dns::{Record, RecordData, Spelling};
use crate::rpp::dnssec::{Ds, Key};

#[derive(Debug, Deserialize)]
pub struct WireRecord {
    #[serde(rename = "@type")]
    _type_name: Option<IgnoredAny>,
    #[serde(rename = "hostNameLabel", alias = "hostNamelabel", alias = "name")]
    owner: Option<String>,
    #[serde(rename = "type")]
    record_type: String,
    #[serde(default, alias = "rdata")]
    data: Value,
    #[serde(default)]
    ttl: Value,
    #[serde(flatten)]
    unknown: Unknown,
}

impl WireRecord {
    pub(super) fn read(self, origin: &str) -> Result<Record, Unreadable> {
        let Self { owner, mut record_type, data, ttl, unknown, .. } = self;
        record_type.make_ascii_uppercase();
        let spelling = Spelling { owner, data };
        let unreadable = || Unreadable::member(&format!("the data of a {record_type} record"));
        let data = match field_names(&record_type).map(|names| zone_text(&spelling.data, names)) {
            None => RecordData::Other { record_type, data: spelling.data.clone() },
            Some(text) => read_data(&record_type, &text, origin).ok_or_else(unreadable)?,
        };
        let ttl = match ttl {
            Value::Null => None,
            ttl => Some(read_seconds(&ttl).ok_or_else(|| Unreadable::member("ttl"))?),
        };
        let owner = read_owner(spelling.owner.clone().unwrap_or_default(), origin);
        Ok(Record { owner, data, ttl, unknown, spelling })
    }
}

/// Writes a record as an element of json-01's array.
pub fn in_zone_form(record: &Record, origin: &str, ttl: u32) -> Value {
    let data = match (&record.data, &record.spelling.data) {
        (RecordData::Other { data, .. }, _) => data.clone(),
        (_, text @ Value::String(_)) if is_data_unchanged(record, origin) => text.clone(),
        (data, _) => Vec::from_iter(fields(data).map(|(_, word)| word)).join(" ").into(),
    };
    let absolute = || format!("{}.", record.owner);
    let known = json!({
        "@type": "dnsResourceRecord",
        "hostNameLabel": spelled_owner(record, origin).unwrap_or_else(absolute),
        "type": record.data.record_type(),
        "data": data,
        "ttl": ttl,
    });
    with_unknown(known, &record.unknown)
}

/// Whether zone-file form can hold all of the record's data.
pub fn fits_zone_form(record: &Record) -> bool {
    let known = field_names(record.data.record_type()).unwrap_or_default();
    let mut names = record.spelling.data.as_object().into_iter().flat_map(Unknown::keys);
    names.all(|name| known.contains(&name.as_str()))
}

/// Writes a record as an element of `records`.
pub(super) fn structured(record: &Record, origin: &str) -> Value {
    let rdata = match (&record.data, &record.spelling.data) {
        (RecordData::Other { data, .. }, _) => data.clone(),
        (_, object @ Value::Object(_)) if is_data_unchanged(record, origin) => object.clone(),
        (data, Value::Object(spelled)) => with_unknown(fields(data).collect(), spelled),
        (data, _) => fields(data).collect(),
    };
    // The drafts' examples write the origin as `@`, except in address records.
    let is_apex = record.owner == origin && !matches!(record.data, RecordData::Address(_));
    let usual = || if is_apex { "@".to_owned() } else { format!("{}.", record.owner) };
    let members = [
        ("name", json!(spelled_owner(record, origin).unwrap_or_else(usual))),
        ("type", json!(record.data.record_type().to_ascii_lowercase())),
        ("rdata", rdata),
        ("ttl", json!(record.ttl)),
    ];
    with_unknown(typed("dnsRecord", members), &record.unknown)
}

/// The name server of an NS record, if its spelling cannot be relative. A structured `nsdname` is
/// fully qualified with or without its dot (data-objects-03 §5.4.1).
pub(super) fn absolute_target(record: &Record) -> Option<&str> {
    let RecordData::Ns(name) = &record.data else { return None };
    let spelled = record.spelling.data.as_str();
    spelled.is_none_or(|text| text.trim_ascii().ends_with('.')).then_some(name)
}

fn spelled_owner(record: &Record, origin: &str) -> Option<String> {
    let spelled = record.spelling.owner.as_ref().filter(|text| !text.is_empty())?;
    may_mean(spelled, &record.owner, origin).then(|| spelled.clone())
}

/// Only a rename changes the data of a record that stays.
fn is_data_unchanged(record: &Record, origin: &str) -> bool {
    let RecordData::Ns(name) = &record.data else { return true };
    may_mean(zone_text(&record.spelling.data, &["nsdname"]).trim_ascii(), name, origin)
}

fn may_mean(spelling: &str, name: &str, origin: &str) -> bool {
    normalise(spelling.to_owned()) == name || read_owner(spelling.to_owned(), origin) == name
}

/// A record's data as named fields, in zone-file order; none for a type that we do not model.
fn fields(data: &RecordData) -> impl Iterator<Item = (&'static str, String)> {
    let values = match data {
        RecordData::Ns(name) => vec![format!("{name}.")],
        RecordData::Address(address) => vec![address.to_string()],
        RecordData::Ds(Ds { key_tag, algorithm, digest_type, digest }) => {
            let digest = HEXUPPER.encode(digest);
            vec![key_tag.to_string(), algorithm.to_string(), digest_type.to_string(), digest]
        }
        RecordData::Key(Key { flags, protocol, algorithm, public_key }) => {
            let public_key = BASE64_STANDARD.encode(public_key);
            vec![flags.to_string(), protocol.to_string(), algorithm.to_string(), public_key]
        }
        RecordData::Other { .. } => Vec::new(),
    };
    field_names(data.record_type()).unwrap_or_default().iter().copied().zip(values)
}

fn field_names(record_type: &str) -> Option<&'static [&'static str]> {
    match record_type {
        "NS" => Some(&["nsdname"]),
        "A" | "AAAA" => Some(&["address"]),
        "DS" => Some(&["keyTag", "algorithm", "digestType", "digest"]),
        "DNSKEY" => Some(&["flags", "protocol", "algorithm", "publicKey"]),
        _ => None,
    }
}

fn zone_text<'d>(data: &'d Value, names: &[&str]) -> Cow<'d, str> {
    let word = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match data {
        Value::Object(fields) => {
            let words: Option<Vec<_>> =
                names.iter().map(|name| fields.get(*name).map(word)).collect();
            words.unwrap_or_default().join(" ").into()
        }
        _ => data.as_str().unwrap_or_default().into(),
    }
}

fn read_data(record_type: &str, text: &str, origin: &str) -> Option<RecordData> {
    let is_gap = |c| matches!(c, ' ' | '\t' | '\r' | '\n' | '(' | ')');
    let mut words = text.split(is_gap).filter(|word| !word.is_empty());
    let first: Vec<&str> = words.by_ref().take(3).collect();
    // A digest or a key may be broken into any number of words.
    let rest: String = words.collect();
    Some(match (record_type, &first[..]) {
        // Servers leave out the final dot, so only a name without any dot is relative.
        ("NS", [name]) if name.contains('.') => RecordData::Ns(normalise((*name).to_owned())),
        ("NS", [name]) => RecordData::Ns(read_owner((*name).to_owned(), origin)),
        ("A", [address]) => RecordData::Address(IpAddr::V4(address.parse().ok()?)),
        ("AAAA", [address]) => RecordData::Address(IpAddr::V6(address.parse().ok()?)),
        ("DS", [key_tag, algorithm, digest_type]) if !rest.is_empty() => RecordData::Ds(Ds {
            key_tag: key_tag.parse().ok()?,
            algorithm: read_algorithm(algorithm)?,
            digest_type: digest_type.parse().ok()?,
            digest: HEXUPPER_PERMISSIVE.decode(rest.as_bytes()).ok()?,
        }),
        ("DNSKEY", [flags, protocol, algorithm]) if !rest.is_empty() => RecordData::Key(Key {
            flags: flags.parse().ok()?,
            protocol: protocol.parse().ok()?,
            algorithm: read_algorithm(algorithm)?,
            public_key: BASE64_STANDARD.decode(rest).ok()?,
        }),
        _ => return None,
    })
}

/// Reads a number, or the mnemonic that RFC 4034 §5.3 allows in its place.
fn read_algorithm(word: &str) -> Option<u8> {
    Some(match word.to_ascii_uppercase().as_str() {
        "RSASHA1" => 5,
        "RSASHA1-NSEC3-SHA1" => 7,
        "RSASHA256" => 8,
        "RSASHA512" => 10,
        "ECDSAP256SHA256" => 13,
        "ECDSAP384SHA384" => 14,
        "ED25519" => 15,
        "ED448" => 16,
        number => number.parse().ok()?,
    })
}

/// Reads `@`, a relative name, or an absolute one with or without its final dot.
fn read_owner(name: String, origin: &str) -> String {
    let is_absolute = name.ends_with('.');
    let name = normalise(name);
    match name.as_str() {
        "" | "@" => origin.to_owned(),
        _ if is_absolute || is_within(&name, origin) => name,
        _ => format!("{name}.{origin}"),
    }
}

pub(super) fn read_seconds(value: &Value) -> Option<u32> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())?.try_into().ok()
}
