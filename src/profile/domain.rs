//! Domains. Host objects are `nameservers`; host attributes are NS records with their glue.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use super::list::List;
use super::{Plan, Postconditions, Profile, convert, dnssec, object, process};
use crate::epp::domain::{Contact, Create, HostAttribute, HostFilter, Info, Nameservers, Update};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::rgp::Grace;
use crate::epp::namespace::DOMAIN;
use crate::epp::response::Data;
use crate::epp::{Kind, Name, Refusal, Response, ResultCode};
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::object::{Domain, DomainContact};
use crate::rpp::operation::ListChange;
use crate::rpp::{self, Change, Object, Operation, Unreadable};

impl Profile {
    pub(super) fn create_domain(&self, create: &Create) -> Result<Plan, Refusal> {
        let name = create.name.as_str();
        let dnssec_update = create.dnssec.as_ref().map(dnssec::as_update).unwrap_or_default();
        self.validate_dnssec(&dnssec_update)?;
        self.validate_ttls(Kind::Domain, &create.ttls)?;

        let mut dns = Dns::default();
        let mut postconditions = Postconditions::default();
        postconditions.note_other_change();
        edit_attributes(name, &mut dns, &[], attributes(create.nameservers.as_ref()))?;
        dnssec::apply(&dnssec_update, name, &mut dns, &mut postconditions)?;
        self.apply_ttls(Kind::Domain, &create.ttls, &mut dns, &mut postconditions)?;
        let domain = Domain {
            name: name.to_owned(),
            common: object::new_common(create.password.as_ref()),
            registrant: create.registrant.as_ref().map(ToString::to_string),
            contacts: edit_contacts(&[], &[], &create.contacts)?.result,
            nameservers: edit_host_objects(&[], Vec::new(), create.nameservers.as_ref())?.result,
            dns,
            ..Domain::default()
        };
        let period = create.period.map(process::period);
        Ok(Plan {
            operation: Operation::Create { object: Object::Domain(domain.into()), period },
            postconditions,
        })
    }

    pub(super) fn validate_domain_update(&self, update: &Update) -> Result<bool, Refusal> {
        self.validate_statuses(Kind::Domain, [&update.remove.statuses, &update.add.statuses])?;
        self.validate_dnssec(&update.dnssec)?;
        self.validate_ttls(Kind::Domain, &update.ttls)?;
        labelled(&update.remove.contacts).and(labelled(&update.add.contacts))?;
        Ok(update.edits_lists())
    }

    pub(super) fn domain_changes(
        &self,
        update: &Update,
        current: &Domain,
        postconditions: &mut Postconditions,
    ) -> Result<Vec<Change>, Refusal> {
        let Update { add, remove, .. } = update;
        let name = update.name.as_str();
        let mut changes = Vec::new();

        let (removed_objects, removed_attributes) = removals(current, remove.nameservers.as_ref());
        let hosts =
            edit_host_objects(&current.nameservers, removed_objects, add.nameservers.as_ref())?;
        let added_attributes = attributes(add.nameservers.as_ref());
        let mut dns = current.dns.clone();
        edit_attributes(name, &mut dns, &removed_attributes, added_attributes)?;
        let is_mixed =
            |hosts: &[String], dns| !hosts.is_empty() && delegations(name, dns).next().is_some();
        if is_mixed(&hosts.result, &dns) && !is_mixed(&current.nameservers, &current.dns) {
            return Err(Refusal::policy("a domain has host objects or host attributes, not both")
                .on(DOMAIN, "ns"));
        }
        if !hosts.removed.is_empty() || !hosts.added.is_empty() {
            changes.push(Change::Nameservers(hosts));
        }
        if !remove.contacts.is_empty() || !add.contacts.is_empty() {
            changes.push(Change::Contacts(edit_contacts(
                &current.contacts,
                &remove.contacts,
                &add.contacts,
            )?));
        }
        changes.extend(
            update.registrant.change().map(|id| Change::Registrant(id.map(ToString::to_string))),
        );
        let edits_attributes = !removed_attributes.is_empty() || !added_attributes.is_empty();
        if edits_attributes || !changes.is_empty() {
            postconditions.note_other_change();
        }

        let statuses = [&remove.statuses[..], &add.statuses];
        changes.extend(object::status_change(
            Kind::Domain,
            &current.common,
            statuses,
            postconditions,
        )?);
        if edits_attributes || !update.dnssec.is_empty() || !update.ttls.is_empty() {
            dnssec::apply(&update.dnssec, name, &mut dns, postconditions)?;
            self.apply_ttls(Kind::Domain, &update.ttls, &mut dns, postconditions)?;
            changes.push(Change::Dns(dns));
        }
        changes.extend(object::password_change(&update.password, postconditions));
        Ok(changes)
    }

