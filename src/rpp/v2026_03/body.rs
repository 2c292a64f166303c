//! The bodies of a create and an update.

use serde_json::{Value, json};

use super::{V2026_03, contact};
use crate::rpp::dns::{Dns, DnsForm, Record};
use crate::rpp::json::object::{domain_contact, nameserver, password, status, type_name};
use crate::rpp::json::{dns, process, record, typed};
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
                    ("nameservers", domain.nameservers.iter().map(nameserver).collect()),
                    ("dns", self.new_dns(&domain.dns, &domain.name)),
                    (PASSWORD, stored.map(|_| password(PASSWORD, stored)).into()),
                ],
            ),
            Object::Host(host) => typed(
                "host",
                [("hostName", json!(host.name)), ("dns", self.new_dns(&host.dns, &host.name))],
            ),
            Object::Contact(contact) => {
                let [postal, voice, fax, email] = contact::members(&contact.details);
                // The profile requires the password's member of a contact, even if it is empty.
                let stored = (PASSWORD, password(PASSWORD, stored));
                let disclose = ("disclose", json!(contact.disclose));
                let id = ("id", json!(contact.id));
                typed("contact", [id, postal, voice, fax, email, stored, disclose])
            }
        }
    }

    /// Writes the changed members only. `[]` clears a list, and `""` a registrant or a password.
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
                    ("nameservers", list.result.iter().map(nameserver).collect())
                }
                Change::Registrant(id) => ("registrant", json!(id.as_deref().unwrap_or_default())),
                Change::Password(new) => (PASSWORD, password(PASSWORD, new.as_ref())),
                Change::Dns(dns) => {
                    let origin = Change::new_name(changes).unwrap_or(&target.id);
                    ("dns", self.dns(dns, origin))
                }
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

    fn new_dns(&self, dns: &Dns, origin: &str) -> Value {
        if dns.is_empty() { Value::Null } else { self.dns(dns, origin) }
    }

    /// A server that answers in the object form gets it back, so that nothing is lost.
    fn dns(&self, dns: &Dns, origin: &str) -> Value {
        let is_array = self.dns_form == DnsForm::Array && dns.form == DnsForm::Array;
        if is_array && dns.records.iter().all(record::fits_zone_form) {
            let write = |record: &Record| {
                record::in_zone_form(record, origin, dns.ttl_of(record).unwrap_or(self.default_ttl))
            };
            return dns.records.iter().map(write).collect();
        }
        let mut object = dns::structured(dns.records.iter(), origin, dns);
        if dns.records.is_empty() {
            // A server that merges deeply would keep the records that are not mentioned.
            object["records"] = json!([]);
        }
        object
    }
}

pub(super) fn with_period(mut body: Value, name: &str, period: Option<Period>) -> Value {
    if period.is_some() {
        body[name] = process::period(period);
    }
    body
}

const PASSWORD: &str = "authorisationInformation";
