//! TTLs (RFC 9803), on records or as DNS controls.

use super::{Handling, Profile};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::ttl::{Seconds, Ttl};
use crate::epp::namespace::TTL;
use crate::epp::{Kind, Refusal};
use crate::rpp::dialect::TtlLocation;
use crate::rpp::dns::Dns;

impl Profile {
    pub(super) fn validate_ttls(&self, kind: Kind, ttls: &[Ttl]) -> Result<(), Refusal> {
        for ttl in ttls {
            let is_zero = ttl.seconds.map(Seconds::get) == Some(0);
            let refusal = if self.policy.ttls == Handling::Refuse {
                Refusal::unsupported("this registry does not let registrars set TTLs")
            } else if kind == Kind::Host && !is_address(ttl) {
                Refusal::policy("a host has TTLs for A and AAAA only")
            } else if is_zero && self.capabilities.ttls == TtlLocation::Controls {
                Refusal::unsupported("this registry's RPP has no TTL of 0")
            } else {
                continue;
            };
            return Err(on_ttl(refusal, ttl));
        }
        Ok(())
    }

    /// Sets the TTLs on DNS data whose records are final.
    pub(super) fn set_ttls(&self, kind: Kind, ttls: &[Ttl], dns: &mut Dns) -> Result<(), Refusal> {
        for ttl in ttls {
            let record_type = ttl.record_type.as_str();
            let mut seconds = ttl.seconds.map(Seconds::get);
            if kind == Kind::Domain && is_address(ttl) && !dns.has_type("NS") {
                // A TTL that has outlived the last host attribute can still be reset.
                if seconds.is_none() && dns.ttls.remove(record_type).is_some() {
                    continue;
                }
                let reason = "without host attributes, the TTL of an address is set on the host";
                return Err(on_ttl(Refusal::policy(reason), ttl));
            }
            if let TtlLocation::Records { default } = self.capabilities.ttl_location(dns) {
                if !dns.has_type(record_type) {
                    let reason = format!(
                        "this registry keeps TTLs on records, \
                         and the {kind} has none of type {record_type}"
                    );
                    // RFC 9803 §3.1 has 2306 for a type that the registry does not allow at all.
                    let refusal = match ttl.record_type.is_custom() {
                        true => Refusal::policy(reason),
                        false => Refusal::unsupported(reason),
                    };
                    return Err(on_ttl(refusal, ttl));
                }
                seconds = seconds.filter(|seconds| *seconds != default);
            }
            dns.set_ttl(record_type, seconds);
        }
        Ok(())
    }
}

/// The TTLs that differ from the default. The schema has room for one custom type.
pub(super) fn describe(dns: &Dns) -> Option<ResponseExtension> {
    let ttl = |(record_type, seconds): (&String, &u32)| {
        let seconds = Some(Seconds::new(*seconds)?);
        Some(Ttl { record_type: record_type.parse().ok()?, seconds, policy: [None; 3] })
    };
    let (custom, mut ttls): (Vec<_>, Vec<_>) =
        dns.ttls.iter().filter_map(ttl).partition(|ttl| ttl.record_type.is_custom());
    ttls.extend(custom.into_iter().next());
    (!ttls.is_empty()).then_some(ResponseExtension::Ttl(ttls))
}

fn is_address(ttl: &Ttl) -> bool {
    matches!(ttl.record_type.as_str(), "A" | "AAAA")
}

fn on_ttl(refusal: Refusal, ttl: &Ttl) -> Refusal {
    refusal.on(TTL, "ttl").quoting(ttl.record_type.as_str())
}
