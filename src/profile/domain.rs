//! Domains, with their registrant and contacts.

use foldhash::{HashMap, HashSet};

use super::list::ListEditor;
use super::{Profile, convert, dnssec, nameserver, object};
use crate::epp::domain::{Contact, Create, HostFilter, Info, Update};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::rgp::{Grace, GraceStatus};
use crate::epp::namespace::DOMAIN;
use crate::epp::response::Data;
use crate::epp::{Kind, Refusal, Response, ResultCode};
use crate::rpp::object::{Domain, DomainContact, Grace as Period, Member};
use crate::rpp::operation::ListChange;
use crate::rpp::{Change, Object, Unreadable};

impl Profile {
    pub(super) fn new_domain(&self, create: &Create) -> Result<Object, Refusal> {
        let dnssec = create.dnssec.as_ref().map(dnssec::as_update).unwrap_or_default();
        self.validate_dnssec(&dnssec)?;
        self.validate_ttls(Kind::Domain, &create.ttls)?;
        nameserver::validate_glue(&create.name, create.nameservers.as_ref())?;

        let blank = Domain { name: create.name.to_string(), ..Domain::default() };
        let delegation = self.edit_nameservers(&blank, None, create.nameservers.as_ref())?;
        let mut dns = delegation.dns.unwrap_or_default();
        self.apply_dnssec(&dnssec, &blank.name, &mut dns)?;
        self.set_ttls(Kind::Domain, &create.ttls, &mut dns)?;
        Ok(Object::Domain(Box::new(Domain {
            common: object::new_common(create.password.as_ref()),
            registrant: create.registrant.as_ref().map(ToString::to_string),
            contacts: CONTACTS.edit(&[], Vec::new(), labelled(&create.contacts)?, key)?.result,
            nameservers: delegation.objects.map(|list| list.result).unwrap_or_default(),
            dns,
            ..blank
        })))
    }

    pub(super) fn validate_domain_update(&self, update: &Update) -> Result<bool, Refusal> {
        self.verify_statuses(Kind::Domain, [&update.remove.statuses, &update.add.statuses])?;
        self.validate_dnssec(&update.dnssec)?;
        self.validate_ttls(Kind::Domain, &update.ttls)?;
        nameserver::validate_glue(&update.name, update.add.nameservers.as_ref())?;
        labelled(&update.remove.contacts).and(labelled(&update.add.contacts))?;
        // With nothing to write, only a read shows that the domain exists and is the client's.
        Ok(update.edits_lists() || !update.changes_members())
    }

    pub(super) fn domain_changes(
        &self,
        update: &Update,
        current: &Domain,
    ) -> Result<Vec<Change>, Refusal> {
        let Update { add, remove, .. } = update;
        let delegation =
            self.edit_nameservers(current, remove.nameservers.as_ref(), add.nameservers.as_ref())?;
        let mut changes = Vec::from_iter(delegation.objects.map(Change::Nameservers));
        if !remove.contacts.is_empty() || !add.contacts.is_empty() {
            changes.push(Change::Contacts(edit_contacts(current, update)?));
        }
        let registrant = update.registrant.change();
        changes.extend(registrant.map(|id| Change::Registrant(id.map(ToString::to_string))));
        let statuses = [&remove.statuses[..], &add.statuses];
        changes.extend(object::status_change(Kind::Domain, &current.common, statuses)?);
        if delegation.dns.is_some() || !update.dnssec.is_empty() || !update.ttls.is_empty() {
            let mut dns = delegation.dns.unwrap_or_else(|| current.dns.clone());
            self.apply_dnssec(&update.dnssec, &current.name, &mut dns)?;
            self.set_ttls(Kind::Domain, &update.ttls, &mut dns)?;
            self.ensure_ds(update, &mut dns);
            changes.push(Change::Dns(dns));
        }
        changes.extend(object::password_change(&update.password));
        Ok(changes)
    }

    pub(super) fn describe_domain(
        &self,
        domain: &Domain,
        filter: HostFilter,
        is_sponsor: bool,
        response: &mut Response,
    ) -> Result<(), Unreadable> {
        let mut info = info(domain)?;
        // What another registrar is not shown may exist all the same. And beside a status that EPP
        // lacks, the domain is not known to be `ok`.
        let is_known = |member| is_sponsor || domain.common.shown.contains(member);
        let has_other_status = !domain.common.statuses.is_empty() && info.nameservers.is_some();
        let is_whole = is_known(Member::Statuses) && is_known(Member::Nameservers);
        info.imply_deletion(&grace_statuses(domain));
        if is_whole && !has_other_status {
            info.imply_status(true);
        }
        info.filter_hosts(filter);
        response.data.push(Data::Domain(info.into()));
        response.extensions.extend(self.domain_extensions(domain));
        Ok(())
    }

