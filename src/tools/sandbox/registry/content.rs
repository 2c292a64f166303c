//! What a domain, a host and a contact may hold. A create and an update are judged alike.

use std::collections::HashSet;
use std::hash::Hash;

use super::store::references;
use super::{Registry, refuse, ttl};
use crate::epp::contact::{CountryCode, Item, PhoneNumber};
use crate::epp::domain::Role;
use crate::epp::value::{Line, Token};
use crate::epp::{Name, Refusal, ResultCode};
use crate::name::is_within;
use crate::rpp::contact::Postal;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::dnssec::{DsSet, SHA_256};
use crate::rpp::object::{Contact, Domain, Host};
use crate::rpp::{Kind, Object};
use crate::tools::sandbox::Habit;
use crate::tools::sandbox::refusal::{bad_value, missing, parse};

impl Registry {
    /// Refuses an object that breaks a rule, and completes one that does not.
    pub(super) fn admit(
        &self,
        client: &str,
        object: &mut Object,
        before: Option<&Object>,
    ) -> Result<(), Refusal> {
        verify_distinct(object.common().statuses.iter().map(|status| &status.label), "a status")?;
        let records = object.dns().into_iter().flat_map(|dns| &dns.records);
        verify_distinct(records.map(|record| (&record.owner, &record.data)), "a record")?;
        ttl::verify(object, before)?;
        // RFC 9154 §5.1, §5.2: an empty password leaves the object without one.
        object.common_mut().password.take_if(|password| password.expose().is_empty());
        for target in references(object) {
            let used = &self.existing(&target)?.object;
            used.as_host().map(|host| self.verify_reachable(host)).transpose()?;
        }
        match object {
            Object::Domain(domain) => {
                self.verify_domain(domain)?;
                if !self.options.has(Habit::DsFromKeysAlone) || !domain.dns.has_type("DS") {
                    derive_ds(domain, before.and_then(Object::dns).unwrap_or(&Dns::default()));
                }
            }
            Object::Host(host) => {
                self.verify_host(client, host)?;
                if before.is_some_and(|host| self.store.is_linked(&host.target())) {
                    self.verify_reachable(host)?;
                }
            }
            Object::Contact(contact) => verify_contact(contact)?,
        }
        self.options.policy.verify(object)
    }

    fn verify_domain(&self, domain: &Domain) -> Result<(), Refusal> {
        let name = &domain.name;
        if !self.is_registrable(name) {
            let zones = self.options.zones.join(", ");
            return Err(Refusal::policy(format!("{name} is not directly beneath one of: {zones}")));
        }
        verify_distinct(domain.nameservers.iter().map(|host| &host.name), "a name server")?;
        verify_distinct(&domain.contacts, "a contact")?;
        if domain.contacts.iter().any(|contact| contact.label.parse::<Role>().is_err()) {
            return Err(Refusal::policy("a contact's label is admin, billing or tech"));
        }

        let servers: HashSet<&str> = domain.delegations().collect();
        if !servers.is_empty() && !domain.nameservers.is_empty() && !self.options.has(Habit::Strict)
        {
            return Err(Refusal::policy("a domain has host objects or host attributes, not both"));
        }
        let mut glued = HashSet::new();
        for Record { owner, data, .. } in &domain.dns.records {
            let problem = match data {
                _ if !is_within(owner, name) => "lies outside the domain",
                RecordData::Address(_) if !servers.contains(owner.as_str()) => {
                    "belongs to none of the domain's name servers"
                }
                RecordData::Address(_) => {
                    glued.insert(owner.as_str());
                    continue;
                }
                RecordData::Other { .. } => continue,
                _ if owner != name => "belongs at the domain itself",
                _ => continue,
            };
            let record_type = data.record_type();
            return Err(Refusal::policy(format!("the {record_type} record of {owner} {problem}")));
        }
        for server in domain.delegations() {
            parse::<Name>(server, "a name server")?;
            if is_within(server, name) && !glued.contains(server) {
                return Err(needs_glue(server));
            }
        }
        Ok(())
    }

    fn verify_host(&self, client: &str, host: &Host) -> Result<(), Refusal> {
        let name = &host.name;
        if !name.contains('.') || self.options.zones.contains(name) {
            return Err(Refusal::policy(format!("{name} names a zone, not a host")));
        }
        let is_own = |record: &Record| match &record.data {
            RecordData::Address(_) => record.owner == *name,
            RecordData::Ns(server) => record.owner == *name && server == name,
            _ => false,
        };
        if !host.dns.records.iter().all(is_own) {
            return Err(Refusal::policy("a host holds only its own addresses and NS record"));
        }
        match self.superordinate(name) {
            // RFC 5732 §3.2.1: the domain comes first.
            Some(domain) => match self.sponsored(client, &domain)? {
                entry if entry.deletion.is_some() => Err(entry.prohibited_by("pendingDelete")),
                _ => Ok(()),
            },
            None if has_address(host) => {
                let problem = "is outside this registry's zones, so it takes no address";
                Err(refuse(ResultCode::ValuePolicy, &super::target(Kind::Host, name), problem))
            }
            None => Ok(()),
        }
    }