    pub(super) fn describe_domain(
        &self,
        domain: &Domain,
        filter: HostFilter,
        response: &mut Response,
    ) -> Result<(), Unreadable> {
        // A label that EPP has no role for is left out.
        let contacts = domain.contacts.iter().filter_map(|contact| {
            let role = Some(contact.label.parse().ok()?);
            Some(convert::value(&contact.id, "a contact's id").map(|id| Contact { role, id }))
        });
        let mut info = Info {
            name: convert::name(&domain.name)?,
            provenance: object::provenance(Kind::Domain, &domain.common)?,
            statuses: object::statuses(Kind::Domain, &domain.common),
            registrant: convert::optional(domain.registrant.as_ref(), "the registrant")?,
            contacts: contacts.collect::<Result<_, _>>()?,
            nameservers: describe_nameservers(domain)?,
            subordinate_hosts: domain
                .subordinate_hosts
                .iter()
                .map(|h| convert::name(h))
                .collect::<Result<_, _>>()?,
            expires_at: domain.expiry.as_ref().map(|expiry| expiry.at.into()),
            password: object::secret(&domain.common),
        };
        info.filter_hosts(filter);
        response.data.push(Data::Domain(info.into()));
        response.extensions.extend(self.describe_dnssec(&domain.name, &domain.dns));
        if !domain.grace.is_empty() {
            response
                .extensions
                .push(ResponseExtension::Grace(domain.grace.iter().map(grace).collect()));
        }
        Ok(())
    }
}

fn edit_contacts(
    current: &[DomainContact],
    remove: &[Contact],
    add: &[Contact],
) -> Result<ListChange<DomainContact>, Refusal> {
    let key = |contact: &DomainContact| format!("{} contact {}", contact.label, contact.id);
    List { namespace: DOMAIN, element: "contact" }.edit(
        current,
        labelled(remove)?,
        labelled(add)?,
        key,
    )
}

fn labelled(contacts: &[Contact]) -> Result<Vec<DomainContact>, Refusal> {
    let label = |contact: &Contact| match contact.role {
        Some(role) => Ok(DomainContact { label: role.to_string(), id: contact.id.to_string() }),
        None => {
            let refusal =
                Refusal::new(ResultCode::ParameterMissing, "<contact> needs the attribute type");
            Err(refusal.on(DOMAIN, "contact").quoting(&contact.id))
        }
    };
    contacts.iter().map(label).collect()
}

/// The host objects and the host attributes to remove. A domain with both kinds shows all as host
/// objects, so there a `hostObj` also stands for the NS record of that name.
fn removals(current: &Domain, remove: Option<&Nameservers>) -> (Vec<String>, Vec<HostAttribute>) {
    let mut objects = Vec::new();
    let mut records = attributes(remove).to_vec();
    let listed: HashSet<&str> = current.nameservers.iter().map(String::as_str).collect();
    let delegated = delegations(&current.name, &current.dns).filter(|_| !listed.is_empty());
    let delegated: HashSet<&str> = delegated.map(String::as_str).collect();
    for name in host_objects(remove) {
        let is_record = delegated.contains(name.as_str());
        if is_record {
            records.push(HostAttribute { name: name.clone(), addresses: Vec::new() });
        }
        if !is_record || listed.contains(name.as_str()) {
            objects.push(name.to_string());
        }
    }
    (objects, records)
}

fn edit_host_objects(
    current: &[String],
    remove: Vec<String>,
    add: Option<&Nameservers>,
) -> Result<ListChange<String>, Refusal> {
    let add = host_objects(add).iter().map(ToString::to_string).collect();
    List { namespace: DOMAIN, element: "hostObj" }.edit(current, remove, add, String::clone)
}

