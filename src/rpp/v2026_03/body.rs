//! The bodies of a create and an update.

use serde_json::{Value, json};

use super::{V2026_03, contact};
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::json::object::{domain_contact, host_reference, password, status, type_name};
use crate::rpp::json::{dns, process, typed, with_unknown};
use crate::rpp::process::Period;
use crate::rpp::{Change, Object, Target};

impl V2026_03 {
    /// The writable members of an object.
    pub fn create_body(&self, object: &Object, period: Option<Period>) -> Value {
        let stored = object.common().password.as_ref();
        match object {
            Object::Domain(domain) => typed(
                "domainName",
                [
                    ("name", json!(domain.name)),
                    ("period", process::period(period)),
                    ("registrant", json!(domain.registrant)),
                    ("contacts", domain.contacts.iter().map(domain_contact).collect()),
                    (
                        "nameservers",
                        domain.nameservers.iter().map(|name| host_reference(name)).collect(),
                    ),
                    ("dns", self.records(&domain.dns)),
                    (PASSWORD, stored.map(|_| password(PASSWORD, stored)).into()),
                ],
            ),
            Object::Host(host) => {
                typed("host", [("hostName", json!(host.name)), ("dns", self.records(&host.dns))])
            }
            Object::Contact(contact) => {
                let [postal, voice, fax, email] = contact::members(&contact.details);
                // The profile requires the password's member of a contact, even if it is empty.
                let stored = (PASSWORD, password(PASSWORD, stored));
                let disclose = ("disclose", json!(contact.disclose));
                typed(
                    "contact",
                    [("id", json!(contact.id)), postal, voice, fax, email, stored, disclose],
                )
            }
        }
    }

    /// The changed members only. A list is cleared with `[]`, a registrant or a password with `""`.
    pub(super) fn update_body(&self, target: &Target, changes: &[Change], urgent: bool) -> Value {
        let mut members = vec![("@type", json!(type_name(target.kind)))];
        for change in changes {
            members.push(match change {
                Change::Statuses(list) => {
                    ("status", list.result.iter().map(|s| status("status", s)).collect())
                }
                Change::Contacts(list) => {
                    ("contacts", list.result.iter().map(domain_contact).collect())
                }
                Change::Nameservers(list) => {
                    ("nameservers", list.result.iter().map(|name| host_reference(name)).collect())
                }
                Change::Registrant(id) => ("registrant", json!(id.as_deref().unwrap_or_default())),
                Change::Password(new) => (PASSWORD, password(PASSWORD, new.as_ref())),
                Change::Dns(dns) if !fits_an_array(dns) => {
                    let origin = Change::new_name(changes).unwrap_or(&target.id);
                    ("dns", dns::structured(dns.records.iter(), origin, dns))
                }
                Change::Dns(dns) => ("dns", self.records(dns)),
                Change::HostName(name) => ("hostName", json!(name)),
                Change::Disclose(disclose) => ("disclose", json!(disclose)),
                Change::Details { before, after } => {
                    // If nothing differs, all is written, so that the server still has its say.
                    let pairs = contact::members(after).into_iter().zip(contact::members(before));
                    let written = pairs.filter(|(new, old)| new != old || before == after);
                    members.extend(written.map(|(new, _)| new));
                    continue;
                }
            });
        }
        members.extend(urgent.then(|| ("urgent", json!(true))));
        members.into_iter().collect()
    }

    fn records(&self, dns: &Dns) -> Value {
        let record = |record: &Record| {
            let record_type = record.data.record_type();
            let ttl = record.ttl.or(dns.ttls.get(record_type).copied()).unwrap_or(self.default_ttl);
            let known = json!({
                "@type": "dnsResourceRecord",
                "hostNameLabel": format!("{}.", record.owner),
                "type": record_type,
                "data": zone_form(&record.data),
                "ttl": ttl,
            });
            with_unknown(known, &record.unknown)
        };
        dns.records.iter().map(record).collect()
    }
}

/// A server that answers with `{records, controls}` may hold more than this dialect's array can.
/// It then gets its own form back, so that nothing is lost.
fn fits_an_array(dns: &Dns) -> bool {
    let is_structured = |record: &Record| matches!(&record.data, RecordData::Other { data, .. } if data.is_object());
    dns.signature_lifetimes.is_empty()
        && dns.unknown.is_empty()
        && dns.unknown_controls.is_empty()
        && !dns.records.iter().any(is_structured)
}

fn zone_form(data: &RecordData) -> Value {
    if let RecordData::Other { data, .. } = data {
        return data.clone();
    }
    let words: Vec<String> =
        dns::fields(data).into_iter().flatten().map(|(_, word)| word).collect();
    words.join(" ").into()
}

pub(super) fn with_period(mut body: Value, name: &str, period: Option<Period>) -> Value {
    if period.is_some() {
        body[name] = process::period(period);
    }
    body
}

const PASSWORD: &str = "authorisationInformation";