    pub(super) fn domain_extensions(
        &self,
        domain: &Domain,
    ) -> impl Iterator<Item = ResponseExtension> {
        let grace = grace_statuses(domain);
        let grace = (!grace.is_empty()).then_some(ResponseExtension::Grace(grace));
        self.describe_dnssec(&domain.name, &domain.dns).into_iter().chain(grace)
    }
}

/// `<infData>` with no more than the server has said of the domain.
pub(super) fn info(domain: &Domain) -> Result<Info, Unreadable> {
    // A label that EPP has no role for is left out.
    let contacts = domain.contacts.iter().filter_map(|contact| {
        let role = if contact.label.is_empty() { None } else { Some(contact.label.parse().ok()?) };
        Some(convert::value(&contact.id, "a contact's id").map(|id| Contact { role, id }))
    });
    let subordinates = domain.subordinate_hosts.iter().map(|host| convert::name(host));
    Ok(Info {
        name: convert::name(&domain.name)?,
        provenance: object::provenance(Kind::Domain, &domain.common)?,
        statuses: object::statuses(Kind::Domain, &domain.common),
        registrant: convert::optional(domain.registrant.as_ref(), "the registrant")?,
        contacts: contacts.collect::<Result<_, _>>()?,
        nameservers: nameserver::describe(domain)?,
        subordinate_hosts: subordinates.collect::<Result<_, _>>()?,
        expires_at: domain.expiry.as_ref().map(|expiry| expiry.at.into()),
        password: object::secret(&domain.common),
    })
}

fn edit_contacts(domain: &Domain, update: &Update) -> Result<ListChange<DomainContact>, Refusal> {
    let current = &domain.contacts;
    // A registry may fold the case of ids, so one without an exact match stands for its twin.
    let exact: HashSet<String> = current.iter().map(key).collect();
    let folded: HashMap<String, &DomainContact> =
        current.iter().map(|contact| (key(contact).to_uppercase(), contact)).collect();
    let as_stored = |contact: DomainContact| match folded.get(&key(&contact).to_uppercase()) {
        Some(twin) if !exact.contains(&key(&contact)) => (*twin).clone(),
        _ => contact,
    };
    let removed: Vec<_> = labelled(&update.remove.contacts)?.into_iter().map(as_stored).collect();
    let gone: HashSet<String> = removed.iter().map(key).collect();
    let unless_gone = |contact: DomainContact| {
        let twin = as_stored(contact.clone());
        if gone.contains(&key(&twin)) { contact } else { twin }
    };
    let added = labelled(&update.add.contacts)?.into_iter().map(unless_gone).collect();
    CONTACTS.edit(current, removed, added, key)
}

fn key(contact: &DomainContact) -> String {
    [&contact.label, " contact ", &contact.id].concat()
}

fn labelled(contacts: &[Contact]) -> Result<Vec<DomainContact>, Refusal> {
    let label = |Contact { role, id }: &Contact| {
        let reason = "<contact> needs the attribute type";
        let refusal = || Refusal::new(ResultCode::ParameterMissing, reason).on(DOMAIN, "contact");
        let role = role.ok_or_else(|| refusal().quoting(id))?;
        Ok(DomainContact::new(role.to_string(), id.as_str()))
    };
    contacts.iter().map(label).collect()
}

pub fn grace_statuses(domain: &Domain) -> Vec<GraceStatus> {
    let in_epp = |period| GRACE.iter().find(|(_, own)| own == period).map(|(epp, _)| *epp);
    domain.grace.iter().filter_map(in_epp).map(GraceStatus::from).collect()
}

pub(super) fn grace_periods(statuses: &[GraceStatus]) -> Vec<Period> {
    let in_rpp = |it: &GraceStatus| GRACE.iter().find(|(epp, _)| *epp == it.period);
    statuses.iter().filter_map(in_rpp).map(|(_, period)| *period).collect()
}

const GRACE: [(Grace, Period); 7] = [
    (Grace::AddPeriod, Period::AddPeriod),
    (Grace::AutoRenewPeriod, Period::AutoRenewPeriod),
    (Grace::RenewPeriod, Period::RenewPeriod),
    (Grace::TransferPeriod, Period::TransferPeriod),
    (Grace::RedemptionPeriod, Period::RedemptionPeriod),
    (Grace::PendingRestore, Period::PendingRestore),
    (Grace::PendingDelete, Period::PendingDelete),
];
const CONTACTS: ListEditor = ListEditor { namespace: DOMAIN, element: "contact" };
