//! What the registry makes of an object under a [`Habit`].

use super::entry::StoreEntry;
use super::{Registry, target};
use crate::rpp::dns::RecordData;
use crate::rpp::object::{Domain, Nameserver};
use crate::rpp::{Kind, Object};
use crate::tools::sandbox::Habit;

impl Registry {
    pub(super) fn assign_id(&self, object: &mut Object) {
        if let Object::Contact(contact) = object
            && self.options.has(Habit::AssignedIds)
        {
            contact.id = format!("REG-{}", self.objects_created + 1);
        }
    }

    /// Puts contact ids and the spellings of name servers into upper case, if that is a habit.
    pub(super) fn upper_case_ids(&self, object: &mut Object) {
        match object {
            _ if !self.options.has(Habit::UpperCasedIds) => {}
            Object::Contact(contact) => contact.id.make_ascii_uppercase(),
            Object::Domain(domain) => {
                let linked = domain.contacts.iter_mut().map(|contact| &mut contact.id);
                linked.chain(&mut domain.registrant).for_each(|id| id.make_ascii_uppercase());
                for host in &mut domain.nameservers {
                    host.spelling = Some(host.name.to_ascii_uppercase());
                }
            }
            Object::Host(_) => {}
        }
    }

    /// Turns an admitted domain's host attributes into host objects, and gives their glue to those.
    pub(super) fn adopt_attributes(&mut self, client: &str, domain: &mut Domain) {
        for name in Vec::from_iter(domain.delegations().map(str::to_owned)) {
            let is_glue = |data: &RecordData| matches!(data, RecordData::Address(_));
            let records =
                domain.dns.records.extract_if(.., |r| r.owner == name && is_glue(&r.data));
            let glue: Vec<_> = records.collect();
            let mut entry = match self.store.get(&target(Kind::Host, &name)) {
                Some(entry) => entry.clone(),
                None => {
                    let mut host = Object::blank(target(Kind::Host, &name));
                    self.register(client, &mut host);
                    StoreEntry::new(host)
                }
            };
            if let Object::Host(host) = &mut entry.object
                && !glue.is_empty()
            {
                host.dns.records = glue;
            }
            self.commit(entry);
            if domain.nameservers.iter().all(|host| host.name != name) {
                domain.nameservers.push(Nameserver::new(name));
            }
        }
        domain.dns.records.retain(|record| !matches!(record.data, RecordData::Ns(_)));
    }
}