    fn verify_reachable(&self, host: &Host) -> Result<(), Refusal> {
        if self.superordinate(&host.name).is_some() && !has_address(host) {
            return Err(needs_glue(&host.name));
        }
        Ok(())
    }
}

/// Gives each new key a DS record, unless the registrar supplies DS records in the same write.
/// In a write without any DS, all keys count as new.
fn derive_ds(domain: &mut Domain, before: &Dns) {
    let Domain { name, dns, .. } = domain;
    let known: HashSet<_> = before.at(name).collect();
    if dns.at(name).any(|data| matches!(data, RecordData::Ds(_)) && !known.contains(data)) {
        return;
    }
    let kept = DsSet::new(name, dns.ds_records(name));
    let old_keys: HashSet<_> = before.keys(name).filter(|_| !kept.is_empty()).collect();
    let uncovered = dns.keys(name).filter(|key| !old_keys.contains(key) && !kept.covers(key));
    let derived: Vec<_> = uncovered.filter_map(|key| key.ds(name, SHA_256)).collect();
    dns.records.extend(derived.into_iter().map(|ds| Record::new(&*name, RecordData::Ds(ds))));
}

/// A contact must be one that EPP can show, whichever way it came.
fn verify_contact(contact: &Contact) -> Result<(), Refusal> {
    let details = &contact.details;
    if details.international.is_none() && details.localised.is_none() {
        return Err(contact_needs("postal data"));
    }
    details.international.iter().try_for_each(|postal| verify_postal(postal, true))?;
    details.localised.iter().try_for_each(|postal| verify_postal(postal, false))?;
    for phone in details.voice.iter().chain(&details.fax) {
        parse::<PhoneNumber>(&phone.number, "a phone number")?;
    }
    details.email.first().ok_or_else(|| contact_needs("an e-mail address"))?;
    details.email.iter().try_for_each(|email| verify_email(email))?;
    let mut elements = contact.disclose.iter().flat_map(|preference| &preference.elements);
    elements.try_for_each(|element| parse::<Item>(element, "a disclosed element").map(drop))
}

fn verify_postal(postal: &Postal, is_international: bool) -> Result<(), Refusal> {
    let name = postal.name.as_ref().ok_or_else(|| contact_needs("a name"))?;
    let address = postal.address.as_ref().ok_or_else(|| contact_needs("an address"))?;
    let city = address.city.as_ref().ok_or_else(|| contact_needs("a city"))?;
    let country = address.country.as_ref().ok_or_else(|| contact_needs("a country"))?;
    parse::<CountryCode>(country, "the country")?;
    if let Some(postcode) = &address.postcode {
        parse::<Token<1, 16>>(postcode, "the postcode")?;
    }

    let optional = [&postal.organisation, &address.region, &address.postcode].into_iter().flatten();
    for line in [name, city].into_iter().chain(optional).chain(&address.street) {
        parse::<Line<255>>(line, "a postal line")?;
        if is_international && !line.is_ascii() {
            return Err(bad_value("the international postal form must be ASCII"));
        }
    }
    Ok(())
}

fn verify_email(email: &str) -> Result<(), Refusal> {
    let is_word = |part: &str| !part.is_empty() && !part.contains(char::is_whitespace);
    if email.rsplit_once('@').is_some_and(|(user, host)| is_word(user) && is_word(host)) {
        return Ok(());
    }
    Err(bad_value("an e-mail address must be like user@mail.example"))
}

fn verify_distinct<T: Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    what: &str,
) -> Result<(), Refusal> {
    let mut seen = HashSet::new();
    if items.into_iter().all(|item| seen.insert(item)) {
        return Ok(());
    }
    Err(Refusal::policy(format!("{what} is listed twice")))
}

fn has_address(host: &Host) -> bool {
    host.dns.at(&host.name).any(|data| matches!(data, RecordData::Address(_)))
}

fn needs_glue(server: &str) -> Refusal {
    Refusal::policy(format!("the name server {server} is in the zone, so it needs an address"))
}

fn contact_needs(what: &str) -> Refusal {
    missing(format!("a contact needs {what}"))
}
