//! `<domain:infData>` (RFC 5731 §3.1.2).

use super::{Contact, Nameservers};
use crate::epp::extension::rgp::{Grace, GraceStatus};
use crate::epp::namespace::DOMAIN;
use crate::epp::object::{Provenance, read_disclosed_password, write_password};
use crate::epp::status::{Status, StatusLabel};
use crate::epp::value::{ClientId, Secret};
use crate::epp::xml::read::UNBOUNDED;
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Name, Refusal, Time};

#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub name: Name,
    pub provenance: Provenance,
    pub statuses: Vec<Status>,
    pub registrant: Option<ClientId>,
    pub contacts: Vec<Contact>,
    pub nameservers: Option<Nameservers>,
    pub subordinate_hosts: Vec<Name>,
    pub expires_at: Option<Time>,
    pub password: Option<Secret>,
}

/// The `hosts` attribute of an info command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum HostFilter {
    #[default]
    All,
    #[strum(serialize = "del")]
    Delegated,
    #[strum(serialize = "sub")]
    Subordinate,
    None,
}

impl HostFilter {
    pub fn shows_nameservers(self) -> bool {
        matches!(self, Self::All | Self::Delegated)
    }
}

impl Info {
    /// Adds the status that a server means by giving none, as RFC 5731 §2.3 demands one.
    /// Missing name servers mean `inactive` only if the response `shows_nameservers`.
    pub fn imply_status(&mut self, shows_nameservers: bool) {
        let is_inactive = shows_nameservers && self.nameservers.is_none();
        self.imply(if is_inactive { StatusLabel::Inactive } else { StatusLabel::Ok });
    }

    /// Adds `pendingDelete` if a server gives only a grace status that goes with it (RFC 3915 §3.1).
    pub fn imply_deletion(&mut self, grace: &[GraceStatus]) {
        use Grace::{PendingDelete, PendingRestore, RedemptionPeriod};
        if grace
            .iter()
            .any(|s| matches!(s.period, RedemptionPeriod | PendingRestore | PendingDelete))
        {
            self.imply(StatusLabel::PendingDelete);
        }
    }

    fn imply(&mut self, label: StatusLabel) {
        if self.statuses.is_empty() {
            self.statuses.push(Status { label, reason: None, language: None });
        }
    }

    pub fn filter_hosts(&mut self, filter: HostFilter) {
        if !filter.shows_nameservers() {
            self.nameservers = None;
        }
        if matches!(filter, HostFilter::Delegated | HostFilter::None) {
            self.subordinate_hosts.clear();
        }
    }

    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            name: element.required("name")?.value_with(Name::registered)?,
            provenance: Provenance::read(element, Kind::Domain)?,
            statuses: Status::read_all(element, Kind::Domain)?,
            registrant: element.optional_value_of("registrant")?,
            contacts: Contact::read_all(element)?,
            nameservers: Nameservers::read(element, Name::registered)?,
            subordinate_hosts: element
                .each("host", UNBOUNDED, |h| h.value_with(Name::registered))?,
            expires_at: element.optional_value_of("exDate")?,
            password: read_disclosed_password(element),
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(DOMAIN, "infData").children(|w| {
            w.leaf("name", &self.name);
            w.leaf("roid", &self.provenance.roid);
            Status::write_all(&self.statuses, w);
            w.leaves("registrant", &self.registrant);
            Contact::write_all(&self.contacts, w);
            Nameservers::write(self.nameservers.as_ref(), w);
            w.leaves("host", &self.subordinate_hosts);
            self.provenance.write(self.expires_at, w);
            if self.password.is_some() {
                write_password(self.password.as_ref(), w);
            }
        });
    }
}
