//! A domain's name servers. Host objects are `nameservers`, and host attributes are NS records
//! with their glue. A server may keep either as the other, so both are matched by name alone.

use std::net::IpAddr;

use foldhash::{HashMap, HashSet};

use super::list::ListEditor;
use super::{Profile, convert};
use crate::epp::domain::{HostAttribute, Nameservers};
use crate::epp::namespace::DOMAIN;
use crate::epp::{Name, Refusal};
use crate::name::is_within;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::object::{Domain, Nameserver};
use crate::rpp::operation::ListChange;
use crate::rpp::{Kind, Object, Target, Unreadable};

/// What `<rem>` and `<add>` do to the two members that hold name servers, where they touch them.
pub struct Delegation {
    pub objects: Option<ListChange<Nameserver>>,
    pub dns: Option<Dns>,
}

impl Profile {
    pub(super) fn edit_nameservers(
        &self,
        current: &Domain,
        remove: Option<&Nameservers>,
        add: Option<&Nameservers>,
    ) -> Result<Delegation, Refusal> {
        let objects = current.nameservers.iter().map(|host| host.name.as_str());
        let mut present: HashSet<&str> = objects.chain(current.delegations()).collect();
        for (list, name) in entries(remove) {
            list.verify_removal(present.remove(name), name)?;
        }
        for (list, name) in entries(add) {
            list.verify_addition(present.insert(name), name)?;
        }

        let gone: HashSet<&str> = entries(remove).map(|(_, name)| name).collect();
        let objects = edit_objects(current, &gone, host_objects(add));
        let dns = edit_records(current, &gone, attributes(add));
        let is_mixed = |objects: &[Nameserver], dns: &Dns| {
            !objects.is_empty() && dns.nameservers(&current.name).next().is_some()
        };
        let may_merge = self.capabilities.merges_host_attributes && !attributes(add).is_empty();
        let was_mixed = || is_mixed(&current.nameservers, &current.dns);
        if is_mixed(&objects.result, &dns) && !was_mixed() && !may_merge {
            let reason = "a domain has host objects or host attributes, not both";
            return Err(Refusal::policy(reason).on(DOMAIN, "ns"));
        }
        let edits_objects = !objects.removed.is_empty() || !objects.added.is_empty();
        let edits_dns = dns != current.dns || !attributes(add).is_empty();
        Ok(Delegation { objects: edits_objects.then_some(objects), dns: edits_dns.then_some(dns) })
    }
}

/// The glue of a host attribute that the server has turned into a host object. Its addresses are
/// part of the command wherever the server keeps them (RFC 5731 §1.1).
pub struct HostGlue<'a> {
    host: &'a HostAttribute,
    /// Whether the command also removes the name server, and so the addresses that it had.
    replaces: bool,
}

impl<'a> HostGlue<'a> {
    /// The glue of a command that `result`, the domain after it, leaves to host objects.
    pub fn all(
        remove: Option<&Nameservers>,
        add: Option<&'a Nameservers>,
        result: &Domain,
    ) -> Vec<Self> {
        if attributes(add).is_empty() {
            return Vec::new();
        }
        let objects: HashSet<&str> = result.nameservers.iter().map(|it| &*it.name).collect();
        let shown: HashSet<(&str, IpAddr)> = result.dns.addresses().collect();
        let gone: HashSet<&str> = entries(remove).map(|(_, name)| name).collect();
        let is_left = |HostAttribute { name, addresses }: &&HostAttribute| {
            let name = name.as_str();
            let drops_glue = addresses.is_empty() && gone.contains(name);
            objects.contains(name)
                && (drops_glue
                    || addresses.iter().any(|address| !shown.contains(&(name, *address))))
        };
        let left = attributes(add).iter().filter(is_left);
        left.map(|host| Self { host, replaces: gone.contains(host.name.as_str()) }).collect()
    }

    pub fn target(&self) -> Target {
        Target { kind: Kind::Host, id: self.host.name.to_string() }
    }

    pub fn is_held_by(&self, host: &Object) -> bool {
        let held = host.dns().into_iter().flat_map(Dns::addresses);
        let held: HashSet<IpAddr> = held.map(|(_, address)| address).collect();
        let asked: HashSet<IpAddr> = self.host.addresses.iter().copied().collect();
        if self.replaces { asked == held } else { asked.is_subset(&held) }
    }
}

