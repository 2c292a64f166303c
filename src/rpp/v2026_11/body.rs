//! The body of a create, and the patch of an update.

use serde_json::{Value, json};

use super::{V2026_11, card};
use crate::name::is_within;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::json::object::{contact_reference, domain_contact, nameserver, password, status};
use crate::rpp::json::{dns, process, typed};
use crate::rpp::object::{DomainContact, Nameserver, Status};
use crate::rpp::operation::ListChange;
use crate::rpp::process::Period;
use crate::rpp::{Change, Kind, Object, Target};

impl V2026_11 {
    /// The writable members of an object, but for its statuses.
    pub fn create_body(&self, object: &Object, period: Option<Period>) -> Value {
        let stored = object.common().password.as_ref();
        let unless_empty = |dns: Value| if dns == typed("dnsData", []) { Value::Null } else { dns };
        match object {
            Object::Domain(domain) => typed(
                "domainName",
                [
                    ("name", json!(domain.name)),
                    ("registrant", domain.registrant.as_deref().map(contact_reference).into()),
                    ("contacts", domain.contacts.iter().map(domain_contact).collect()),
                    ("nameservers", domain.nameservers.iter().map(nameserver).collect()),
                    ("dns", unless_empty(self.dns(Kind::Domain, &domain.name, &domain.dns))),
                    ("authInfo", stored.map(|_| password("authInfo", stored)).into()),
                    ("processes", period.map(create_process).into()),
                ],
            ),
            Object::Host(host) => {
                let dns = unless_empty(self.dns(Kind::Host, &host.name, &host.dns));
                typed("host", [("hostName", json!(host.name)), ("dns", dns)])
            }
            Object::Contact(contact) => typed(
                "contact",
                [
                    ("id", json!(contact.id)),
                    ("contactInfo", card::write(&contact.details)),
                    ("authInfo", password("authInfo", stored)),
                    ("epp2rpp.disclose", json!(contact.disclose)),
                ],
            ),
        }
    }

    /// Lists are edited by `match`. Deeper paths are not safe in these drafts, so `/dns` and
    /// `/contactInfo` are set whole.
    pub(super) fn patch(&self, target: &Target, changes: &[Change]) -> Value {
        let is_rename = Change::new_name(changes).is_some();
        let mut patch = Patch(Vec::new());
        for change in changes {
            match change {
                Change::Statuses(list) => {
                    let write = |added: &Status| status(status_type(target.kind), added);
                    patch.edit("/status", list, |removed| json!({"label": removed.label}), write)
                }
                Change::Contacts(list) => {
                    let pattern = |DomainContact { label, id, .. }: &_| {
                        domain_contact(&DomainContact::new(label, id))
                    };
                    patch.edit("/contacts", list, pattern, domain_contact)
                }
                Change::Nameservers(list) => patch.edit("/nameservers", list, by_name, nameserver),
                Change::Registrant(id) => {
                    patch.set("/registrant", id.as_deref().map(contact_reference))
                }
                Change::Password(new) => {
                    patch.set("/authInfo", new.as_ref().map(|new| password("authInfo", Some(new))));
                }
                Change::Dns(dns) => {
                    let dns = if is_rename { &with_relative_owners(dns, &target.id) } else { dns };
                    patch.set("/dns", Some(self.dns(target.kind, &target.id, dns)));
                }
                Change::HostName(name) => {
                    patch.0.push(json!({"op": "replace", "path": "/hostName", "value": name}));
                }
                Change::Details { after, .. } => {
                    patch.set("/contactInfo", Some(card::write(after)))
                }
                Change::Disclose(disclose) => patch.set("/epp2rpp.disclose", Some(json!(disclose))),
            }
        }
        patch.0.into()
    }

    fn dns(&self, kind: Kind, origin: &str, dns: &Dns) -> Value {
        let own_ns = RecordData::Ns(origin.to_owned());
        let lacks_own_ns =
            kind == Kind::Host && self.host_ns_record && !dns.at(origin).any(|d| *d == own_ns);
        let own_ns = lacks_own_ns.then(|| Record::new(origin, own_ns));
        dns::structured(own_ns.iter().chain(&dns.records), origin, dns)
    }
}

/// The pattern that matches a name server in the shape in which the server holds it.
fn by_name(host: &Nameserver) -> Value {
    let name = json!({"hostName": host.spelled()});
    if host.unknown.beside_label.is_empty() { name } else { json!({"object": name}) }
}

/// In a rename, only relative names are right under both the old name and the new.
fn with_relative_owners(dns: &Dns, origin: &str) -> Dns {
    let mut dns = dns.clone();
    for record in dns.records.iter_mut().filter(|record| is_within(&record.owner, origin)) {
        let labels = record.owner[..record.owner.len() - origin.len()].strip_suffix('.');
        record.spelling.owner = Some(labels.unwrap_or("@").to_owned());
    }
    dns
}

pub fn status_type(kind: Kind) -> &'static str {
    match kind {
        Kind::Domain => "domainStatus",
        Kind::Host => "hostStatus",
        Kind::Contact => "contactStatus",
    }
}

struct Patch(Vec<Value>);

impl Patch {
    fn set(&mut self, path: &str, value: Option<Value>) {
        self.0.push(match value {
            Some(value) => json!({"op": "add", "path": path, "value": value}),
            None => json!({"op": "remove", "path": path}),
        });
    }

    /// On an array, `add` appends one element.
    fn edit<T>(
        &mut self,
        path: &str,
        list: &ListChange<T>,
        pattern: impl Fn(&T) -> Value,
        value: impl Fn(&T) -> Value,
    ) {
        let removal = |removed| json!({"op": "remove", "path": path, "match": pattern(removed)});
        self.0.extend(list.removed.iter().map(removal));
        list.added.iter().for_each(|added| self.set(path, Some(value(added))));
    }
}

fn create_process(period: Period) -> Value {
    let process = typed("domainCreateProcess", [("period", process::period(Some(period)))]);
    typed("processes", [("createProcess", json!([process]))])
}
