//! Hosts, whose addresses are A and AAAA records.

use std::collections::HashSet;
use std::net::IpAddr;

use super::list::List;
use super::{Plan, Postconditions, Profile, convert, object};
use crate::epp::host::{Create, Info, Update};
use crate::epp::namespace::HOST;
use crate::epp::response::Data;
use crate::epp::{Kind, Refusal};
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::object::Host;
use crate::rpp::{Change, Object, Operation, Unreadable};

impl Profile {
    pub(super) fn create_host(&self, create: &Create) -> Result<Plan, Refusal> {
        self.validate_ttls(Kind::Host, &create.ttls)?;
        let mut host = Host { name: create.name.to_string(), ..Host::default() };
        let mut postconditions = Postconditions::default();
        postconditions.note_other_change();
        edit_addresses(&host.name, &mut host.dns, &[], &create.addresses)?;
        self.apply_ttls(Kind::Host, &create.ttls, &mut host.dns, &mut postconditions)?;
        Ok(Plan {
            operation: Operation::Create { object: Object::Host(host.into()), period: None },
            postconditions,
        })
    }

    pub(super) fn validate_host_update(&self, update: &Update) -> Result<bool, Refusal> {
        let statuses = [&update.remove.statuses[..], &update.add.statuses];
        self.validate_statuses(Kind::Host, statuses)?;
        self.validate_ttls(Kind::Host, &update.ttls)?;
        let edits_statuses = statuses.iter().any(|list| !list.is_empty());
        Ok(edits_records(update) || edits_statuses || update.new_name.is_some())
    }

    pub(super) fn host_changes(
        &self,
        update: &Update,
        current: &Host,
        postconditions: &mut Postconditions,
    ) -> Result<Vec<Change>, Refusal> {
        let Update { add, remove, .. } = update;
        if update.new_name.is_some() || !remove.addresses.is_empty() || !add.addresses.is_empty() {
            postconditions.note_other_change();
        }
        let mut changes =
            Vec::from_iter(update.new_name.as_ref().map(|name| Change::HostName(name.to_string())));
        let statuses = [&remove.statuses[..], &add.statuses];
        changes.extend(object::status_change(
            Kind::Host,
            &current.common,
            statuses,
            postconditions,
        )?);

        // A host's records must bear its name (data-objects-03 §9.2), so a rename moves them.
        let name = update.new_name.as_ref().unwrap_or(&update.name).as_str();
        let mut dns = current.dns.clone();
        dns.rename(update.name.as_str(), name);
        if edits_records(update) || dns != current.dns {
            edit_addresses(name, &mut dns, &remove.addresses, &add.addresses)?;
            self.apply_ttls(Kind::Host, &update.ttls, &mut dns, postconditions)?;
            changes.push(Change::Dns(dns));
        }
        Ok(changes)
    }
}

fn edits_records(update: &Update) -> bool {
    !update.remove.addresses.is_empty()
        || !update.add.addresses.is_empty()
        || !update.ttls.is_empty()
}

pub(super) fn describe(host: &Host) -> Result<Data, Unreadable> {
    Ok(Data::Host(Box::new(Info {
        name: convert::name(&host.name)?,
        provenance: object::provenance(Kind::Host, &host.common)?,
        statuses: object::statuses(Kind::Host, &host.common),
        addresses: host.dns.records.iter().filter_map(address).collect(),
    })))
}

fn edit_addresses(
    name: &str,
    dns: &mut Dns,
    remove: &[IpAddr],
    add: &[IpAddr],
) -> Result<(), Refusal> {
    let current: Vec<IpAddr> = dns.records.iter().filter_map(address).collect();
    List { namespace: HOST, element: "addr" }.edit(
        &current,
        remove.into(),
        add.into(),
        IpAddr::to_string,
    )?;
    let removed: HashSet<&IpAddr> = remove.iter().collect();
    dns.records.retain(|record| address(record).is_none_or(|address| !removed.contains(&address)));
    dns.records.extend(add.iter().map(|address| Record::new(name, RecordData::Address(*address))));
    Ok(())
}

fn address(record: &Record) -> Option<IpAddr> {
    if let RecordData::Address(address) = record.data { Some(address) } else { None }
}
