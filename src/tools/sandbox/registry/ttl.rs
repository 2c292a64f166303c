//! Which TTLs a registrar may set (RFC 9803).

use std::collections::HashSet;

use crate::epp::Refusal;
use crate::rpp::Object;
use crate::tools::sandbox::refusal::out_of_range;

pub const MIN: u32 = 60;
pub const DEFAULT: u32 = 3600;
pub const MAX: u32 = 604_800;

/// The types of the records that the zone may hold for the object above a zone cut (§1.2.1.2).
pub fn record_types(object: &Object) -> &'static [&'static str] {
    match object {
        Object::Domain(domain) if domain.delegations().next().is_some() => {
            &["NS", "DS", "DNAME", "A", "AAAA"]
        }
        Object::Domain(_) => &["NS", "DS", "DNAME"],
        Object::Host(_) => &["A", "AAAA"],
        Object::Contact(_) => &[],
    }
}

/// Judges the TTLs of an object that is about to be stored.
pub(super) fn verify(object: &Object, before: Option<&Object>) -> Result<(), Refusal> {
    let Some(dns) = object.dns() else { return Ok(()) };
    // In zone-file form a record cannot do without a TTL, whatever its type.
    let timed = || dns.records.iter().filter(|record| record.ttl.is_some());
    let exempt: HashSet<_> = timed().map(|record| record.data.record_type()).collect();
    let kept = before.and_then(Object::dns).map(|dns| &dns.ttls);
    let supported = record_types(object);
    for (record_type, seconds) in &dns.ttls {
        if !supported.contains(&record_type.as_str())
            && kept.and_then(|kept| kept.get(record_type)) != Some(seconds)
            && !exempt.contains(record_type.as_str())
        {
            let kind = object.target().kind;
            return Err(Refusal::policy(format!("this {kind} takes no TTL for {record_type}")));
        }
    }
    timed()
        .filter_map(|record| record.ttl)
        .chain(dns.ttls.values().copied())
        .try_for_each(verify_range)
}

pub fn verify_range(seconds: u32) -> Result<(), Refusal> {
    if (MIN..=MAX).contains(&seconds) {
        return Ok(());
    }
    Err(out_of_range(format!("a TTL is from {MIN} to {MAX} seconds")))
}