/// A domain's records bear its name or one beneath it (data-objects-03 §7.2).
pub fn validate_glue(domain: &Name, added: Option<&Nameservers>) -> Result<(), Refusal> {
    let is_foreign = |host: &&HostAttribute| {
        !host.addresses.is_empty() && !is_within(host.name.as_str(), domain.as_str())
    };
    attributes(added).iter().find(is_foreign).map_or(Ok(()), |HostAttribute { name, .. }| {
        let reason = format!("{name} is outside {domain}, so it takes no address here");
        Err(Refusal::policy(reason).on(DOMAIN, "hostName").quoting(name))
    })
}

/// EPP cannot show both kinds at once. If a server reports both, all are listed as host objects.
pub fn describe(domain: &Domain) -> Result<Option<Nameservers>, Unreadable> {
    if !domain.nameservers.is_empty() {
        let mut seen = HashSet::default();
        let objects = domain.nameservers.iter().map(|host| host.name.as_str());
        let names = objects.chain(domain.delegations()).filter(|name| seen.insert(*name));
        return Ok(Some(Nameservers::Objects(names.map(convert::name).collect::<Result<_, _>>()?)));
    }
    let mut glue: HashMap<&str, Vec<IpAddr>> = HashMap::default();
    domain.dns.addresses().for_each(|(host, address)| glue.entry(host).or_default().push(address));
    let attribute = |host: &str| {
        let addresses = glue.remove(host).unwrap_or_default();
        Ok(HostAttribute { name: convert::name(host)?, addresses })
    };
    let hosts: Vec<_> = domain.delegations().map(attribute).collect::<Result<_, Unreadable>>()?;
    Ok((!hosts.is_empty()).then_some(Nameservers::Attributes(hosts)))
}

fn edit_objects(current: &Domain, gone: &HashSet<&str>, add: &[Name]) -> ListChange<Nameserver> {
    let (removed, mut result): (Vec<_>, Vec<_>) =
        current.nameservers.iter().cloned().partition(|host| gone.contains(host.name.as_str()));
    let added: Vec<_> = add.iter().map(|name| Nameserver::new(name.as_str())).collect();
    result.extend(added.iter().cloned());
    ListChange { removed, added, result }
}

/// Edits the NS records and their glue. A name server that is removed takes all its glue along.
fn edit_records(current: &Domain, gone: &HashSet<&str>, add: &[HostAttribute]) -> Dns {
    let mut dns = current.dns.clone();
    dns.records.retain(|record| match &record.data {
        RecordData::Ns(host) => record.owner != current.name || !gone.contains(host.as_str()),
        RecordData::Address(_) => !gone.contains(record.owner.as_str()),
        _ => true,
    });

    let mut glue: HashSet<(&str, IpAddr)> =
        current.dns.addresses().filter(|(host, _)| !gone.contains(host)).collect();
    for host in add {
        let name = host.name.as_str();
        let new = host.addresses.iter().filter(|address| glue.insert((name, **address)));
        dns.records.push(Record::new(&current.name, RecordData::Ns(name.to_owned())));
        dns.records.extend(new.map(|address| Record::new(name, RecordData::Address(*address))));
    }
    dns
}

/// Each name, with the editor whose refusals name its element.
fn entries(nameservers: Option<&Nameservers>) -> impl Iterator<Item = (ListEditor, &str)> {
    let list = |element| ListEditor { namespace: DOMAIN, element };
    let objects =
        host_objects(nameservers).iter().map(move |name| (list("hostObj"), name.as_str()));
    let attributes = attributes(nameservers).iter();
    objects.chain(attributes.map(move |host| (list("hostName"), host.name.as_str())))
}

fn host_objects(nameservers: Option<&Nameservers>) -> &[Name] {
    if let Some(Nameservers::Objects(names)) = nameservers { names } else { &[] }
}

fn attributes(nameservers: Option<&Nameservers>) -> &[HostAttribute] {
    if let Some(Nameservers::Attributes(hosts)) = nameservers { hosts } else { &[] }
}
