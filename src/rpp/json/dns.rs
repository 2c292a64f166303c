//! DNS data: an array of records in zone-file form, or `{records, controls}` with structured data.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::either::Either;
use super::{Members, Unreadable, elements, normalise, typed, with_unknown};
use crate::rpp::Unknown;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::dnssec::{Ds, Key};

/// The array of records, or `{records, controls}`.
pub type Wire = Either<Vec<WireRecord>, Value>;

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

/// `origin` is the name of the object that holds the records.
pub fn read(wire: Option<Wire>, origin: &str) -> Result<Dns, Unreadable> {
    let with_records = |records: Vec<WireRecord>| -> Result<_, _> {
        let records = records.into_iter().map(|record| read_record(record, origin));
        let records = resolve_by_glue(records.collect::<Result<_, _>>()?, origin);
        Ok(Dns { records, ..Dns::default() })
    };
    let mut members = match wire {
        None => return Ok(Dns::default()),
        Some(Either::Plain(records)) => return with_records(records),
        Some(Either::Object(value)) => Members::of(value, "dns")?,
    };
    let records = elements(members.take(&["records"])).into_iter().map(WireRecord::deserialize);
    let records = records.collect::<Result<_, _>>().map_err(|_| Unreadable::member("a record"))?;
    let mut dns = with_records(records)?;
    if let controls @ Value::Object(_) = members.take(&["controls"]) {
        let mut controls = Members::of(controls, "controls")?;
        dns.ttls = read_control(&mut controls, "ttl")?;
        dns.signature_lifetimes = read_control(&mut controls, "maxSigLifetime")?;
        dns.unknown_controls = controls.into_unknown();
    }
    dns.unknown = members.into_unknown();
    Ok(dns)
}

/// `records` with the controls of `dns`, as `{records, controls}`.
pub fn structured<'r>(records: impl Iterator<Item = &'r Record>, origin: &str, dns: &Dns) -> Value {
    let records = records.map(|record| structured_record(record, origin)).collect();
    let controls =
        [("ttl", by_type(&dns.ttls)), ("maxSigLifetime", by_type(&dns.signature_lifetimes))];
    let controls = with_unknown(typed("dnsControls", controls), &dns.unknown_controls);
    let controls = if controls == typed("dnsControls", []) { Value::Null } else { controls };
    with_unknown(typed("dnsData", [("records", records), ("controls", controls)]), &dns.unknown)
}

/// Owners are spelled as in the drafts' examples: `@`, except for addresses.
fn structured_record(record: &Record, origin: &str) -> Value {
    let is_apex = record.owner == origin && !matches!(record.data, RecordData::Address(_));
    let rdata = match &record.data {
        RecordData::Other { data, .. } => data.clone(),
        data => fields(data).into_iter().flatten().collect(),
    };
    let members = [
        ("name", json!(if is_apex { "@".to_owned() } else { format!("{}.", record.owner) })),
        ("type", json!(record.data.record_type().to_ascii_lowercase())),
        ("rdata", rdata),
        ("ttl", json!(record.ttl)),
    ];
    with_unknown(typed("dnsRecord", members), &record.unknown)
}

fn by_type(control: &BTreeMap<String, u32>) -> Value {
    if control.is_empty() {
        return Value::Null;
    }
    control
        .iter()
        .map(|(record_type, seconds)| (record_type.to_ascii_lowercase(), *seconds))
        .collect()
}

/// A record's data as named fields, in zone-file order; `None` for a type that we do not model.
pub fn fields(data: &RecordData) -> Option<Vec<(&'static str, String)>> {
    let values = match data {
        RecordData::Ns(name) => vec![format!("{name}.")],
        RecordData::Address(address) => vec![address.to_string()],
        RecordData::Ds(ds) => vec![
            ds.key_tag.to_string(),
            ds.algorithm.to_string(),
            ds.digest_type.to_string(),
            HEXUPPER.encode(&ds.digest),
        ],
        RecordData::Key(key) => vec![
            key.flags.to_string(),
            key.protocol.to_string(),
            key.algorithm.to_string(),
            BASE64_STANDARD.encode(&key.public_key),
        ],
        RecordData::Other { .. } => return None,
    };
    Some(field_names(data.record_type())?.iter().copied().zip(values).collect())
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

fn read_record(wire: WireRecord, origin: &str) -> Result<Record, Unreadable> {
    let WireRecord { owner, mut record_type, data, ttl, unknown, .. } = wire;
    record_type.make_ascii_uppercase();
    let data = match field_names(&record_type) {
        None => RecordData::Other { record_type, data },
        Some(names) => read_data(&record_type, &zone_form(&data, names), origin)
            .ok_or_else(|| Unreadable::member(&format!("the data of a {record_type} record")))?,
    };
    let ttl = match ttl {
        Value::Null => None,
        ttl => Some(read_seconds(&ttl).ok_or_else(|| Unreadable::member("ttl"))?),
    };
    Ok(Record { owner: read_owner(owner.unwrap_or_default(), origin), data, ttl, unknown })
}

/// Zone-file form allows a relative name of several labels, which looks just like an absolute one
/// without its final dot. Its glue tells them apart.
fn resolve_by_glue(mut records: Vec<Record>, origin: &str) -> Vec<Record> {
    let glue = records.iter().filter(|record| matches!(record.data, RecordData::Address(_)));
    let mut hosts: HashSet<String> = glue.map(|record| record.owner.clone()).collect();
    for record in &records {
        if let RecordData::Ns(name) = &record.data {
            hosts.remove(name);
        }
    }
    for record in &mut records {
        if let RecordData::Ns(name) = &mut record.data
            && let Some(absolute) = hosts.take(&format!("{name}.{origin}"))
        {
            *name = absolute;
        }
    }
    records
}

fn zone_form<'d>(data: &'d Value, names: &[&str]) -> Cow<'d, str> {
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
    let words: Vec<&str> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
    Some(match (record_type, &words[..]) {
        // Servers leave out the final dot, so only a name without any dot is relative.
        ("NS", [name]) if name.contains('.') => RecordData::Ns(normalise((*name).to_owned())),
        ("NS", [name]) => RecordData::Ns(read_owner((*name).to_owned(), origin)),
        ("A", [address]) => RecordData::Address(IpAddr::V4(address.parse().ok()?)),
        ("AAAA", [address]) => RecordData::Address(IpAddr::V6(address.parse().ok()?)),
        ("DS", [key_tag, algorithm, digest_type, digest @ ..]) if !digest.is_empty() => {
            RecordData::Ds(Ds {
                key_tag: key_tag.parse().ok()?,
                algorithm: read_algorithm(algorithm)?,
                digest_type: digest_type.parse().ok()?,
                digest: HEXUPPER_PERMISSIVE.decode(digest.concat().as_bytes()).ok()?,
            })
        }
        ("DNSKEY", [flags, protocol, algorithm, key @ ..]) if !key.is_empty() => {
            RecordData::Key(Key {
                flags: flags.parse().ok()?,
                protocol: protocol.parse().ok()?,
                algorithm: read_algorithm(algorithm)?,
                public_key: BASE64_STANDARD.decode(key.concat()).ok()?,
            })
        }
        _ => return None,
    })
}

