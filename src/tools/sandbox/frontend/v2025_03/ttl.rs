//! What RFC 9803 asks of a server, and the profile has no way to carry.

use crate::epp::extension::ResponseExtension;
use crate::epp::extension::ttl::{Seconds, Ttl};
use crate::epp::{Action, Refusal};
use crate::rpp::Object;
use crate::tools::sandbox::registry::ttl::{DEFAULT, MAX, MIN, record_types, verify_range};

/// Refuses what the profile would not pass to the registry: a TTL of 0 (§2.2), and an empty one for
/// a custom type (§3.1).
pub fn verify_ttls(action: &Action) -> Result<(), Refusal> {
    let ttls = match action {
        Action::CreateDomain(create) => &create.ttls,
        Action::CreateHost(create) => &create.ttls,
        Action::UpdateDomain(update) => &update.ttls,
        Action::UpdateHost(update) => &update.ttls,
        _ => return Ok(()),
    };
    ttls.iter().try_for_each(|ttl| match ttl.seconds.map(Seconds::get) {
        Some(0) => verify_range(0),
        None if ttl.record_type.is_custom() => {
            Err(Refusal::policy(format!("no object takes a TTL for {}", ttl.record_type.as_str())))
        }
        _ => Ok(()),
    })
}

/// The answer in policy mode: each supported type with its limits, whether in use or not (§2.1.1.2).
pub fn policy(object: &Object) -> Option<ResponseExtension> {
    let dns = object.dns()?;
    let ttls = record_types(object).iter().filter_map(|record_type| {
        Some(Ttl {
            record_type: record_type.parse().ok()?,
            seconds: dns.ttls.get(*record_type).copied().and_then(Seconds::new),
            policy: [MIN, DEFAULT, MAX].map(Seconds::new),
        })
    });
    Some(ResponseExtension::Ttl(ttls.collect()))
}
