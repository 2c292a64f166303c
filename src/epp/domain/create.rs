//! `<domain:create>` (RFC 5731 §3.2.1).

use super::{Contact, Nameservers, Period};
use crate::epp::extension::{Extensions, secdns, ttl};
use crate::epp::namespace::{DOMAIN, SECDNS};
use crate::epp::object::{read_password, write_password};
use crate::epp::value::{ClientId, Secret};
use crate::epp::xml::{Element, Writer};
use crate::epp::{Name, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Create {
    pub name: Name,
    pub period: Option<Period>,
    pub nameservers: Option<Nameservers>,
    pub registrant: Option<ClientId>,
    pub contacts: Vec<Contact>,
    /// The schema demands `<authInfo>`, but Net::EPP leaves it out for none.
    pub password: Option<Secret>,
    pub dnssec: Option<secdns::DnssecData>,
    pub ttls: Vec<ttl::Ttl>,
}

impl Create {
    pub(in crate::epp) fn read(
        element: &Element<'_>,
        extensions: &mut Extensions<'_, '_>,
    ) -> Result<Self, Refusal> {
        element.allow(&["name", "period", "ns", "registrant", "contact", "authInfo"])?;
        Ok(Self {
            name: element.required("name")?.value_with(Name::requested)?,
            period: Period::read(element)?,
            nameservers: Nameservers::read(element, Name::requested)?,
            registrant: element.optional_value_of("registrant")?,
            contacts: Contact::read_all(element)?,
            password: read_password(element)?.into_value(),
            dnssec: extensions.take(SECDNS, "create").map(secdns::DnssecData::read).transpose()?,
            ttls: extensions.ttls("create")?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(DOMAIN, "create").children(|w| {
            w.leaf("name", &self.name);
            Period::write(self.period, w);
            Nameservers::write(self.nameservers.as_ref(), w);
            w.leaves("registrant", &self.registrant);
            Contact::write_all(&self.contacts, w);
            write_password(self.password.as_ref(), w);
        });
    }

    pub(in crate::epp) fn write_extensions(&self, w: &mut Writer) {
        if let Some(dnssec) = &self.dnssec {
            w.within(SECDNS, "create").children(|w| dnssec.write(w));
        }
        ttl::write("create", &self.ttls, w);
    }
}