/// A number, or the mnemonic that RFC 4034 §5.3 allows in its place.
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

/// `@`, a relative name, or an absolute one with or without its final dot.
fn read_owner(name: String, origin: &str) -> String {
    let is_absolute = name.ends_with('.');
    let name = normalise(name);
    let within =
        name.strip_suffix(origin).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
    match name.as_str() {
        "" | "@" => origin.to_owned(),
        _ if is_absolute || within => name,
        _ => format!("{name}.{origin}"),
    }
}

fn read_control(controls: &mut Members, name: &str) -> Result<BTreeMap<String, u32>, Unreadable> {
    let by_type = match controls.take(&[name]) {
        Value::Null => return Ok(BTreeMap::new()),
        value => Members::of(value, name)?.into_unknown(),
    };
    let entry = |(record_type, seconds): (&String, _)| {
        Some((record_type.to_ascii_uppercase(), read_seconds(seconds)?))
    };
    by_type.iter().map(entry).collect::<Option<_>>().ok_or_else(|| Unreadable::member(name))
}

fn read_seconds(value: &Value) -> Option<u32> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(dns: Value, origin: &str) -> Result<Dns, Unreadable> {
        super::read(serde_json::from_value(dns).unwrap(), origin)
    }

    #[test]
    fn every_spelling_of_a_record_reads_the_same() {
        let expected = [Record::new("ns.a.example", RecordData::Address([192, 0, 2, 1].into()))];
        for dns in [
            json!([{"hostNameLabel": "NS.a.example.", "type": "A", "data": "192.0.2.1"}]),
            json!([{"hostNamelabel": "ns.a.example", "type": "A", "data": "192.0.2.1"}]),
            json!({"records": [{"name": "ns", "type": "a", "rdata": {"address": "192.0.2.1"}}]}),
        ] {
            assert_eq!(read(dns, "a.example").unwrap().records, expected);
        }
    }

    #[test]
    fn zone_file_form_may_use_relative_names_and_mnemonics() {
        let dns = json!([
            {"hostNameLabel": "@", "type": "NS", "data": "ns1.dns"},
            {"hostNameLabel": "@", "type": "NS", "data": "ns.b.example"},
            {"hostNameLabel": "@", "type": "DS", "data": "1 ECDSAP256SHA256 2 AB"},
            {"hostNameLabel": "ns1.dns", "type": "A", "data": "192.0.2.1"},
        ]);
        let records = read(dns, "a.example").unwrap().records;
        assert_eq!(records[0].data, RecordData::Ns("ns1.dns.a.example".into()));
        assert_eq!(records[1].data, RecordData::Ns("ns.b.example".into()));
        assert!(matches!(records[2].data, RecordData::Ds(Ds { algorithm: 13, .. })));
    }

    #[test]
    fn a_record_keeps_the_members_that_we_do_not_know() {
        let record = json!({"@type": "dnsRecord", "type": "A", "data": "192.0.2.1", "note": [1]});
        for dns in [json!([record]), json!({"records": [record]}), json!({"records": record})] {
            let records = read(dns, "a.example").unwrap().records;
            assert_eq!(Value::from(records[0].unknown.clone()), json!({"note": [1]}));
        }
    }

    #[test]
    fn a_damaged_record_is_not_passed_over() {
        for data in ["1 13 2 XYZ", "1 13 2 0xAB", "1 13 2"] {
            let dns = json!([{"hostNameLabel": "@", "type": "DS", "data": data}]);
            assert!(read(dns, "a.example").is_err(), "{data}");
        }
    }
}