fn host_objects(nameservers: Option<&Nameservers>) -> &[Name] {
    match nameservers {
        Some(Nameservers::Objects(names)) => names,
        Some(Nameservers::Attributes(_)) | None => &[],
    }
}

fn attributes(nameservers: Option<&Nameservers>) -> &[HostAttribute] {
    match nameservers {
        Some(Nameservers::Attributes(hosts)) => hosts,
        Some(Nameservers::Objects(_)) | None => &[],
    }
}

/// A host attribute is removed by name, with all its glue.
fn edit_attributes(
    name: &str,
    dns: &mut Dns,
    remove: &[HostAttribute],
    add: &[HostAttribute],
) -> Result<(), Refusal> {
    let names = |hosts: &[HostAttribute]| hosts.iter().map(|host| host.name.to_string()).collect();
    let current: Vec<String> = delegations(name, dns).cloned().collect();
    List { namespace: DOMAIN, element: "hostName" }.edit(
        &current,
        names(remove),
        names(add),
        String::clone,
    )?;

    let removed: HashSet<&str> = remove.iter().map(|host| host.name.as_str()).collect();
    dns.records.retain(|record| match &record.data {
        RecordData::Ns(host) => record.owner != name || !removed.contains(host.as_str()),
        RecordData::Address(_) => !removed.contains(record.owner.as_str()),
        _ => true,
    });

    let mut glue: HashSet<(String, IpAddr)> =
        addresses(dns).map(|(host, ip)| (host.to_owned(), ip)).collect();
    for host in add {
        dns.records.push(Record::new(name, RecordData::Ns(host.name.to_string())));
        let new =
            host.addresses.iter().filter(|address| glue.insert((host.name.to_string(), **address)));
        dns.records.extend(
            new.map(|address| Record::new(host.name.as_str(), RecordData::Address(*address))),
        );
    }
    Ok(())
}

/// EPP cannot show both kinds at once. If a server reports both, all are listed as host objects.
fn describe_nameservers(domain: &Domain) -> Result<Option<Nameservers>, Unreadable> {
    let delegations = delegations(&domain.name, &domain.dns);
    if !domain.nameservers.is_empty() {
        let further = delegations.filter(|host| !domain.nameservers.contains(host));
        let names = domain.nameservers.iter().chain(further).map(|host| convert::name(host));
        return Ok(Some(Nameservers::Objects(names.collect::<Result<_, _>>()?)));
    }
    let mut glue: HashMap<&str, Vec<IpAddr>> = HashMap::new();
    addresses(&domain.dns).for_each(|(host, address)| glue.entry(host).or_default().push(address));
    let attribute = |host: &String| {
        Ok(HostAttribute {
            name: convert::name(host)?,
            addresses: glue.remove(host.as_str()).unwrap_or_default(),
        })
    };
    let hosts: Vec<_> = delegations.map(attribute).collect::<Result<_, Unreadable>>()?;
    Ok((!hosts.is_empty()).then_some(Nameservers::Attributes(hosts)))
}

fn delegations<'a>(name: &'a str, dns: &'a Dns) -> impl Iterator<Item = &'a String> {
    dns.at(name).filter_map(|data| if let RecordData::Ns(host) = data { Some(host) } else { None })
}

fn addresses(dns: &Dns) -> impl Iterator<Item = (&str, IpAddr)> {
    dns.records.iter().filter_map(|record| match record.data {
        RecordData::Address(address) => Some((record.owner.as_str(), address)),
        _ => None,
    })
}

fn grace(period: &rpp::object::Grace) -> Grace {
    use rpp::object::Grace as Period;
    match period {
        Period::AddPeriod => Grace::AddPeriod,
        Period::AutoRenewPeriod => Grace::AutoRenewPeriod,
        Period::RenewPeriod => Grace::RenewPeriod,
        Period::TransferPeriod => Grace::TransferPeriod,
        Period::RedemptionPeriod => Grace::RedemptionPeriod,
        Period::PendingRestore => Grace::PendingRestore,
        Period::PendingDelete => Grace::PendingDelete,
    }
}
