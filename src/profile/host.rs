//! Hosts, whose addresses are A and AAAA records.

use std::net::IpAddr;

use foldhash::HashSet;

use super::list::ListEditor;
use super::{Profile, convert, object};
use crate::epp::host::{Create, Info, Update};
use crate::epp::namespace::HOST;
use crate::epp::response::Data;
use crate::epp::{Kind, Refusal};
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::object::Host;
use crate::rpp::{Change, Object, Unreadable};

impl Profile {
    pub(super) fn new_host(&self, create: &Create) -> Result<Object, Refusal> {
        self.validate_ttls(Kind::Host, &create.ttls)?;
        let mut host = Host { name: create.name.to_string(), ..Host::default() };
        edit_addresses(&host.name, &mut host.dns, &[], &create.addresses)?;
        self.set_ttls(Kind::Host, &create.ttls, &mut host.dns)?;
        Ok(Object::Host(host.into()))
    }

    pub(super) fn validate_host_update(&self, update: &Update) -> Result<bool, Refusal> {
        let statuses = [&update.remove.statuses[..], &update.add.statuses];
        self.verify_statuses(Kind::Host, statuses)?;
        self.validate_ttls(Kind::Host, &update.ttls)?;
        let edits_statuses = statuses.iter().any(|list| !list.is_empty());
        Ok(edits_records(update) || edits_statuses || update.new_name.is_some())
    }

    pub(super) fn host_changes(
        &self,
        update: &Update,
        host: &Host,
    ) -> Result<Vec<Change>, Refusal> {
        let Update { add, remove, .. } = update;
        let statuses = [&remove.statuses[..], &add.statuses];
        let mut changes =
            Vec::from_iter(object::status_change(Kind::Host, &host.common, statuses)?);

        // A host's records must bear its name (data-objects-03 §9.2), so someone must move them.
        let moved_to = update.new_name.as_ref().filter(|_| !self.capabilities.moves_host_records);
        let name = moved_to.unwrap_or(&update.name).as_str();
        let mut dns = host.dns.clone();
        dns.rename(update.name.as_str(), name);
        if edits_records(update) || dns != host.dns {
            edit_addresses(name, &mut dns, &remove.addresses, &add.addresses)?;
            self.set_ttls(Kind::Host, &update.ttls, &mut dns)?;
            changes.push(Change::Dns(dns));
        }
        // Last, so that a server that works through a patch in order moves the records as edited.
        changes.extend(update.new_name.as_ref().map(|name| Change::HostName(name.to_string())));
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
        addresses: host.dns.addresses().map(|(_, address)| address).collect(),
    })))
}

fn edit_addresses(
    name: &str,
    dns: &mut Dns,
    remove: &[IpAddr],
    add: &[IpAddr],
) -> Result<(), Refusal> {
    let current: Vec<IpAddr> = dns.addresses().map(|(_, address)| address).collect();
    let addresses = ListEditor { namespace: HOST, element: "addr" };
    addresses.edit(&current, remove.into(), add.into(), IpAddr::to_string)?;
    let removed: HashSet<&IpAddr> = remove.iter().collect();
    dns.records
        .retain(|record| !matches!(&record.data, RecordData::Address(a) if removed.contains(a)));
    dns.records.extend(add.iter().map(|address| Record::new(name, RecordData::Address(*address))));
    Ok(())
}
