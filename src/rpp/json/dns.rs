//! DNS data: an array of records in zone-file form, or `{records, controls}` with structured data.

use std::collections::{BTreeMap, HashSet};

use serde::Deserialize;
use serde_json::Value;

use super::either::Either;
use super::record::{self, WireRecord, read_seconds};
use super::{Fields, Unreadable, elements, typed, with_unknown};
use crate::name::{is_within, normalise};
use crate::rpp::dns::{Dns, DnsForm, Record, RecordData};

/// The array of records, or `{records, controls}`.
pub type Wire = Either<Vec<WireRecord>, Value>;

/// Reads the DNS data of the object whose name is `origin`.
pub fn read(wire: Option<Wire>, origin: &str) -> Result<Dns, Unreadable> {
    let with_records = |records: Vec<WireRecord>| -> Result<_, _> {
        let records = records.into_iter().map(|record| record.read(origin));
        let mut records: Vec<_> = records.collect::<Result<_, _>>()?;
        pair_glue(&mut records, origin);
        Ok(Dns { records, ..Dns::default() })
    };
    let mut members = match wire {
        None => return Ok(Dns::default()),
        Some(Either::Plain(records)) => return with_records(records),
        Some(Either::Object(value)) => Fields::of(value, "dns")?,
    };
    let records = elements(members.take("records")).into_iter().map(WireRecord::deserialize);
    let records = records.collect::<Result<_, _>>().map_err(|_| Unreadable::member("a record"))?;
    let mut dns = with_records(records)?;
    if let controls @ Value::Object(_) = members.take("controls") {
        let mut controls = Fields::of(controls, "controls")?;
        dns.ttls = read_control(&mut controls, "ttl")?;
        dns.signature_lifetimes = read_control(&mut controls, "maxSigLifetime")?;
        dns.unknown_controls = controls.into_unknown();
    }
    Ok(Dns { unknown: members.into_unknown(), form: DnsForm::Object, ..dns })
}

/// Writes `records` with the controls of `dns`, as `{records, controls}`.
pub fn structured<'r>(records: impl Iterator<Item = &'r Record>, origin: &str, dns: &Dns) -> Value {
    let records = records.map(|record| record::structured(record, origin)).collect();
    let controls =
        [("ttl", by_type(&dns.ttls)), ("maxSigLifetime", by_type(&dns.signature_lifetimes))];
    let controls = with_unknown(typed("dnsControls", controls), &dns.unknown_controls);
    let controls = if controls == typed("dnsControls", []) { Value::Null } else { controls };
    with_unknown(typed("dnsData", [("records", records), ("controls", controls)]), &dns.unknown)
}

fn by_type(control: &BTreeMap<String, u32>) -> Value {
    if control.is_empty() {
        return Value::Null;
    }
    control.iter().map(|(name, seconds)| (name.to_ascii_lowercase(), *seconds)).collect()
}

/// Without its final dot, a name of several labels may be relative or absolute. An NS record and
/// its glue mean the same host, so the one whose reading is certain settles the other's.
fn pair_glue(records: &mut [Record], origin: &str) {
    let is_glue = |record: &Record| matches!(record.data, RecordData::Address(_));
    let has_glue = records.iter().any(is_glue);
    if !has_glue || !records.iter().any(|record| matches!(record.data, RecordData::Ns(_))) {
        return;
    }
    // A server that writes the origin out without its dot writes every name so.
    let drops_dots = records
        .iter()
        .filter_map(|record| record.spelling.owner.as_ref())
        .any(|owner| !owner.ends_with('.') && is_within(&normalise(owner.clone()), origin));
    let target = |record: &Record| match &record.data {
        RecordData::Ns(name) if drops_dots => Some(name.clone()),
        _ => record::absolute_target(record).map(str::to_owned),
    };
    let absolute: HashSet<String> = records.iter().filter_map(target).collect();
    for glue in records.iter_mut().filter(|record| is_glue(record)) {
        let spelled = glue.spelling.owner.clone().map(normalise);
        if let Some(name) = spelled.filter(|name| absolute.contains(name))
            && !absolute.contains(&glue.owner)
        {
            glue.owner = name;
        }
    }

    let owners = records.iter().filter(|record| is_glue(record)).map(|glue| glue.owner.clone());
    let mut unclaimed: HashSet<String> = owners.collect();
    for record in &*records {
        if let RecordData::Ns(name) = &record.data {
            unclaimed.remove(name);
        }
    }
    for record in records.iter_mut().filter(|record| target(record).is_none()) {
        if let RecordData::Ns(name) = &mut record.data
            && let Some(owner) = unclaimed.take(&format!("{name}.{origin}"))
        {
            *name = owner;
        }
    }
}

fn read_control(controls: &mut Fields, name: &str) -> Result<BTreeMap<String, u32>, Unreadable> {
    let by_type = match controls.take(name) {
        Value::Null => return Ok(BTreeMap::new()),
        value => Fields::of(value, name)?.into_unknown(),
    };
    let entry = |(record_type, seconds): (&String, _)| {
        Some((record_type.to_ascii_uppercase(), read_seconds(seconds)?))
    };
    by_type.iter().map(entry).collect::<Option<_>>().ok_or_else(|| Unreadable::member(name))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::rpp::dnssec::Ds;

    fn read(dns: Value, origin: &str) -> Result<Dns, Unreadable> {
        super::read(serde_json::from_value(dns).unwrap(), origin)
    }

    #[test]
    fn every_spelling_of_a_record_reads_the_same() {
        for dns in [
            json!([{"hostNameLabel": "NS.a.example.", "type": "A", "data": "192.0.2.1"}]),
            json!([{"hostNamelabel": "ns.a.example", "type": "A", "data": "192.0.2.1"}]),
            json!({"records": [{"name": "ns", "type": "a", "rdata": {"address": "192.0.2.1"}}]}),
        ] {
            let dns = read(dns, "a.example").unwrap();
            assert_eq!(Vec::from_iter(dns.addresses()), [("ns.a.example", [192, 0, 2, 1].into())]);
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
    fn an_absolute_name_server_is_not_resolved_by_its_glue() {
        for (apex, target) in [
            ("@", json!("ns.b.example.")),
            ("@", json!({"nsdname": "ns.b.example"})),
            ("a.example", json!("ns.b.example")),
        ] {
            let dns = json!([
                {"name": apex, "type": "NS", "data": target},
                {"name": "ns.b.example", "type": "A", "data": "192.0.2.1"},
            ]);
            let dns = read(dns, "a.example").unwrap();
            assert_eq!(Vec::from_iter(dns.nameservers("a.example")), ["ns.b.example"]);
            assert_eq!(dns.records[1].owner, "ns.b.example");
        }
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
